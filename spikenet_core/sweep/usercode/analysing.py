"""Applying a config's analyses, ours and the user's, to one recording."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from spikenet_core.errors import ConfigError
from spikenet_core.formats.stamp import to_json
from spikenet_core.network.seeds import derive_seed
from spikenet_core.recording import Recording
from spikenet_core.signature import Signature
from spikenet_core.sweep.plan import AnalysisPlan
from spikenet_core.sweep.store import Reads
from spikenet_core.sweep.usercode.calling import CHANGED, arguments_for, calling, load
from spikenet_core.sweep.usercode.sources import is_reference, user_errors

if TYPE_CHECKING:
    from spikenet_core.analysis.common import Result


def apply_analyses(
    recording: Recording, plan: AnalysisPlan, discard_ms: float | None = None, reads: Reads | None = None
) -> tuple["Result", dict[str, str]]:
    """The result and its attributes. The undeclared files that the user's analyses read are added to `reads`."""
    from spikenet_core.analysis.suite import analyse_plainly

    analyses: dict[Any, dict[str, Any]] = {}
    functions = {name: load(name) for name in plan.digests}
    for name, settings in plan.analyses.items():
        if not is_reference(name):
            analyses[name] = settings
            continue
        if (code := functions[name].code).digest != plan.digests[name]:
            raise ConfigError(f"{name} {CHANGED}")
        analyses[code.function] = arguments_for(Signature(code.function, skip=1), settings)
    discard_ms = plan.discard_ms if discard_ms is None else discard_ms
    # With the model's own seed, an analysis would draw the very numbers that the model has drawn.
    about = recording.provenance
    seed = derive_seed(int(about.get("seed", 0)), "analysis", about.get("sweep_seed"), about.get("trial"))
    with (
        user_errors(plan.digests),
        calling([*functions.values()], seed, {} if reads is None else reads, plan.data_files),
    ):
        result = analyse_plainly(recording, analyses, discard_ms, plan.stop_ms)
    return result, {
        "analysis_settings": to_json(replace(plan, discard_ms=discard_ms).settings),
        "parameters": to_json(recording.parameters),
        **({"spike_settings": to_json(about["spike_settings"])} if "spike_settings" in about else {}),
    }
