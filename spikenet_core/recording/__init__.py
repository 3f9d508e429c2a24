"""`Recording`, which is what a run gave, and the ways to make one from spikes that were recorded elsewhere."""

from spikenet_core.recording.checkpoint import Checkpoint
from spikenet_core.recording.group import Group
from spikenet_core.recording.recording import Recording

__all__ = ["Checkpoint", "Group", "Recording"]
