"""Measuring: a fresh process each time, contenders in turn, and medians."""

import contextlib
import json
import os
import shutil
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import spikenet_core as sn

Figures = dict[str, float]
Contender = Callable[[], Figures]
HERE = Path(__file__).resolve().parent


@dataclass
class Process:
    figures: Figures
    lines: list[tuple[float, str]]

    def between(self, first: str, last: str) -> float:
        """Seconds from the line that has `first` to the one that has `last`."""
        start, stop = (next(time for time, line in self.lines if text in line) for text in (first, last))
        return stop - start


@dataclass
class Bench:
    folder: Path
    repeats: int
    quick: bool
    spikenet: Path | None
    neurosim: Path | None
    brian2: bool
    auryn: Path | None
    release: Path | None
    nest: bool
    measured: dict[str, Figures] = field(default_factory=dict)

    def size(self, full: int, quick: int) -> int:
        return quick if self.quick else full

    def fresh(self) -> Path:
        shutil.rmtree(folder := self.folder / "scratch", ignore_errors=True)
        folder.mkdir()
        return folder

    def run(self, *command: object, cwd: Path | None = None, typed: str = "", **env: str) -> Process:
        done = subprocess.run(
            [sys.executable, "-S", str(HERE / "launch.py"), *map(str, command)],
            cwd=cwd or self.folder,
            env=os.environ | {"PYTHONPATH": os.pathsep.join([str(HERE.parent), *sys.path])} | env,
            input=typed,
            capture_output=True,
            text=True,
            check=False,
        )
        if done.returncode:
            raise RuntimeError(f"{command} failed:\n{done.stdout[-1000:]}\n{done.stderr[-3000:]}")
        figures = json.loads(done.stdout)
        return Process(figures, figures.pop("lines"))

    def command(self, *words: object, cwd: Path | None = None, **env: str) -> Figures:
        """Our `spikenet` command."""
        return self.run(sys.executable, "-m", "spikenet_core.cli", *words, cwd=cwd, **env).figures

    def probe(self, name: str, *arguments: object) -> Figures:
        """A function of probes.py, in a process of its own."""
        process = self.run(
            sys.executable, "-m", "benchmarks.probes", name, json.dumps(arguments, default=str)
        )
        return process.figures | json.loads(process.lines[-1][1])

    def saved(self, case: sn.Case, name: str) -> Path:
        sn.save_case(case, path := self.folder / name)
        return path

    def compare(self, contenders: dict[str, Contender], repeats: int | None = None) -> dict[str, Figures]:
        """Take turns, so that a change in the machine's speed touches all alike."""
        rounds = [{name: run() for name, run in contenders.items()} for _ in range(repeats or self.repeats)]
        medians = {
            name: {key: statistics.median(each[name][key] for each in rounds) for key in figures}
            for name, figures in rounds[0].items()
        }
        self.measured |= medians
        return medians


@contextlib.contextmanager
def reporting_theft() -> Iterator[None]:
    """Say how much of the time that a virtual machine wanted went to others. Threads suffer most from that."""

    def ticks() -> np.ndarray:
        stat = Path("/proc/stat")
        return np.array(stat.read_text().split()[1:9] if stat.exists() else [0] * 8, int)

    before = ticks()
    yield
    user, nice, system, *_, stolen = ticks() - before
    if stolen:
        print(
            f"- processor time taken by the host: {stolen / (user + nice + system + stolen):.0%}", flush=True
        )


def print_table(rows: dict[str, Figures], columns: Iterable[str]) -> None:
    def shown(value: float | None) -> str:
        return "" if value is None else f"{value:,.0f}" if value >= 100 else f"{value:.3g}"

    names = list(columns)
    lines = [["", *names], ["---"] + ["---:"] * len(names)]
    lines += [[row, *(shown(figures.get(name)) for name in names)] for row, figures in rows.items()]
    print("\n".join(f"| {' | '.join(cells)} |" for cells in lines), end="\n\n", flush=True)


def print_target(
    what: str,
    value: float,
    *,
    least: float | None = None,
    most: float | None = None,
    goal: float | None = None,
) -> None:
    met = (least is None or value >= least) and (most is None or value <= most)
    verdict = (
        f"{f'at least {least:g}' if most is None else f'at most {most:g}'}: {'met' if met else 'MISSED'}"
    )
    if goal is not None:
        verdict += (
            f"; goal {goal:g}: {'met' if (value >= goal if most is None else value <= goal) else 'missed'}"
        )
    print(f"- {what}: {value:,.2f} ({verdict})", flush=True)
