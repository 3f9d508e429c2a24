"""NeuroSim-TM's output files. `activity.txt` and `raster.txt` grow during the run; `info.txt` comes last."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from spikenet_core.formats.atomic import atomic_text, write_text
from spikenet_core.formats.neurosim import saved
from spikenet_core.formats.neurosim.columns import write_rows
from spikenet_core.formats.neurosim.input_file import format_settings
from spikenet_core.formats.neurosim.network_files import Network, settings_of, write_input_file
from spikenet_core.formats.stamp import package_versions
from spikenet_core.network import Case
from spikenet_core.network.clock import countdown_steps
from spikenet_core.network.component import as_array
from spikenet_core.network.variables import NETWORK
from spikenet_core.recording import Recording
from spikenet_core.recording.burst_rule import DEAD_TIME_MS, burst_bins, dead_bins

# Other values have the original's six digits, which for times could not tell one step from the next.
_TIME = "%.10g"
_OF_AN_EARLIER_RUN = (
    "info.txt", "IBI.txt", "burst_times.txt", "M.txt", "number_of_spikes_*pm.txt", "active_connections.txt",
    "I_bg_V_rest_PIF.txt", "lifetimes.txt", "spiking_resource.txt", "syn_lifetimes.txt", *saved.CURRENTS, saved.CHANCES,
    "syn_resources_dynamics/[xyzu].txt", "stdp_w_dynamics/w[0-9]*.txt", "stdp_w_dynamics/[LR]/[lr]_w[0-9]*.txt",
)  # fmt: skip


class FolderWriter:
    def __init__(self, case: Case, folder: Path) -> None:
        self.folder = folder
        self.settings = settings_of(case, folder)
        self.seed = case.seed
        source, own = case.provenance.get("source_file"), folder / "input.txt"
        if not (source and own.exists() and own.resolve() == Path(source).resolve()):
            write_input_file(self.settings, case.seed, folder)
        for pattern in _OF_AN_EARLIER_RUN:
            for path in folder.glob(pattern):
                path.unlink()
        for name in ("raster.txt", "activity.txt"):
            write_text(folder / name, "")
        net = self.net = Network(case)
        net.write(case, self.settings, folder, for_loading=False)
        self.write("connections_per_neuron.txt", "%d %d", np.arange(net.n), net.out_degree)
        # The misspelt name is the original's.
        n_lines = case.n_synapses if self.settings["STDP_status"] else 0
        write_text(folder / "w_initital.txt", f"{self.settings['w_initial']:g}\n" * n_lines)
        if not self.settings["neuron_model"]:
            self.write("I_bg_V_rest_PIF.txt", "%d %g %g", np.arange(net.n), net.current, net.rest)
        wears = self.settings["limited_synaptic_transmission_resource_mode"]
        self.pathways = {
            name: (c.pre, c.post, as_array(c.weight, c.size) if wears else None)
            for name, c in case.connections.items()
        }
        self.dt_ms = case.dt_ms
        self.width = int(countdown_steps(self.settings["AVG_TIME"], case.dt_ms))
        self.counts, self.reached = np.zeros((2, case.n_steps // self.width + 1), np.int64)
        self.spikes_per_neuron = np.zeros(net.n, np.int64)
        self.spent = np.zeros_like(self.counts)
        self.lifetimes: list[tuple[int, int]] = []
        self.rows_done = dict.fromkeys(net.ids, 0)
        self.bins_done = 0

    def write(self, name: str, pattern: str, *columns: np.ndarray) -> None:
        with atomic_text(self.folder / name) as file:
            write_rows(file, pattern, *columns)

    def append(self, name: str, pattern: str, *columns: np.ndarray) -> None:
        with (self.folder / name).open("a", encoding="ascii", newline="\n") as file:
            write_rows(file, pattern, *columns)

    def times(self, steps: ArrayLike) -> np.ndarray:
        return np.asarray(steps) * self.dt_ms

    def bin_times(self, bins: np.ndarray) -> np.ndarray:
        return self.times((bins + 1) * self.width - 1)

    def follow(self, so_far: Callable[[], Recording]) -> None:
        recording = so_far()
        spikes = []
        for name, ids in self.net.ids.items():
            new = {
                key: recording[name].stored[f"spike_{key}"][self.rows_done[name] :]
                for key in ("step", "neuron", "is_pacemaker")
            }
            spikes.append((new["step"], ids[new["neuron"]], new["is_pacemaker"]))
            self.rows_done[name] += new["step"].size
        steps, neurons, pacemakers = map(np.concatenate, zip(*spikes, strict=True))
        order = np.lexsort((neurons, steps))
        steps, neurons = steps[order], neurons[order]
        self.count(steps, neurons, _off_step(recording))
        marks = np.array(["", " pm"], object)[pacemakers[order]]
        self.append("raster.txt", f"{_TIME} %d%s", self.times(steps), neurons, marks)
        bins = np.arange(self.bins_done, recording.n_steps // self.width)
        self.bins_done = recording.n_steps // self.width
        self.append("activity.txt", f"{_TIME} %g", self.bin_times(bins), self.counts[bins] / self.net.n)

    def count(self, steps: np.ndarray, neurons: np.ndarray, off_step: float) -> None:
        np.add.at(self.counts, steps // self.width, 1)
        np.add.at(self.reached, steps // self.width, self.net.out_degree[neurons])
        if mode := self.settings["limited_spiking_resource_mode"]:
            limited = (
                (mode == 2) | (steps > off_step) | (self.net.current < self.net.pacemaker_current)[neurons]
            )
            np.add.at(self.spent, steps[limited] // self.width, 1)
            order = np.argsort(neurons, kind="stable")
            ordinal = np.empty(neurons.size, np.int64)
            ordinal[order] = np.arange(neurons.size) - np.searchsorted(neurons[order], neurons[order]) + 1
            last = limited & (
                self.spikes_per_neuron[neurons] + ordinal >= self.settings["max_spikes_per_neuron"]
            )
            self.lifetimes += zip(neurons[last].tolist(), steps[last].tolist(), strict=True)
        self.spikes_per_neuron += np.bincount(neurons, minlength=self.net.n)

    def finish(self, recording: Recording) -> None:
        self.follow(lambda: recording)
        net = self.net
        bins = np.arange(self.bins_done)
        dead = dead_bins(DEAD_TIME_MS, self.dt_ms, self.width)
        first, stop = burst_bins(self.counts[bins] / net.n, self.settings["burst_threshold"], dead)
        ends = self.bin_times(stop[stop < bins.size])
        self.write("burst_times.txt", _TIME, self.bin_times(first))
        self.write("IBI.txt", "%g", np.diff(ends))
        active = self.reached[bins] / max(net.out_degree.sum(), 1)
        self.write("active_connections.txt", f"{_TIME} %g", self.bin_times(bins), active)
        current = net.current * (_off_step(recording) == np.inf)
        is_pacemaker = current >= net.pacemaker_current
        for kind, chosen in (("pm", is_pacemaker), ("npm", ~is_pacemaker)):
            i = np.flatnonzero(chosen)
            columns = i, self.spikes_per_neuron[i], *self.about(i, current[i])
            self.write(f"number_of_spikes_{kind}.txt", "%d %d %g %g %g %d %d", *columns)
        self.write_means(recording)
        self.write_spike_limit(recording, bins)
        self.write_weights(recording)
        self.write_deaths(recording)
        self.write_info(recording, ends.size)

    def about(self, neurons: np.ndarray, currents: np.ndarray) -> tuple[np.ndarray, ...]:
        """The columns x, y, current, in-degree and out-degree, with which two files describe neurons."""
        net = self.net
        return *net.positions[neurons].T, currents, net.in_degree[neurons], net.out_degree[neurons]

    def write_means(self, recording: Recording) -> None:
        if NETWORK in recording.connections and "M" in (means := recording[NETWORK]):
            files = {"M": "M.txt"} | {f"{name}_mean": f"syn_resources_dynamics/{name}.txt" for name in "xyzu"}
            for variable, name in files.items():
                self.write(name, f"{_TIME} %g", self.times(means["sample_step"]), means[variable])

    def write_spike_limit(self, recording: Recording, bins: np.ndarray) -> None:
        if mode := self.settings["limited_spiking_resource_mode"]:
            neurons, steps = np.array(self.lifetimes, np.int64).reshape(-1, 2).T
            currents = self.net.current[neurons] * (steps <= _off_step(recording))
            columns = neurons, self.times(steps), *self.about(neurons, currents)
            self.write("lifetimes.txt", f"%d {_TIME} %g %g %g %d %d", *columns)
            limited = self.net.n if mode == 2 else (self.net.given <= self.net.pacemaker_current).sum()
            total = float(limited * self.settings["max_spikes_per_neuron"]) or np.nan
            left = (total - np.cumsum(self.spent[bins])) / total
            self.write("spiking_resource.txt", f"{_TIME} %g", self.bin_times(bins), left)

    def ends(self, recording: Recording, name: str) -> tuple[np.ndarray, np.ndarray]:
        pre, post, _ = self.pathways[name]
        return self.net.ids[pre][recording[name]["source"]], self.net.ids[post][recording[name]["target"]]

    def write_weights(self, recording: Recording) -> None:
        """Write each snapshot of w. A barbell has two files: synapses that point up and right, and down and left."""
        groups = {name: group for name, group in recording.connections.items() if "w_history" in group}
        if not groups:
            return
        source, target = np.concatenate([self.ends(recording, name) for name in groups], axis=1)
        order = np.lexsort((target, source))
        rise = (self.net.positions[target].sum(axis=1) - self.net.positions[source].sum(axis=1))[order]
        files = (
            {"R/r_w": order[rise > 0], "L/l_w": order[rise < 0]}
            if self.settings["spatial_layer_type"] == 7
            else {"w": order}
        )
        for k in range(next(iter(groups.values())).stored["snapshot_step"].shape[0]):
            w = np.concatenate([group.stored["w_history"][k : k + 1][0] for group in groups.values()])
            for name, rows in files.items():
                self.write(
                    f"stdp_w_dynamics/{name}{k + 1}.txt", "%d %d %g", source[rows], target[rows], w[rows]
                )

    def write_deaths(self, recording: Recording) -> None:
        deaths = []
        for name, (_, _, A) in self.pathways.items():
            if A is not None:
                dead = recording[name]["death_synapse"]
                source, target = self.ends(recording, name)
                deaths.append((recording[name]["death_step"], A[dead], source[dead], target[dead]))
        if deaths:
            steps, A, source, target = map(np.concatenate, zip(*deaths, strict=True))
            order = np.lexsort((source, target, steps))
            columns = [self.times(steps[order]), A[order]]
            for neurons in (source[order], target[order]):
                columns += [neurons, *self.net.positions[neurons].T]
            self.write("syn_lifetimes.txt", f"{_TIME} %g %d %g %g %d %g %g", *columns)

    def write_info(self, recording: Recording, n_bursts: int) -> None:
        lines = [
            f"Status: {recording.status}, after {recording.n_steps} steps",
            f"Seed: {self.seed}",
            *(f"Neurons in {name}: {ids.size}" for name, ids in self.net.ids.items()),
            f"Number of connections: {self.net.out_degree.sum()}",
            f"Number of spikes: {recording.n_spikes}",
            f"Number of bursts in simulation: {n_bursts}",
        ]
        if _off_step(recording) < np.inf:
            lines.append(f"EVENTS: Stimulation was disabled at {self.times(_off_step(recording)):g} ms")
        if "parent" in recording.provenance:
            lines.append(f"Parent: {recording.provenance['parent']}")
        lines += [f"Version of {name}: {version}" for name, version in package_versions().items()]
        lines += ["", format_settings(self.settings, self.seed)]
        write_text(self.folder / "info.txt", "\n".join(lines))


def _off_step(recording: Recording) -> float:
    steps = recording[NETWORK].get("off_step", ()) if NETWORK in recording.connections else ()
    return float(min(steps, default=np.inf))
