"""Vectors of eight numbers for kernels, with the usual operators.

LLVM maps them onto whatever the processor has (AVX-512, AVX2, NEON). Unlike automatic
vectorisation this needs no fastmath to sum, so the width of the processor's vectors changes no bit.
Indices are never wrapped around, and are checked when NUMBA_BOUNDSCHECK=1.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Signature
from numba.extending import lower_builtin, models, register_model, type_callable

from spikenet_core.engine.jit import elementary
from spikenet_core.engine.jit.values import HALF_WORD, WORD, Value, call_named, repeated

LANES = 8
LONG_RUN = 4 * LANES
Vec: TypeAlias = Any
"""A vector in a kernel. Only numba knows its type, which is `Vector`."""


class Vector(types.Type):
    def __init__(self, dtype: types.Type) -> None:
        self.dtype = dtype
        super().__init__(name=f"Vector({dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), LANES))


def primitive(result: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Declare a function for kernels that is written in LLVM IR.

    `result` maps the argument types to the result type. The decorated function gets an `Emitter`
    and the arguments' values.
    """

    def declare(emit: Callable[..., Any]) -> Any:
        def name() -> None: ...

        name.__name__, name.__doc__ = emit.__name__, emit.__doc__
        type_callable(name)(lambda _: result)

        @lower_builtin(name, types.VarArg(types.Any))
        def lower(
            context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
        ) -> ir.Value:
            value = emit(Emitter(context, builder, signature), *values)
            return context.get_dummy_value() if value is None else value

        return name

    return declare


class Emitter:
    """What a primitive needs to write its instructions."""

    def __init__(self, context: BaseContext, builder: ir.IRBuilder, signature: Signature) -> None:
        self.context, self.builder = context, builder
        self.types, self.result = signature.args, signature.return_type

    def cast(self, k: int, value: ir.Value, dtype: types.Type) -> ir.Value:
        return self.context.cast(self.builder, value, self.types[k], dtype)

    def vector(self, k: int, value: ir.Value, dtype: types.Type, lanes: int = LANES) -> ir.Value:
        """Argument `k` as a vector; a lone number is repeated."""
        if isinstance(self.types[k], Vector):
            return value
        return repeated(self.builder, self.cast(k, value, dtype), lanes)

    def shuffle(self, a: ir.Value, b: ir.Value, order: Sequence[int]) -> ir.Value:
        picked = ir.Constant(ir.VectorType(HALF_WORD, len(order)), list(order))
        return self.builder.shuffle_vector(a, b, picked)

    def pointer(self, array: ir.Value, index: ir.Value, lanes: int = 0, k: int = 0) -> ir.Value:
        """The address of `array[index]` (arguments `k` and the next), for a scalar or for `lanes` elements."""
        kind = self.types[k]
        if kind.ndim != 1 or kind.layout != "C":
            raise TypeError("vectors are loaded from contiguous 1-D arrays")
        struct = self.context.make_array(kind)(self.context, self.builder, array)
        index = self.cast(k + 1, index, types.intp)
        if self.context.enable_boundscheck:
            for end in (index, self.builder.add(index, index.type(max(lanes - 1, 0)))):
                cgutils.do_boundscheck(self.context, self.builder, end, struct.nitems)
        address = self.builder.gep(struct.data, [index], inbounds=True)
        if not lanes:
            return address
        element = self.context.get_data_type(kind.dtype)
        return self.builder.bitcast(address, ir.VectorType(element, lanes).as_pointer())


@primitive(lambda array, index: Vector(array.dtype))
def load(e: Emitter, array: ir.Value, index: ir.Value) -> ir.Value:
    """`array[index : index + 8]`"""
    return e.builder.load(e.pointer(array, index, LANES), align=1)


@primitive(lambda array, index, value: types.none)
def store(e: Emitter, array: ir.Value, index: ir.Value, value: ir.Value) -> None:
    e.builder.store(e.vector(2, value, e.types[0].dtype), e.pointer(array, index, LANES), align=1)


@primitive(lambda array, index: array.dtype)
def at(e: Emitter, array: ir.Value, index: ir.Value) -> ir.Value:
    """`array[index]`, without the test for a negative index."""
    return e.builder.load(e.pointer(array, index))


@primitive(lambda array, index, value: types.none)
def put(e: Emitter, array: ir.Value, index: ir.Value, value: ir.Value) -> None:
    e.builder.store(e.cast(2, value, e.types[0].dtype), e.pointer(array, index))


