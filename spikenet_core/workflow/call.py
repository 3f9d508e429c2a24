"""What the rules ask of the package, so that they can be rules and little else.

Snakemake judges by times, and by what `.snakemake` remembers. A sweep is judged by the contents of its
folder. So `Call` tells Snakemake which outputs are out of date, and which inputs only look newer.
"""

import dataclasses
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from spikenet_core.display import friendly
from spikenet_core.errors import ConfigError, SpikeNetError
from spikenet_core.sweep.jobs import batches
from spikenet_core.sweep.jobs.batches import Batches, Step, outcome_file
from spikenet_core.sweep.jobs.packing import SMALLEST_REQUEST
from spikenet_core.sweep.jobs.schedule import is_newer
from spikenet_core.sweep.plan import RESULTS, JobSettings
from spikenet_core.sweep.planning import Config
from spikenet_core.sweep.products import ANSWERS, PICTURES, TABLES
from spikenet_core.workflow.configs import find_configs
from spikenet_core.workflow.controller import controller_of
from spikenet_core.workflow.host import Host
from spikenet_core.workflow.planned import PlannedSweep
from spikenet_core.workflow.standby import Parcel

if TYPE_CHECKING:
    from spikenet_core.sweep.jobs.generate import Order

CLUSTER_RETRIES = 2
Flag = Callable[[str], str]
NamedInputs = dict[str, str | list[str]]


class Wildcards(Protocol):
    """What Snakemake hands to a rule's functions. Each rule has only some of these."""

    sweep: str
    batch: str
    answer: str

    def get(self, name: str) -> str | None: ...


