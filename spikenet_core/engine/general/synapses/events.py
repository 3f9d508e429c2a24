"""What the ways have in common whose synapses act once, when a spike arrives. Each arrival is an event."""

from typing import Any

import numpy as np

from spikenet_core.engine.general.shares.share import Share
from spikenet_core.engine.general.synapses import rings
from spikenet_core.engine.general.synapses.arrays import arrays_of
from spikenet_core.engine.general.synapses.way import Plan, Saved, Way
from spikenet_core.engine.general.tables import Cursor, Net, Reader, Workspace
from spikenet_core.engine.general.tasks import ARRIVAL, TaskCode, task
from spikenet_core.engine.jit import inline
from spikenet_core.engine.jit.rows import Row
from spikenet_core.engine.jit.simd import LANES, LONG_RUN, array_at, at, long_run_length, prefetch, put

_PER_CACHE_LINE = 32
_AHEAD = 4
FIRST_TURN = -2 * _AHEAD
"""A loop that calls `look_ahead` starts with this turn."""


class Sources(Row):
    ring: int


class Late(Row):
    """An event that keeps the delay which it had before a branch. Saved events have these columns too."""

    step: int
    source: int
    target: int
    synapse: int  # the position; in a checkpoint, the case's number
    weight: float


class LateEvents(Row):
    """The address of a target range's `Late` events, which are in order of step."""

    late: int
    n_late: int
    n_done: int = 0


_LATE = Late.dtype
_COLUMNS = list(Late.__annotations__)
_STEP, _TARGET, _SYNAPSE = map(_COLUMNS.index, ("step", "target", "synapse"))
_NO_EVENTS = np.empty((0, len(_COLUMNS)))


class EventWay(Way):
    def add_ring(self, plan: Plan) -> None:
        """Add the ring of spikes in flight. If a branch has changed the delays, those spikes become late events."""
        self._ring = rings.add_ring(self, 0, {} if plan.is_retimed else plan.saved)
        self.add_source_task(_enter_spikes, ring=self._ring)
        late = self._saved_late_events(plan) if plan.saved else np.empty(0, _LATE)
        targets = late["target"]
        self._late = [
            late[(each["first"] <= targets) & (targets < each["stop"])] for each in self.target_ranges
        ]

    def add_tasks(self, late: TaskCode, one_delay: TaskCode, many_delays: TaskCode, **fields: Any) -> None:
        """Add the tasks that deliver. Late events come first, since they are the oldest."""
        deliver = many_delays if self.synapses.min_delay < self.synapses.max_delay else one_delay
        for target_range, own in zip(self.target_ranges, self._late, strict=True):
            if own.size:
                place = {"late": own.ctypes.data, "n_late": own.size}
                self.add_target_task(ARRIVAL, late, target_range, **place, **fields)
            self.add_target_task(ARRIVAL, deliver, target_range, **fields)

    def _saved_late_events(self, plan: Plan) -> np.ndarray:
        """The late events in order of step. Those onto another rank's neurons get no true position."""
        retimed = plan.saved["events"] if plan.is_retimed else _NO_EVENTS
        rows = np.concatenate([plan.saved["late_events"], retimed])
        late = np.empty(len(rows), Late.dtype)
        for name, column in zip(_COLUMNS, rows.T, strict=True):
            late[name] = column
        if self.synapses.positions.size:
            found_at = np.searchsorted(self.synapses.numbers, late["synapse"])
            late["synapse"] = self.synapses.positions.take(found_at, mode="clip")
        return late[np.argsort(late["step"], kind="stable")]

    def save(self, share: Share, saved: Saved, step: int) -> None:
        """The spikes in flight have yet to cause the "events". The "late_events" are left from an earlier branch."""
        synapses, pulses = self.synapses, share.in_flight(self._ring)
        saved |= rings.describe_pulses(pulses)
        events = []
        for pulse, position, target in self.reached_by(share, pulses):
            due = pulses["start"][pulse] + synapses.delays_at(position)
            pulse, position, target, due = (column[due >= step] for column in (pulse, position, target, due))
            weight = synapses.weights_at(position, target)
            events.append(np.column_stack([due, pulses["source"][pulse], target, position, weight]))
        late = [np.column_stack([own[name] for name in _COLUMNS])[own["step"] >= step] for own in self._late]
        order = np.argsort(synapses.positions)
        for key, pieces in {"events": events, "late_events": late}.items():
            rows = np.concatenate([_NO_EVENTS, *pieces])
            if order.size:
                found_at = order[np.searchsorted(synapses.positions, rows[:, _SYNAPSE], sorter=order)]
                rows[:, _SYNAPSE] = synapses.numbers[found_at]
            else:  # only synapses that learn are told apart
                rows[:, _SYNAPSE] = 0
            rows = np.concatenate([_NO_EVENTS, *self.ranks.gather([rows])])
            saved[key] = rows[np.lexsort((rows[:, _TARGET], rows[:, _STEP]))]


