"""From a listing to LLVM instructions.

Every routine is `void(table, rows, neuron, second, source, step)`. A loop works on the block that starts at
`neuron`, from its place `source` until before `second`, a vector at a time. Any other routine works on
one neuron, or on the synapse `second` from `source` onto `neuron`.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

from llvmlite import ir

from spikenet_core.engine.codegen.routine import Access, Index, Listing
from spikenet_core.engine.codegen.stages import split_into_stages
from spikenet_core.engine.jit import elementary
from spikenet_core.engine.jit.memory import BLOCK
from spikenet_core.engine.jit.simd import LANES
from spikenet_core.engine.jit.values import FLOAT, HALF_WORD, WORD, Value, constant, repeated, shaped
from spikenet_core.network.equations.expression import CONDITIONS

BYTE = ir.IntType(8)
SIGNATURE = ir.FunctionType(ir.VoidType(), [WORD] * 6)


def emit(module: ir.Module, name: str, listing: Listing) -> None:
    _Emitter(ir.Function(module, SIGNATURE, name), listing).write()


class _PlainStore(ir.StoreInstr):
    """A volatile store. LLVM would mask a store that keeps some old values, and AMD's masked stores are slow."""

    def descr(self, text: list[str]) -> None:
        value, pointer = self.operands
        text.append(
            f"store volatile {value.type} {value.get_reference()}, {pointer.type} {pointer.get_reference()}, align 1\n"
        )


