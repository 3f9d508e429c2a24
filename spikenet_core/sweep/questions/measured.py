"""The values that a fit's targets take `from` a file: an analysis, a result, or recorded spikes."""

import json
import math
from pathlib import Path

from spikenet_core.errors import suggest, warn
from spikenet_core.formats import hdf5
from spikenet_core.formats.analysis_file import AnalysisFile, Parts
from spikenet_core.formats.registry import holds_spikes, read_recording
from spikenet_core.formats.stamp import kind_of, to_json
from spikenet_core.recording.spike_lists.settings import SpikeSettings
from spikenet_core.sweep.config.document import Entry
from spikenet_core.sweep.plan import AnalysisPlan
from spikenet_core.sweep.questions.outcomes import Measure
from spikenet_core.sweep.usercode.analysing import apply_analyses
from spikenet_core.sweep.usercode.sources import is_reference


class Measurements:
    """Reads targets from files. A recording is analysed as the fit's runs are, once for all its targets."""

    def __init__(self, folder: Path, analysis: AnalysisPlan, spikes: SpikeSettings) -> None:
        self._folder = folder
        self._analysis = analysis
        self._spikes = spikes
        self._known: dict[Path, Parts] = {}

    def value(self, entry: Entry, measure: Measure) -> float:
        path = self._folder / entry.as_type(Path).expanduser()
        if not path.exists():
            raise entry.error(f"{path} does not exist. Paths in a config start from the config's folder.")
        with entry.blamed():
            if path not in self._known:
                self._known[path] = self._variables(path)
            variables = self._known[path]
            if measure.variable not in variables:
                raise entry.error(
                    f"{path} has no {measure.variable!r}. {suggest(measure.variable, variables)}"
                )
            names = variables["population"][1].tolist()
            dims, values, _ = variables[measure.variable]
            # Data has names of its own, so its only population will do for any of the model's.
            own = measure._replace(population=None) if len(names) == 1 else measure
            value = own.pick(dims, values, names.copy)
        if not math.isfinite(value):
            raise entry.error(f"{measure} is {value} in {path}, and so cannot be a target.")
        return value

    def _variables(self, path: Path) -> Parts:
        source = hdf5.Source(path) if path.suffix == ".nc" else None
        if source is not None and kind_of(source.file.attrs) == "analysis":
            _warn_of_other_settings(path, source.file.attrs.get("analysis_settings", "{}"), self._analysis)
            file = AnalysisFile(path)
            return {name: (dims, file[name], file.attrs[name]) for name, dims in file.dims.items()}
        settings = self._spikes if holds_spikes(path, self._spikes) else SpikeSettings()
        result, _ = apply_analyses(read_recording(path, settings), self._analysis)
        return result.variables | result.coords


def _warn_of_other_settings(path: Path, recorded: str, analysis: AnalysisPlan) -> None:
    """Warn if a file's built-in analyses had other settings. A user's own are named by paths, which may differ."""
    theirs = json.loads(recorded)
    ours = json.loads(to_json(analysis.settings))
    names = [name for name in ours | theirs if not is_reference(name)]
    if other := [name for name in names if (ours.get(name) or None) != (theirs.get(name) or None)]:
        warn(
            f"{path} was analysed with other settings for {', '.join(other)} than this sweep's runs are. "
            "For the same ones, give `spikenet analyse` this config with --config."
        )