@task
def _enter_spikes(net: Net, work: Workspace, own: Sources, t: int) -> None:
    ring = net.rings[np.uint64(own.ring)]
    pre = net.populations[np.uint64(ring.pre)]
    for k in range(pre.first_spike, pre.stop_spike):
        rings.append(net, ring, net.spikes[np.uint64(k)].neuron, t, 0.0)
    rings.forget_finished(net, ring, t)


@inline
def is_late_due(own: LateEvents, t: int) -> bool:
    return own.n_done < own.n_late and array_at(own.late, own.n_late, _LATE)[own.n_done].step == t


@inline
def take_late(own: LateEvents) -> Late:
    own.n_done += 1
    return array_at(own.late, own.n_late, _LATE)[own.n_done - 1]


@inline
def whole_row(net: Net, own: Reader, k: int) -> Cursor:
    """The cursor of spike `k`, if all synapses have one delay. The next spike's targets are fetched meanwhile."""
    for line in range(6):  # the processor fetches the rest by itself
        prefetch(arrays_of(own).targets, rings.cursor_at(net, own, k + 1).behind + line * _PER_CACHE_LINE)
    return rings.cursor_at(net, own, k)


@inline
def list_due(net: Net, work: Workspace, own: Reader, first: int, t: int) -> int:
    """Of as many spikes from `first` on as `work.due` holds, list there those that are due. Returns their number."""
    cursors, mask = net.cursors[np.uint64(own.cursors) :], own.mask
    count = 0
    for k in range(first, min(first + work.due.size, own.stop_arriving)):
        put(work.due, count, k)
        count += cursors[np.uint64(k & mask)].due <= t
    return count


@inline
def look_ahead(net: Net, work: Workspace, own: Reader, turn: int, count: int, t: int) -> None:
    """Prepare later turns of a loop over the `count` spikes that are due.

    In a large network their synapses come from main memory. So a spike's delays are fetched some turns before they
    are read, and its targets and weights some turns before they act. When its turn comes, the synapses that are due
    lie between its cursor's `behind` and `arriving`.
    """
    if turn + 2 * _AHEAD < count:
        synapse = rings.cursor_at(net, own, at(work.due, turn + 2 * _AHEAD)).arriving
        for line in range(4):
            prefetch(arrays_of(own).delays, synapse + line * (_PER_CACHE_LINE - 1))
    if 0 <= turn + _AHEAD < count:
        _find_run(own, rings.cursor_at(net, own, at(work.due, turn + _AHEAD)), t)


@inline
def _find_run(own: Reader, cursor: Cursor, t: int) -> None:
    targets, weights, delays = arrays_of(own)
    stop = cursor.arriving
    length = LONG_RUN
    weight_mask = -own.has_weights  # all bits, or none if every synapse has the first weight
    prefetch(targets, stop)
    prefetch(weights, stop & weight_mask)
    while length == LONG_RUN:
        length = long_run_length(delays, stop, t - cursor.start)
        prefetch(targets, stop + length)
        for line in range(1, LONG_RUN // LANES + 1):
            prefetch(weights, (stop + min(line * LANES, length)) & weight_mask)
        stop += length
    cursor.behind = cursor.arriving
    cursor.arriving = stop
    cursor.due = cursor.start + at(delays, stop)
