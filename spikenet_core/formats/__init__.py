"""Reading and writing cases, results and checkpoints: ours, SpikeNet's and NeuroSim-TM's."""

from spikenet_core.formats.edges import read_edges
from spikenet_core.formats.picture import read_picture
from spikenet_core.formats.registry import load_case, load_recording, save_case, save_recording

__all__ = ["load_case", "load_recording", "read_edges", "read_picture", "save_case", "save_recording"]
