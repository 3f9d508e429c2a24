"""`spikes:` from a config."""

from collections.abc import Mapping
from pathlib import Path

from spikenet_core.recording.spike_lists.settings import SpikeSettings
from spikenet_core.sweep.config.document import Entry, read_document
from spikenet_core.sweep.config.keys import SPIKE_KEYS, TOP_KEYS


def spike_settings(keys: Mapping[str, Entry]) -> SpikeSettings:
    """From the top keys of a config."""
    if "spikes" not in keys:
        return SpikeSettings()
    return updated(SpikeSettings(), keys["spikes"].mapping(SPIKE_KEYS))


def read_spike_settings(config: Path) -> SpikeSettings:
    return spike_settings(read_document(config)[0].mapping(TOP_KEYS))


def updated(settings: SpikeSettings, entries: Mapping[str, Entry]) -> SpikeSettings:
    """One key at a time, so that a mistake is told with its line."""
    for name, entry in entries.items():
        if name in SPIKE_KEYS:
            with entry.blamed():
                settings = SpikeSettings.checked(settings.given | {name: entry.convert(SPIKE_KEYS[name])})
    return settings
