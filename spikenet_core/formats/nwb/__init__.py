"""Neurodata Without Borders, through pynwb. Its modules import pynwb, so they are loaded only when they are used."""

import importlib.util
from pathlib import Path

from spikenet_core.errors import FormatError
from spikenet_core.recording import Recording
from spikenet_core.recording.spike_lists.settings import SpikeSettings


def read_nwb(path: Path, settings: SpikeSettings) -> Recording:
    _require_pynwb(path)
    from spikenet_core.formats.nwb.reading import read_units

    return read_units(path, settings)


def write_nwb(recording: Recording, path: Path) -> None:
    _require_pynwb(path)
    from spikenet_core.formats.nwb.writing import write_file

    write_file(recording, path)


def _require_pynwb(path: Path) -> None:
    if importlib.util.find_spec("pynwb") is None:
        raise FormatError(f"{path}: NWB files need pynwb. Install it with: pip install 'spikenet-core[nwb]'")