@primitive(lambda array, index, offsets: Vector(array.dtype))
def gather(e: Emitter, array: ir.Value, index: ir.Value, offsets: ir.Value) -> ir.Value:
    """`array[index + offsets]`, for a vector of offsets that are not negative."""
    builder = e.builder
    first = e.cast(1, index, types.intp)
    values = ir.Constant(e.context.get_value_type(e.result), ir.Undefined)
    for lane in map(HALF_WORD, range(LANES)):
        place = builder.add(first, builder.zext(builder.extract_element(offsets, lane), first.type))
        values = builder.insert_element(values, builder.load(e.pointer(array, place)), lane)
    return values


@primitive(lambda address, size, kind: types.Array(kind.dtype, 1, "C"))
def array_at(e: Emitter, address: ir.Value, size: ir.Value, kind: ir.Value) -> ir.Value:
    """The array at this address, which Python must keep alive. `kind` is a number type or a dtype."""
    array = e.context.make_array(e.result)(e.context, e.builder)
    width = size.type(e.context.get_abi_sizeof(array.data.type.pointee))
    data = e.builder.inttoptr(address, array.data.type)
    e.context.populate_array(array, data=data, shape=[size], strides=[width], itemsize=width, meminfo=None)
    return array._getvalue()


@primitive(lambda array, index: types.none)
def prefetch(e: Emitter, array: ir.Value, index: ir.Value) -> None:
    """Start fetching `array[index]`, which need not exist."""
    struct = e.context.make_array(e.types[0])(e.context, e.builder, array)
    address = e.builder.bitcast(e.builder.gep(struct.data, [e.cast(1, index, types.intp)]), cgutils.voidptr_t)
    hints = map(HALF_WORD, (0, 3, 1))  # for reading, into all caches, of data
    call_named(e.builder, "llvm.prefetch.p0", ir.VoidType(), address, *hints)


@primitive(lambda array, index, source, place, a, b: types.none)
def add_pair(
    e: Emitter, array: ir.Value, index: ir.Value, source: ir.Value, place: ir.Value, a: ir.Value, b: ir.Value
) -> None:
    """`array[index : index + 2] += source[place : place + 2] * (a, b)`, with one store."""
    address = e.pointer(array, index, 2)
    builder = e.builder
    factors = builder.insert_element(e.vector(4, a, types.float64, 2), b, HALF_WORD(1))
    pair = builder.fmul(builder.load(e.pointer(source, place, 2, 2), align=8), factors)
    builder.store(builder.fadd(builder.load(address, align=8), pair), address, align=8)


def _run_length_up_to(most: int) -> Any:
    def run_length(e: Emitter, array: ir.Value, index: ir.Value, value: ir.Value) -> ir.Value:
        """How many elements from `index` on equal `value`, up to `most`. `most` elements must exist."""
        elements = e.builder.load(e.pointer(array, index, most), align=1)
        differ = e.builder.icmp_unsigned("!=", elements, e.vector(2, value, e.types[0].dtype, most))
        length = e.builder.cttz(e.builder.bitcast(differ, ir.IntType(most)), ir.IntType(1)(0))
        return e.builder.zext(length, WORD)

    return primitive(lambda array, index, value: types.int64)(run_length)


run_length = _run_length_up_to(LANES)
long_run_length = _run_length_up_to(LONG_RUN)


