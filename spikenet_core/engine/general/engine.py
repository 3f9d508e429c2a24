"""Runs the kernel in chunks."""

import copy
import functools
from typing import NamedTuple

import numpy as np

from spikenet_core.engine.general.build import lay_out
from spikenet_core.engine.general.neurons.membrane import state_name
from spikenet_core.engine.general.saving import Saving
from spikenet_core.engine.general.shares.share import Share, make_shares
from spikenet_core.engine.general.starting import initial_checkpoint
from spikenet_core.engine.general.step import advance
from spikenet_core.engine.general.tables import FIRST_FREE_ROW
from spikenet_core.engine.parallel.ranks import ALONE, Ranks
from spikenet_core.engine.parallel.threads import run_together
from spikenet_core.engine.protocol import Chunk, Outputs, not_finite
from spikenet_core.errors import SimulationError
from spikenet_core.network import Case
from spikenet_core.network.clock import to_ms
from spikenet_core.recording import Checkpoint
from spikenet_core.recording.checkpoint import State


class Report(NamedTuple):
    """What one share has to say about one chunk."""

    stop: int
    error: SimulationError | None
    series: np.ndarray
    """The columns of `Net.series` that the share writes."""
    refractory: np.ndarray


class GeneralEngine:
    """With several ranks, each makes an engine and calls its methods. Only the lead gets their results."""

    def __init__(
        self,
        case: Case,
        start: Checkpoint | None,
        retimed: set[str],
        threads: int,
        stepwise: bool,
        ranks: Ranks = ALONE,
    ) -> None:
        if start is None and case.initial_state:
            start = initial_checkpoint(case)
        built = lay_out(case, start, retimed, threads, stepwise, ranks)
        self._layout = built.layout
        self._ways = built.ways
        self._ranks = ranks
        self.described = built.layout.described
        self._variables = {name: list(cells.variables) for name, cells in built.membranes.items()}
        self._histories = {
            name: copy.deepcopy(c.weight_history) for name, c in case.connections.items() if c.weight_history
        }
        n_rows = max((cells.n_rows for cells in built.membranes.values()), default=FIRST_FREE_ROW)
        self._shares = make_shares(built.layout, built.window, n_rows)
        net = self._shares[0].net
        sides = net.message_words.reshape(2, -1)
        self._exchanger = ranks.exchanger(lambda: sides[int(net.status[0].side > 0)], net.messages["first"])
        net.status["exchanger"] = 0 if self._exchanger is None else id(self._exchanger)
        self._saving = Saving(self._shares, built, ranks)
        if start is not None:
            self._saving.restore(start)

    def advance(self, first: int, stop: int) -> Chunk:
        drive = self._shares[0].net.drive
        stop = min(stop, first + len(drive))
        if stop > first:
            stop = min([stop, *(way.begin_chunk(self._shares, first) for way in self._ways.values())])
        snapshots, stop = self._snapshots(first, stop)
        for columns, schedule in self._layout.schedules:
            drive[: stop - first, columns] = schedule(first, stop)
        for share in self._shares:
            share.begin_chunk()
        stops = run_together(
            len(self._shares),
            lambda k, team: advance(*self._shares[k].bundles, first, stop, team),
        )
        own = [self._report(*each, first) for each in zip(self._shares, stops, strict=True)]
        reports = self._ranks.gather(own)
        for report in sorted(reports, key=lambda report: report.stop):
            if report.error is not None:
                raise report.error
        stop = stops[0]  # all shares stop at the same step, unless one has failed
        rows = self._rows(reports, first, stop) | snapshots if reports else {}
        return Chunk(stop, bool(self._shares[0].net.status["is_killed"][0]), rows)

    def _snapshots(self, first: int, stop: int) -> tuple[Outputs, int]:
        """The weights before step `first`, and where the chunk must end, since weights are read between chunks."""
        rows: Outputs = {}
        for name, history in self._histories.items():
            steps = list(history.steps_between(first, stop, self._layout.dt_ms)[:2])
            synapses = np.asarray(history.synapses)
            due = [step for step in steps if step == first]
            stop = min([stop, *steps[len(due) :]])
            learned = [self._ways[name].learned() for _ in due]
            rows[name, "snapshot_step"] = np.array(due, np.int32)
            if not self._ranks.rank:
                weights = [each["weight"][synapses] for each in learned]
                rows[name, "weight_history"] = np.reshape(weights, (len(due), synapses.size))
        return rows, stop

    def _report(self, share: Share, stop: int, first: int) -> Report:
        series = share.net.series[: stop - first]
        if self._layout.split.n_shares > 1:
            series = series[:, self._layout.series_owners == share.number]
        return Report(stop, self._not_finite(share, stop - 1), series, share.net.refractory[: stop - first])

    def _rows(self, reports: list[Report], first: int, stop: int) -> Outputs:
        net = self._shares[0].net
        rows = Outputs()
        series = net.series[: stop - first]
        refractory = functools.reduce(np.add, (r.refractory for r in reports))
        if len(reports) > 1:
            by_share = np.argsort(self._layout.series_owners, kind="stable")
            series[:, by_share] = np.hstack([r.series for r in reports])
        spikes = net.spikes[: net.status["n_spikes"][0]]
        for name, p in self._layout.numbers.items():
            own = spikes["population"] == p
            rows[name, "spike_step"] = spikes["step"][own]
            rows[name, "spike_neuron"] = spikes["neuron"][own]
            rows[name, "refractory_count"] = refractory[:, p]
        for read in self._layout.series_readers:
            rows |= read(first, net.drive[: stop - first], series)
        return rows

    def _not_finite(self, share: Share, step: int) -> SimulationError | None:
        net, dt_ms = share.net, self._layout.dt_ms
        for name, variables in self._variables.items():
            population = net.populations[self._layout.numbers[name]]
            own = slice(*self._layout.split.bounds(name)[share.number : share.number + 2].tolist())
            for variable in variables:
                view = share.views[name, state_name(variable)]
                if np.isfinite(view[own]).all():
                    continue
                values = np.zeros_like(view)
                values[own] = view[own]
                if population.needs_finite_V:
                    return not_finite(name, values, step, dt_ms)
                # A spike may overflow, as AdEx's can, and is then ended by its reset.
                is_wrong = ~np.isfinite(values)
                for block in net.blocks[population.first_block : population.stop_block]:
                    is_wrong[net.indices[block.crossed : block.crossed + block.n_crossed]] = False
                if is_wrong.any():
                    neuron = is_wrong.argmax()
                    return SimulationError(
                        f"By {to_ms(step + 1, dt_ms):g} ms, {variable} of neuron {neuron} of population {name!r} had "
                        f"become {values[neuron]}. Check its equations and their units, or make dt_ms smaller."
                    )
        return None

    def summary(self, step: int) -> Outputs:
        if self._layout.summaries:
            self._saving.collect()
        learned = {name: way.learned() for name, way in self._ways.items() if way.learning}
        outputs: Outputs = {}
        if self._ranks.rank:
            return outputs
        for summarise in self._layout.summaries:
            outputs |= summarise(step)
        outputs |= {
            (name, "sampled_synapse"): np.array(history.synapses) for name, history in self._histories.items()
        }
        for name, arrays in learned.items():
            outputs[name, "source"], outputs[name, "target"] = self._ways[name].wiring
            weights = outputs[name, "weight"] = arrays["weight"]
            if not np.isfinite(weights).all():
                k = np.isfinite(weights).argmin()
                raise SimulationError(
                    f"The weight of synapse {k} of connection {name!r} has become {weights[k]}. Check its statements."
                )
        return outputs

    def state(self, step: int) -> State:
        return self._saving.state(step)
