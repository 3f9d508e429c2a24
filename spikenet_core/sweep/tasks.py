"""What is done for one run: build its case, simulate it, analyse it."""

import functools
import json
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from spikenet_core.engine import Simulation
from spikenet_core.engine.parallel.ranks import ALONE, Ranks
from spikenet_core.errors import CaseError, ConfigError, SpikeNetError, warn
from spikenet_core.formats import load_case, load_recording, save_case, save_recording
from spikenet_core.formats.analysis_file import write_analysis_parts
from spikenet_core.formats.checkpoint_file import read_checkpoint_file, remove_checkpoint_file
from spikenet_core.formats.recording_file import read_recording_file
from spikenet_core.formats.stamp import to_json
from spikenet_core.network import Case, Recording
from spikenet_core.network.seeds import derive_seed
from spikenet_core.runner import StateSaver
from spikenet_core.signature import Signature
from spikenet_core.sweep import store
from spikenet_core.sweep.corrections import settle_doubt
from spikenet_core.sweep.existing import file_run_id
from spikenet_core.sweep.identity import run_id_of
from spikenet_core.sweep.loaded import calling, load
from spikenet_core.sweep.plan import AnalysisPlan, JobSettings
from spikenet_core.sweep.reads import Reads
from spikenet_core.sweep.sources import is_reference, user_errors
from spikenet_core.sweep.store import RunFolder
from spikenet_core.sweep.undeclared import note_reads, noted_reads

if TYPE_CHECKING:
    from spikenet_core.analysis.common import Result

_CHANGED = "has changed since this sweep was planned. Start the sweep again."


def build_case(run_id: str, recipe: dict[str, Any], reads: Reads | None = None) -> Case:
    """The undeclared files that the model reads are added to `reads`."""
    if "file" in recipe:
        # An input.txt without a seed would give a new network each time.
        is_unseeded = "SIM_TIME" in recipe["parameters"] and "seed" not in recipe["parameters"]
        return _load_file(
            run_id, recipe, lambda file: load_case(file, seed=int(run_id[:7], 16) if is_unseeded else None)
        )
    loaded = load(recipe["model"])
    identifier = loaded.identifier
    draw = (recipe["seed"], recipe["trial"], recipe["paired"])
    point = identifier.point(recipe["parameters"])
    model = identifier.model
    # A run of release 0.1 has an id of its own kind; see earlier.py.
    ids = [run_id_of(point, *draw, digest) for digest in (model.digest, model.text_digest(model.sources))]
    if recipe.get("same_as", run_id) not in ids:
        raise ConfigError(f"{model.reference}, or a file that it uses, {_CHANGED}")
    seed = identifier.model_seed(point, *draw)
    with calling([loaded], seed, {} if reads is None else reads):
        case = model.function(**_arguments(identifier.signature, recipe["parameters"]), seed=seed)
    if not isinstance(case, Case):
        raise CaseError(
            f"{model.reference} returned {type(case).__name__}, but a model must return its Case."
        )
    if case.seed == 0 != seed:
        warn(
            f"{model.reference} does not pass its seed to Case(..., seed=seed), so all trials get the same noise."
        )
    case.parameters = case.parameters | identifier.defaults | recipe["parameters"]
    sources = dict(model.sources)
    case.provenance = case.provenance | {
        "run_id": run_id,
        "model": model.reference,
        "model_source": sources.pop("model"),
        "model_modules": sources,
        "sweep_seed": recipe["seed"],
        "trial": recipe["trial"],
    }
    return case


def _arguments(signature: Signature, values: dict[str, Any]) -> dict[str, Any]:
    """Fresh copies in the function's own types, so that one run cannot change the next one's."""
    converted = signature.convert(json.loads(json.dumps(values)))
    return {
        name: Path(v) if signature[name].is_path and v is not None else v for name, v in converted.items()
    }


def _load_file(run_id: str, recipe: dict[str, Any], read: Callable[[str], Any]) -> Any:
    if file_run_id(Path(recipe["file"]), recipe.get("spikes")) != run_id:
        raise ConfigError(f"{recipe['file']} {_CHANGED}")
    loaded = read(recipe["file"])
    loaded.provenance["run_id"] = run_id
    return loaded


def simulate_run(
    run: RunFolder,
    jobs: JobSettings,
    threads: int,
    should_stop: Callable[[float], bool],
    building: AbstractContextManager[None] | None = None,
    ranks: Ranks = ALONE,
) -> bool:
    """False if `should_stop`, which gets the share done, has ended it early with a checkpoint.

    The case is built within `building`.
    """
    recipe = json.loads((run / store.RECIPE).read_text(encoding="utf-8"))
    if recipe.get("role") == "result":
        read = functools.partial(load_recording, **recipe.get("spikes", {}))
        save_recording(_load_file(run.id, recipe, read), run / store.RESULT)
        run.mark_complete(store.RESULT)
        return True
    reads: Reads = {}
    with building or nullcontext():
        case = build_case(run.id, recipe, reads)
    if run.is_in_doubt():
        settle_doubt(run, case)
    if not run.is_simulated() and reads != noted_reads(run):
        remove_checkpoint_file(run / store.CHECKPOINT)  # it is of another network
        note_reads(run, reads)
    if jobs.keep_cases:
        save_case(case, run / store.CASE)
        run.mark_complete(store.CASE)
    if run.is_simulated():
        return True
    simulation = _resume(run, case, threads, ranks)
    saver = StateSaver(run / store.CHECKPOINT, None, jobs.checkpoint_every_s)
    del case  # the wiring is needed no more, and is most of the memory

    def on_chunk(_: Simulation) -> None:
        if not simulation.finished and should_stop(simulation.step / simulation.n_steps):
            saver.save_quickly(simulation)
            raise InterruptedError
        saver(simulation)

    try:
        recording = simulation.run(on_chunk=on_chunk)
    except InterruptedError:
        run.log(f"Stopped at step {simulation.step}, with a checkpoint.")
        return False
    # If another job has finished this run meanwhile, its file stays: an analysis may be reading it.
    if not run.is_simulated():
        save_recording(recording, run / store.RESULT)
        run.mark_complete(store.RESULT)
    remove_checkpoint_file(run / store.CHECKPOINT)
    return True


def _resume(run: RunFolder, case: Case, threads: int, ranks: Ranks) -> Simulation:
    path = run / store.CHECKPOINT
    if path.exists():
        try:
            simulation = Simulation(
                case, start=read_checkpoint_file(path)[0], threads=threads, scratch=path.parent, ranks=ranks
            )
            run.log(f"Resumed from the checkpoint at step {simulation.step}.")
            return simulation
        except (SpikeNetError, FileNotFoundError) as error:
            warn(f"The checkpoint cannot be used, so the run starts again: {error}")
    return Simulation(case, threads=threads, scratch=path.parent, ranks=ranks)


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
            raise ConfigError(f"{name} {_CHANGED}")
        analyses[code.function] = _arguments(Signature(code.function, skip=1), settings)
    discard_ms = plan.discard_ms if discard_ms is None else discard_ms
    # Not the model's seed, or an analysis would draw the very numbers that the model has drawn.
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


def analyse_run(run: RunFolder, plan: AnalysisPlan) -> None:
    reads: Reads = {}
    recording = read_recording_file(run / store.RESULT, lazy=True)
    result, attrs = apply_analyses(recording, plan, reads=reads)
    write_analysis_parts(result.variables, result.coords, attrs, run / store.ANALYSIS)
    run.mark_complete(
        store.ANALYSIS,
        key=plan.key,
        status=recording.status,
        reads=reads,
        processor=recording.provenance.get("processor", ""),
    )