@primitive(lambda a, b: a)
def zip_low(e: Emitter, a: ir.Value, b: ir.Value) -> ir.Value:
    """a[0], b[0], a[1], b[1], ... of the vectors' first halves."""
    return e.shuffle(a, b, [k // 2 + k % 2 * LANES for k in range(LANES)])


@primitive(lambda a, b: a)
def zip_high(e: Emitter, a: ir.Value, b: ir.Value) -> ir.Value:
    return e.shuffle(a, b, [k // 2 + k % 2 * LANES for k in range(LANES, 2 * LANES)])


@primitive(lambda value: Vector(types.unliteral(value)))
def splat(e: Emitter, value: ir.Value) -> ir.Value:
    return e.vector(0, value, e.result.dtype)


@primitive(lambda: Vector(types.int64))
def lane_numbers(e: Emitter) -> ir.Value:
    return ir.Constant(ir.VectorType(WORD, LANES), list(range(LANES)))


@primitive(lambda mask, a, b: a if isinstance(a, Vector) else b)
def where(e: Emitter, mask: ir.Value, a: ir.Value, b: ir.Value) -> ir.Value:
    return e.builder.select(mask, e.vector(1, a, e.result.dtype), e.vector(2, b, e.result.dtype))


@primitive(lambda mask: types.int64)
def bits(e: Emitter, mask: ir.Value) -> ir.Value:
    """A mask as an integer whose bit k is lane k."""
    return e.builder.zext(e.builder.bitcast(mask, ir.IntType(LANES)), WORD)


@primitive(lambda number: types.int64)
def count_bits(e: Emitter, number: ir.Value) -> ir.Value:
    return e.builder.ctpop(number)


@primitive(lambda number: types.int64)
def lowest_bit(e: Emitter, number: ir.Value) -> ir.Value:
    """The position of the lowest bit that is set."""
    return e.builder.cttz(number, ir.IntType(1)(1))


@primitive(lambda vector: types.float64)
def total(e: Emitter, vector: ir.Value) -> ir.Value:
    """The sum of the lanes, in a fixed order."""
    for half in (4, 2, 1):
        halves = (e.shuffle(vector, vector, range(first, first + half)) for first in (0, half))
        vector = e.builder.fadd(*halves)
    return e.builder.extract_element(vector, HALF_WORD(0))


@primitive(lambda vector: Vector(types.float64))
def to_float(e: Emitter, vector: ir.Value) -> ir.Value:
    """Convert counts below 2³¹. For those the signed conversion will do, which is the quicker one."""
    if e.types[0].dtype.bitwidth < 32:
        vector = e.builder.zext(vector, ir.VectorType(HALF_WORD, LANES))
    return e.builder.sitofp(vector, e.context.get_value_type(e.result))


@primitive(lambda vector: Vector(types.uint32))
def to_count(e: Emitter, vector: ir.Value) -> ir.Value:
    return e.builder.fptosi(vector, e.context.get_value_type(e.result))


@primitive(lambda vector: Vector(types.uint64 if vector.dtype == types.float64 else types.float64))
def reinterpret(e: Emitter, vector: ir.Value) -> ir.Value:
    """The bits of floats as unsigned integers, or the reverse."""
    return e.builder.bitcast(vector, e.context.get_value_type(e.result))


def _for_kernels(function: Callable[[Value], Value]) -> Any:
    """Let kernels call a function that is written for `Value`."""
    return primitive(lambda x: x)(lambda e, x: function(Value(e.builder, LANES, x)).raw)


sqrt = _for_kernels(elementary.FUNCTIONS["sqrt"])
fabs = _for_kernels(elementary.FUNCTIONS["abs"])
exp = _for_kernels(elementary.unfused_exp)
quick_log = _for_kernels(elementary.quick_log)
quick_sin = _for_kernels(elementary.quick_sin)
quick_cos = _for_kernels(elementary.quick_cos)


def _define_operator(function: Any, for_floats: str, for_integers: str) -> None:
    compares = for_floats.startswith(("<", ">", "="))

    def result(a: types.Type, b: types.Type) -> types.Type | None:
        vectors = {operand for operand in (a, b) if isinstance(operand, Vector)}
        if len(vectors) != 1:
            return None
        return Vector(types.boolean) if compares else vectors.pop()

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        e = Emitter(context, builder, signature)
        dtype = next(operand.dtype for operand in e.types if isinstance(operand, Vector))
        a, b = (e.vector(k, value, dtype) for k, value in enumerate(values))
        if not compares:
            return getattr(builder, for_floats if dtype == types.float64 else for_integers)(a, b)
        if dtype == types.float64:
            return builder.fcmp_ordered(for_floats, a, b)
        return (builder.icmp_signed if dtype.signed else builder.icmp_unsigned)(for_integers, a, b)

    type_callable(function)(lambda _: result)
    for operands in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(function, *operands)(lower)


for _functions, _floats, _integers in (
    ((operator.add, operator.iadd), "fadd", "add"),
    ((operator.sub, operator.isub), "fsub", "sub"),
    ((operator.mul, operator.imul), "fmul", "mul"),
    ((operator.truediv,), "fdiv", ""),
    ((operator.and_,), "", "and_"),
    ((operator.or_,), "", "or_"),
    ((operator.xor,), "", "xor"),
    ((operator.lshift,), "", "shl"),
    ((operator.rshift,), "", "lshr"),
    ((operator.lt,), "<", "<"),
    ((operator.le,), "<=", "<="),
    ((operator.gt,), ">", ">"),
    ((operator.ge,), ">=", ">="),
    ((operator.eq,), "==", "=="),
):
    for _function in _functions:
        _define_operator(_function, _floats, _integers)