class Call:
    """The sweeps of one Snakefile or module. Each is planned when a target first needs it.

    A cluster job reads the Snakefile again, but plans nothing: it has batches.json.
    """

    def __init__(
        self, workflow: Any, config: dict[str, Any], *, local: Flag, ancient: Flag, checkpoints: Any
    ) -> None:
        """The arguments are what a Snakefile knows by these names."""
        self._host = host = Host(workflow)
        self._local, self._as_ancient, self._checkpoints = local, ancient, checkpoints
        self._results = host.in_module(RESULTS) or RESULTS
        self._planned: dict[str, PlannedSweep] = {}
        with friendly():
            self._controller = controller_of(host) if host.is_main_process() else None
            self._on_cluster = self._controller is None or self._controller.on_cluster
            self._configs = self._by_name(config)
            asked = {name: each.answers() for name, each in self._configs.items() if self._controller}

        self.names = "|".join(map(re.escape, self._configs)) if self._controller else "[^/]+"
        """A pattern for the wildcard `sweep`."""
        self.name = next(iter(self._configs)) if len(self._configs) == 1 else "{sweep}"
        """The sweep's name. With several sweeps, it is the wildcard."""
        self.folder = f"{RESULTS}/{self.name}"
        self.targets = self._paths(
            self._results / s / name
            for s in self._configs
            for name in (*TABLES, *PICTURES, *asked.get(s, ()))
        )
        """The dataset, the table, the report and the figure of each sweep, and the answer to its question."""
        self.answers = "|".join(map(re.escape, ANSWERS.values()))
        """A pattern for the wildcard `answer`."""
        if self._controller is not None:
            host.accept_by_any_path(self.targets)
        self.retries = (CLUSTER_RETRIES if self._on_cluster else 0) + 1
        """The last retry does no work, and only notes that the job was lost: see `run_batch`."""

    def _by_name(self, config: dict[str, Any]) -> dict[str, Config]:
        try:
            found = [(each.name(), each) for each in find_configs(self._host.configs(), config)]
        except (SpikeNetError, OSError):
            if self._controller is None:  # an edit to the config must not harm the jobs in the queue
                return {}
            raise
        names = [name for name, _ in found]
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise ConfigError(f"Two sweeps have the name {twice!r}. Each needs its own, for its folder.")
        return {name: dataclasses.replace(each, results=self._results) for name, each in found}

    def _sweep(self, wildcards: Wildcards) -> PlannedSweep:
        assert self._controller is not None
        name = wildcards.get("sweep") or self.name
        if name not in self._planned:
            with friendly():
                self._planned[name] = self._controller.plan(self._configs[name], self._results / name)
        return self._planned[name]

    def _paths(self, paths: Iterable[str | Path]) -> list[str]:
        """The paths have their module's prefix already, which `local` keeps Snakemake from adding again."""
        return [self._local(str(path)) for path in paths]

    def _ancient(self, paths: Iterable[str | Path]) -> list[str]:
        return [self._as_ancient(path) for path in self._paths(paths)]

    def _results_of(self, sweep: PlannedSweep, inputs: Sequence[Path], output: Path) -> list[str]:
        """Inputs that earlier jobs have made. In a copy of a finished study, some only look newer than `output`."""
        # A job that renews an ancient input does not start the jobs after it. So inputs are marked as
        # ancient only if no job is about to run.
        if not sweep.is_at_rest or self._host.is_forcing() or not output.exists():
            return self._paths(inputs)
        newer = {path for path in inputs if is_newer(path, output.stat().st_mtime)}
        return [*self._ancient(sorted(newer)), *self._paths(path for path in inputs if path not in newer)]

    def _force(self, output: Path) -> None:
        """The jobs after the one that is forced follow by Snakemake's own rules."""
        with friendly():
            self._host.force(output)

    def sources(self, wildcards: Wildcards) -> list[str]:
        """The config, the model's code and the data files."""
        if self._controller is None:
            return []
        sweep = self._sweep(wildcards)
        if sweep.schedule.must_generate:
            self._force(sweep.plan.folder / "plan.json")
        return [*self._ancient(sweep.source_files), *self._paths(sweep.made_files)]

    def order(self, wildcards: Wildcards) -> "Parcel[Order] | None":
        return Parcel(self._sweep(wildcards).order) if self._controller else None

    def batch_inputs(self, step: Step) -> Callable[[Wildcards], NamedInputs]:
        """The list of batches, the data files that rules make for this one, and for `analyse` its simulations."""

        def inputs(wildcards: Wildcards) -> NamedInputs:
            folder = self._results / wildcards.sweep
            batch, listing = wildcards.batch, folder / batches.FILE
            if self._controller is None:
                outcomes = _simulations_in_job(folder, batch) if step == "analyse" else []
                return {"batches": self._local(str(listing)), "simulated": self._paths(outcomes)}
            sweep = self._sweep(wildcards)
            if batch not in sweep.batches[step]:
                raise ConfigError(f"The sweep {wildcards.sweep} has no batch {batch} now.")
            simulated_in = sweep.simulated_in(batch) if step == "analyse" else []
            outcomes = [outcome_file(folder, "simulate", name) for name in simulated_in]
            # A new plan leaves the batches that are done as they are.
            marked = self._ancient if batch in sweep.kept[step] else self._paths
            return {
                "batches": marked([listing])[0],
                "simulated": self._results_of(sweep, outcomes, outcome_file(folder, step, batch)),
                "data": self._paths(sweep.made_files_of(step, batch)),
            }

        return inputs

    def search_inputs(self, wildcards: Wildcards) -> NamedInputs:
        """The plan, and the outcome of every batch so far."""
        if self._controller is None:
            return {}
        sweep = self._sweep(wildcards)
        outcomes = [outcome_file(sweep.plan.folder, "analyse", batch) for batch in sweep.batches["analyse"]]
        return {"plan": self._paths([sweep.plan.folder / "plan.json"])[0], "analysed": self._paths(outcomes)}

    def collate_inputs(self, wildcards: Wildcards) -> NamedInputs:
        """The plan, and the outcome of every batch. For a search these are known only after its last round."""
        if self._controller is None:
            return {}
        sweep = self._sweep(wildcards)
        while sweep.stage is not None:
            self._checkpoints.search.get(sweep=sweep.plan.name, stage=sweep.stage)
            sweep.follow_search()
        folder = sweep.plan.folder
        outcomes = [outcome_file(folder, "analyse", batch) for batch in sweep.batches["analyse"]]
        oldest = _oldest(folder, TABLES)
        return {
            "plan": self._results_of(sweep, [folder / "plan.json"], oldest)[0],
            "analysed": self._results_of(sweep, outcomes, oldest),
        }

    def report_inputs(self, wildcards: Wildcards) -> NamedInputs:
        """The plan and the dataset."""
        if self._controller is None:
            return {}
        sweep = self._sweep(wildcards)
        folder = sweep.plan.folder
        if sweep.schedule.must_report or not sweep.is_at_rest:
            self._controller.expect("spikenet_core.report.products", "matplotlib.backends.backend_agg")
        if sweep.schedule.must_report:
            self._force(folder / "report.html")
            self._controller.tell_of_report(sweep)
        return {
            key: self._results_of(sweep, [folder / name], _oldest(folder, PICTURES))[0]
            for key, name in (("plan", "plan.json"), ("dataset", "sweep.nc"))
        }

    def answer_inputs(self, wildcards: Wildcards) -> NamedInputs:
        """The dataset."""
        if self._controller is None:
            return {}
        sweep = self._sweep(wildcards)
        folder = sweep.plan.folder
        kind = next(kind for kind, name in ANSWERS.items() if name == wildcards.answer)
        with friendly():
            if kind not in sweep.plan.provenance:
                raise ConfigError(
                    f"Only a sweep with `{kind}` gives {wildcards.answer}, and {sweep.plan.name} has none."
                )
        return {"dataset": self._results_of(sweep, [folder / "sweep.nc"], folder / wildcards.answer)[0]}

    def _jobs(self, wildcards: Wildcards) -> JobSettings:
        if self._controller is not None:
            return self._sweep(wildcards).plan.jobs
        recorded = Batches.load(self._results / wildcards.sweep / batches.FILE)
        return recorded.jobs if recorded else JobSettings()

    def threads(self, wildcards: Wildcards) -> int:
        """On one's own machine the ranks count as threads, since Snakemake would not reserve their cores otherwise."""
        return self._jobs(wildcards).threads * (1 if self._on_cluster else self._jobs(wildcards).ranks)

    def ranks(self, wildcards: Wildcards, attempt: int) -> int | None:
        """Snakemake's resource `tasks`. A job without MPI has neither this nor `mpi`."""
        ranks = self._jobs(wildcards).ranks
        return ranks if ranks > 1 and attempt <= self.retries else None

    def launcher(self, wildcards: Wildcards, attempt: int) -> str | None:
        """Snakemake's resource `mpi`, which a profile's `set-resources` may replace."""
        return "mpiexec" if self.ranks(wildcards, attempt) else None

    def resource(self, step: Step, name: str) -> Callable[..., int]:
        """The amount is doubled at each new attempt. Nothing is asked for on one's own machine."""

        def amount(wildcards: Wildcards, attempt: int) -> int:
            if self._controller is None or not self._on_cluster:
                return 1
            if attempt > self.retries:
                return SMALLEST_REQUEST[name]
            return self._sweep(wildcards).request(step, wildcards.batch)[name] * 2 ** (attempt - 1)

        return amount

    def retries_left(self, wildcards: Wildcards, attempt: int) -> str:
        """The number is given as text, since Snakemake would add up a number over a group of jobs."""
        return str(max(0, self.retries + 1 - attempt))

    def no_environment(self, wildcards: Wildcards) -> None:
        """Our rules run in Snakemake's own environment, which has this package, also under `--sdm conda`."""


def _oldest(folder: Path, names: Sequence[str]) -> Path:
    paths = [folder / name for name in names]
    return min(paths, key=lambda path: path.stat().st_mtime if path.exists() else 0)


def _simulations_in_job(folder: Path, batch: str) -> list[Path]:
    """A job that holds a group of rules must know their order."""
    if (recorded := Batches.load(folder / batches.FILE)) is None:
        return []
    own = set(recorded.run_ids["analyse"].get(batch, ()))
    names = [name for name, run_ids in recorded.run_ids["simulate"].items() if not own.isdisjoint(run_ids)]
    return [outcome_file(folder, "simulate", name) for name in names]