class _Emitter:
    def __init__(self, function: ir.Function, listing: Listing) -> None:
        function.attributes.add("nounwind")
        self.listing = listing
        self.lanes = LANES if listing.is_loop else 1
        self.table, self.rows, self.first, self.second, source, self.step = function.args
        self.builder = ir.IRBuilder(function.append_basic_block())
        self.indices: dict[Index, ir.Value] = {"neuron": self.first, "synapse": self.second, "source": source}
        self.in_block = WORD(0)
        self.values: dict[int, Any] = {}
        self.kept: dict[int, int] = {}
        """The row, in a room on the stack, of each value that earlier stages have left there."""

    def write(self) -> None:
        builder, steps = self.builder, self.listing.steps
        accesses = [step.detail for step in steps if step.kind == "load"]
        accesses += [access for access, _ in (step.detail for step in steps if step.kind == "has_come")]
        accesses += [access for access, _ in self.listing.stores]
        self.starts = {access: self._start(access) for access in dict.fromkeys(accesses)}
        self.parameters = {}
        for k in sorted(self.listing.parameters):
            entry, _, _ = steps[k].detail
            self.parameters[k] = self._entry(entry), self._entry(entry + 1)
        for k, (kind, arguments, detail) in enumerate(steps):
            is_fixed = kind in ("number", "step") or (kind == "load" and detail.per == "fixed")
            is_of_fixed = arguments and all(j in self.values for j in arguments)
            if is_fixed or is_of_fixed or k in self.listing.shared:
                self.values[k] = self._value(k)  # before the loops, since it is the same for all neurons
        alike = self.values
        stages = split_into_stages(self.listing, set(alike))
        n_rows = 1 + max((row for stage in stages for row in stage.kept.values()), default=-1)
        room = builder.alloca(ir.ArrayType(FLOAT, n_rows * BLOCK))
        room.align, self.room = 64, builder.ptrtoint(room, WORD)
        for stage in stages:
            with self._loop() if self.listing.is_loop else contextlib.nullcontext():
                self.values = dict(alike)
                for k in stage.steps:
                    self._get(k)
                for k, row in stage.kept.items():
                    self.builder.store(self.values[k].raw, self._in_room(row), align=8)
                if stage is stages[-1]:
                    for access, value in [(access, self._get(k)) for access, k in self.listing.stores]:
                        self._store(access, value.raw)
            self.kept |= stage.kept
        builder.ret_void()

    @contextlib.contextmanager
    def _loop(self) -> Iterator[None]:
        builder = self.builder
        before = builder.block
        loop = builder.append_basic_block()
        builder.branch(loop)
        builder.position_at_end(loop)
        self.in_block = builder.phi(WORD)
        self.in_block.add_incoming(self.indices["source"], before)
        self.indices["neuron"] = builder.add(self.first, self.in_block)
        yield
        following = builder.add(self.in_block, WORD(LANES))
        after = builder.append_basic_block()
        self.in_block.add_incoming(following, builder.block)
        builder.cbranch(builder.icmp_signed("<", following, self.second), loop, after)
        builder.position_at_end(after)

    def _in_room(self, row: int) -> ir.Value:
        start = self.builder.add(self.room, WORD(8 * BLOCK * row))
        return self._pointer(start, self.in_block, 8, shaped(FLOAT, self.lanes))

    def _get(self, k: int) -> Any:
        """A value of an earlier stage is read back. A leaf or a condition is worked out again."""
        if k not in self.values and k in self.kept:
            self.values[k] = self._wrap(self.builder.load(self._in_room(self.kept[k]), align=8))
        elif k not in self.values:
            self.values[k] = self._value(k)
        return self.values[k]

    def _pointer(self, start: ir.Value, index: ir.Value, size: int, kind: ir.Type) -> ir.Value:
        """A pointer to a `kind`, `index` times `size` bytes from the address `start`."""
        first = self.builder.inttoptr(start, BYTE.as_pointer())
        moved = self.builder.gep(first, [self.builder.mul(index, WORD(size))], inbounds=True)
        return self.builder.bitcast(moved, kind.as_pointer())

    def _read(self, start: ir.Value, index: ir.Value, size: int, kind: ir.Type) -> ir.Value:
        return self.builder.load(self._pointer(start, index, size, kind), align=min(size, 8))

    def _read_for_all(self, start: ir.Value) -> ir.Value:
        return repeated(self.builder, self._read(start, WORD(0), 8, FLOAT), self.lanes)

    def _entry(self, number: int) -> ir.Value:
        return self._read(self.table, WORD(number), 8, WORD)

    def _start(self, access: Access) -> ir.Value:
        builder = self.builder
        if access.is_row:
            return builder.add(self.rows, WORD(8 * access.entry))
        if not access.moves:
            return self._entry(access.entry)
        period = WORD(access.period) if access.period else self._entry(access.entry + 1)
        phase = builder.urem(builder.trunc(self.step, HALF_WORD), builder.trunc(period, HALF_WORD))
        moved = builder.mul(builder.zext(phase, WORD), builder.mul(self._entry(access.entry + 2), WORD(8)))
        return builder.add(self._entry(access.entry), moved)

    def _index(self, access: Access) -> ir.Value:
        return self.in_block if access.is_row else self.indices[access.per]

    def _load(self, access: Access) -> ir.Value:
        start = self.starts[access]
        floats = shaped(FLOAT, self.lanes)
        if access.per == "fixed":
            return self._read_for_all(start)
        if access.form == "float":
            return self._read(start, self._index(access), 8, floats)
        if access.form in ("even", "odd"):
            pairs = self._read(start, self._index(access), 16, shaped(FLOAT, 2 * LANES))
            picked = ir.Constant(shaped(HALF_WORD, LANES), list(range(access.form == "odd", 2 * LANES, 2)))
            return self.builder.shuffle_vector(pairs, pairs, picked)
        whole = self._read(start, self._index(access), 4, shaped(HALF_WORD, self.lanes))
        return self.builder.sitofp(whole, floats) if access.form == "count" else whole

    def _store(self, access: Access, raw: ir.Value) -> None:
        builder = self.builder
        index = self._index(access)
        size = 8
        if access.form == "bits":
            raw = builder.bitcast(raw, BYTE)
            index = builder.lshr(index, WORD(3))
            size = 1
        pointer = self._pointer(self.starts[access], index, size, raw.type)
        builder._insert(_PlainStore(builder.block, raw, pointer))

    def _value(self, k: int) -> Any:
        kind, numbers, detail = self.listing.steps[k]
        arguments = list(map(self._get, numbers))
        if not arguments:
            return self._leaf(k, kind, detail)
        if kind == "repeat":
            return self._repeat(arguments, detail)
        if kind == "element":
            return arguments[0][detail]
        if kind == "**" and (exponent := self.listing.steps[numbers[1]]).kind == "number":
            return elementary.fixed_power(arguments[0], float.fromhex(exponent.detail))
        if kind in CONDITIONS and kind not in elementary.FUNCTIONS:
            return arguments[0].compare(kind, arguments[1])
        return elementary.FUNCTIONS[kind](*arguments)

    def _wrap(self, raw: ir.Value) -> Value:
        return Value(self.builder, self.lanes, raw)

    def _leaf(self, k: int, kind: str, detail: Any) -> Value:
        builder = self.builder
        if kind == "number" and isinstance(detail, bool):
            return self._wrap(constant(ir.IntType(1), detail, self.lanes))
        if kind == "number":
            return self._wrap(constant(FLOAT, float.fromhex(detail), self.lanes))
        if kind == "step":
            return self._wrap(repeated(builder, builder.sitofp(self.step, FLOAT), self.lanes))
        if kind == "load":
            return self._wrap(self._load(detail))
        if kind == "has_come":
            access, steps_ahead = detail
            last = builder.trunc(builder.add(self.step, WORD(steps_ahead)), HALF_WORD)
            limit = repeated(builder, last, self.lanes)
            return self._wrap(builder.icmp_signed("<=", self._load(access), limit))
        assert kind == "parameter", kind
        start, mask = self.parameters[k]
        _, index, is_condition = detail
        if k in self.listing.shared:
            value = self._wrap(self._read_for_all(start))
        else:
            place = builder.and_(self.indices[index], mask)
            value = self._wrap(self._read(start, place, 8, shaped(FLOAT, self.lanes)))
        return value.compare("!=", 0.0) if is_condition else value

    def _repeat(self, arguments: list[Value], pairs: tuple[tuple[int, int], ...]) -> list[Value]:
        """Take x to P x + c a number of times, by squaring. The arguments are that number, x, c and P's entries."""
        builder = self.builder
        n = (len(arguments) - 1 - len(pairs)) // 2
        starts = [builder.fptosi(arguments[0].raw, WORD), *(each.raw for each in arguments[1:])]
        before = builder.block
        loop = builder.append_basic_block()
        builder.branch(loop)
        builder.position_at_end(loop)
        left, *others = carried = [builder.phi(start.type) for start in starts]
        values = list(map(self._wrap, others))
        x = values[:n]
        c = values[n : 2 * n]
        P = dict(zip(pairs, values[2 * n :], strict=True))

        def taken(vector: list[Value]) -> list[Value]:
            return [sum((P[i, j] * vector[j] for j in range(n) if (i, j) in P), c[i]) for i in range(n)]

        is_due = self._wrap(builder.trunc(left, ir.IntType(1)))
        zero = x[0].like(0.0)
        new_x = [is_due.choose(new, old) for new, old in zip(taken(x), x, strict=True)]
        square = [
            sum((P[i, m] * P[m, j] for m in range(n) if (i, m) in P and (m, j) in P), zero) for i, j in pairs
        ]
        ends = [builder.lshr(left, WORD(1)), *(each.raw for each in (*new_x, *taken(c), *square))]
        for phi, start, end in zip(carried, starts, ends, strict=True):
            phi.add_incoming(start, before)
            phi.add_incoming(end, loop)
        after = builder.append_basic_block()
        builder.cbranch(builder.icmp_unsigned(">", ends[0], WORD(0)), loop, after)
        builder.position_at_end(after)
        return new_x
