"""What is done for one run: build its case, simulate it, analyse it."""

import functools
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import TypeVar

from spikenet_core.engine import Simulation
from spikenet_core.engine.parallel.ranks import ALONE, Ranks
from spikenet_core.errors import CaseError, ConfigError, FormatError, SpikeNetError, warn
from spikenet_core.formats import load_case, load_recording
from spikenet_core.formats.checkpoint_file import read_checkpoint_file, remove_checkpoint_file
from spikenet_core.formats.flat import as_if_read_back
from spikenet_core.network import Case, Connection, InhibitorySTDP, SynapseEquations
from spikenet_core.recording import Recording
from spikenet_core.runner import StateSaver
from spikenet_core.sweep.compat import corrections
from spikenet_core.sweep.identity.runs import model_run_id
from spikenet_core.sweep.plan import AnalysisPlan, JobSettings
from spikenet_core.sweep.run import FromFile, FromModel, Origin
from spikenet_core.sweep.store import Reads, StoredRun, Wanted
from spikenet_core.sweep.usercode.analysing import apply_analyses
from spikenet_core.sweep.usercode.calling import CHANGED, arguments_for, calling, load

Contents = TypeVar("Contents", Case, Recording)


def build_case(run_id: str, origin: Origin, reads: Reads | None = None) -> Case:
    """The undeclared files that the model reads are added to `reads`."""
    if isinstance(origin, FromModel):
        return _call_model(run_id, origin, {} if reads is None else reads)
    # An input.txt without a seed would give a new network each time.
    is_unseeded = "SIM_TIME" in origin.parameters and "seed" not in origin.parameters
    return _load_file(
        run_id, origin, functools.partial(load_case, seed=int(run_id[:7], 16) if is_unseeded else None)
    )


def _call_model(run_id: str, origin: FromModel, reads: Reads) -> Case:
    loaded = load(origin.model)
    model, identifier = loaded.code, loaded.identifier
    point = identifier.point(origin.parameters)
    if (origin.same_as or run_id) != model_run_id(origin, point, model.digest):
        raise ConfigError(f"{model.reference}, or a file that it uses, {CHANGED}")
    seed = identifier.model_seed(origin, point)
    with calling([loaded], seed, reads):
        case = model.function(**arguments_for(identifier.signature, origin.parameters), seed=seed)
    if not isinstance(case, Case):
        raise CaseError(
            f"{model.reference} returned {type(case).__name__}, but a model must return its Case."
        )
    if case.seed == 0 != seed:
        warn(
            f"{model.reference} does not pass its seed to Case(..., seed=seed), so all trials get the same noise."
        )
    case.parameters = case.parameters | identifier.defaults | origin.parameters
    sources = dict(model.sources)
    case.provenance = case.provenance | {
        "run_id": run_id,
        "model": model.reference,
        "model_source": sources.pop("model"),
        "model_modules": sources,
        "sweep_seed": origin.seed,
        "trial": origin.trial,
    }
    return case


def _load_file(run_id: str, origin: FromFile, read: Callable[[str], Contents]) -> Contents:
    from spikenet_core.sweep.config.files import present_run_id  # which other jobs are spared

    if present_run_id(origin) != run_id:
        raise ConfigError(f"{origin.file} {CHANGED}")
    contents = read(origin.file)
    contents.provenance["run_id"] = run_id
    return contents


class StoppedError(Exception):
    """A simulation was told to stop, and has left a checkpoint."""


def simulate_run(
    run: StoredRun,
    jobs: JobSettings,
    wanted: Wanted,
    threads: int,
    should_stop: Callable[[float], bool],
    building: AbstractContextManager[None] | None = None,
    ranks: Ranks = ALONE,
) -> Recording | None:
    """The recording that was saved, or None if the run needed none.

    The case is built within `building`. `should_stop` gets the share that is done.
    """
    if (origin := run.origin()) is None:
        raise FormatError("The note of how to build this run is missing or damaged. Start the sweep again.")
    if isinstance(origin, FromFile) and origin.role == "result":
        if run.needs_recording(wanted):
            run.save_recording(
                _load_file(run.id, origin, functools.partial(load_recording, **origin.spikes or {}))
            )
        return None
    reads: Reads = {}
    with building or nullcontext():
        case = build_case(run.id, origin, reads)
    corrections.settle_doubt(run, case)
    needs_recording = run.needs_recording(wanted)
    if needs_recording and reads != run.reads():
        # Whatever the run has left is of another network.
        remove_checkpoint_file(run.checkpoint)
        run.mark_incomplete("analysis")
        run.note_reads(reads)
    if wanted.case:
        run.save_case(case)
    if not needs_recording:
        return None
    simulation = _resume(run, case, threads, ranks)
    saver = StateSaver(run.checkpoint, None, jobs.checkpoint_every_s)
    fixed = [name for name, connection in case.connections.items() if not _changes_weights(connection)]
    del case  # the wiring is needed no more, and is most of the memory

    def on_chunk(_: Simulation) -> None:
        if not simulation.finished and should_stop(simulation.step / simulation.n_steps):
            saver.save_quickly(simulation)
            run.log(f"Stopped at step {simulation.step}, with a checkpoint.")
            raise StoppedError
        saver(simulation)

    recording = simulation.run(on_chunk=on_chunk)
    # If another job has finished this run meanwhile, that result stays, since an analysis may be reading it.
    if not run.is_simulated():
        run.save_recording(recording, fixed)
    remove_checkpoint_file(run.checkpoint)
    return recording


def _changes_weights(connection: Connection) -> bool:
    if isinstance(synapse := connection.synapse, SynapseEquations):
        return "weight" in synapse.assigned() or "dweight" in synapse.equations
    return connection.rule(InhibitorySTDP) is not None


def _resume(run: StoredRun, case: Case, threads: int, ranks: Ranks) -> Simulation:
    start = functools.partial(Simulation, case, threads=threads, scratch=run.checkpoint.parent, ranks=ranks)
    if run.checkpoint.exists():
        try:
            simulation = start(start=read_checkpoint_file(run.checkpoint)[0])
            run.log(f"Resumed from the checkpoint at step {simulation.step}.")
            return simulation
        except (SpikeNetError, FileNotFoundError) as error:
            warn(f"The checkpoint cannot be used, so the run starts again: {error}")
    return start()


def analyse_run(run: StoredRun, plan: AnalysisPlan, wanted: Wanted, at_hand: Recording | None = None) -> None:
    """`at_hand` is the run's recording, if the caller has just made it."""
    reads: Reads = {}
    recording = run.recording(lazy=True) if at_hand is None else as_if_read_back(at_hand)
    result, attrs = apply_analyses(recording, plan, reads=reads)
    run.save_analysis(
        result.variables,
        result.coords,
        attrs,
        key=plan.key,
        status=recording.status,
        reads=reads,
        processor=recording.provenance.get("processor", ""),
    )
    if wanted.recording is False:
        run.drop_recording({"dropped": "by config", "n_bytes": run.n_bytes("result")})
