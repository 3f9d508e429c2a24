"""The generated routines of a case: laying them out, and calling them."""

import numpy as np

from spikenet_core.engine.codegen.code import address_of, call
from spikenet_core.engine.codegen.routine import Entry, Index, Meanings, Place, Stores, describe
from spikenet_core.engine.general.tables import Net, Routine, Workspace
from spikenet_core.engine.jit import inline
from spikenet_core.engine.jit.memory import PackedArrays
from spikenet_core.engine.jit.rows import Table, table


class Routines:
    def __init__(self, constants: PackedArrays) -> None:
        self._constants = constants
        self._rows: list[tuple[int, int]] = []
        self._entries: list[Entry] = []
        self._kept: dict[int, tuple[np.ndarray, int]] = {}
        self.memories: dict[str, np.ndarray] = {}
        """Arrays outside the `Net` that a `Place` may name."""
        self._held: list[np.ndarray] = []

    def _keep(self, index: Index, values: np.ndarray) -> tuple[Place, bool]:
        if id(values) not in self._kept:
            self._kept[id(values)] = values, self._constants.parameter(values if values.size else 0.0)
        _, code = self._kept[id(values)]
        offset, varies = divmod(code, 2)
        return Place("constants", offset), bool(varies)

    def add(
        self,
        stores: Stores,
        meanings: Meanings | None = None,
        *,
        is_loop: bool = False,
        is_tailored: bool = False,
    ) -> int:
        """Returns the routine's number. Tailored code is compiled anew if other parameters differ between neurons.

        Other code suits any values. A loop then has a quicker twin, for when no parameter differs.
        """
        listing, entries = describe(stores, is_loop, self._keep, meanings or {})
        if is_tailored:
            code = address_of(listing)
        else:
            parameters = listing.parameters
            code = address_of(listing._replace(shared=frozenset()))
            twin = address_of(listing._replace(shared=parameters)) if is_loop else code
            code = twin if listing.shared == parameters else code
        self._rows.append((code, len(self._entries)))
        self._entries += entries
        return len(self._rows) - 1

    def allocate(self, memories: dict[str, np.ndarray]) -> Table[Routine]:
        starts = {
            name: (array.ctypes.data, array.itemsize) for name, array in (self.memories | memories).items()
        }

        def resolved(entry: Entry) -> int:
            if not isinstance(entry, Place):
                return entry
            start, size = starts[entry.memory]
            return start + size * entry.offset

        entries = np.array(list(map(resolved, self._entries)), np.int64)
        self._held.append(entries)  # the table has only their address
        self._kept = {}
        first = entries.ctypes.data
        return table(Routine, [{"code": code, "table": first + 8 * k} for code, k in self._rows])


@inline
def run(net: Net, work: Workspace, number: int, neuron: int, second: int, source: int, t: int) -> None:
    routine = net.routines[np.uint64(number)]
    call(routine.code, routine.table, work.rows, neuron, second, source, t)
