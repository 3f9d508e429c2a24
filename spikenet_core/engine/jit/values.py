"""Floats in LLVM instructions, as vectors or alone. Generated routines and the functions of `simd` both use them."""

from typing import TypeAlias

from llvmlite import ir
from numba.core import cgutils

Operand: TypeAlias = "Value | float"
FLOAT = ir.DoubleType()
WORD = ir.IntType(64)
HALF_WORD = ir.IntType(32)


def shaped(element: ir.Type, lanes: int) -> ir.Type:
    return ir.VectorType(element, lanes) if lanes > 1 else element


def constant(element: ir.Type, value: float, lanes: int) -> ir.Constant:
    return ir.Constant(shaped(element, lanes), [element(value)] * lanes if lanes > 1 else value)


def repeated(builder: ir.IRBuilder, number: ir.Value, lanes: int) -> ir.Value:
    """A vector with this number in every lane."""
    if lanes == 1:
        return number
    empty = ir.Constant(shaped(number.type, lanes), ir.Undefined)
    first = builder.insert_element(empty, number, HALF_WORD(0))
    return builder.shuffle_vector(first, empty, constant(HALF_WORD, 0, lanes))


def call_named(builder: ir.IRBuilder, name: str, returns: ir.Type, *arguments: ir.Value) -> ir.Value:
    """Call a function of LLVM's or of the C library's."""
    kind = ir.FunctionType(returns, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


class Value:
    """A float or a condition. Using an operator writes its instruction."""

    def __init__(self, builder: ir.IRBuilder, lanes: int, raw: ir.Value) -> None:
        self.builder = builder
        self.lanes = lanes
        self.raw = raw

    def _new(self, raw: ir.Value) -> "Value":
        return Value(self.builder, self.lanes, raw)

    def like(self, other: Operand) -> "Value":
        return other if isinstance(other, Value) else self._new(constant(FLOAT, other, self.lanes))

    def __add__(self, other: Operand) -> "Value":
        return self._new(self.builder.fadd(self.raw, self.like(other).raw))

    def __sub__(self, other: Operand) -> "Value":
        return self._new(self.builder.fsub(self.raw, self.like(other).raw))

    def __mul__(self, other: Operand) -> "Value":
        return self._new(self.builder.fmul(self.raw, self.like(other).raw))

    def __truediv__(self, other: Operand) -> "Value":
        return self._new(self.builder.fdiv(self.raw, self.like(other).raw))

    def __neg__(self) -> "Value":
        return self._new(self.builder.fneg(self.raw))

    def __and__(self, other: "Value") -> "Value":
        return self._new(self.builder.and_(self.raw, other.raw))

    def __or__(self, other: "Value") -> "Value":
        return self._new(self.builder.or_(self.raw, other.raw))

    def __invert__(self) -> "Value":
        return self._new(self.builder.xor(self.raw, constant(ir.IntType(1), 1, self.lanes)))

    def compare(self, sign: str, other: Operand) -> "Value":
        test = self.builder.fcmp_unordered if sign == "!=" else self.builder.fcmp_ordered
        return self._new(test(sign, self.raw, self.like(other).raw))

    def __lt__(self, other: Operand) -> "Value":
        return self.compare("<", other)

    def __gt__(self, other: Operand) -> "Value":
        return self.compare(">", other)

    def choose(self, if_true: Operand, if_false: Operand) -> "Value":
        return self._new(self.builder.select(self.raw, self.like(if_true).raw, self.like(if_false).raw))

    def times_plus(self, factor: Operand, term: Operand) -> "Value":
        """self × factor + term, rounded once. A processor without this instruction calls the C library's fma."""
        return self.call("fma", factor, term)

    def call(self, name: str, *others: Operand) -> "Value":
        """One of LLVM's own functions, such as sqrt."""
        full_name = f"llvm.{name}.{f'v{self.lanes}' if self.lanes > 1 else ''}f64"
        arguments = [self.like(each).raw for each in (self, *others)]
        return self._new(call_named(self.builder, full_name, self.raw.type, *arguments))

    def with_bits(self, *changes: tuple[str, int]) -> "Value":
        """The float whose bits come from these operations on this one's, such as ("shl", 52)."""
        bits = self.builder.bitcast(self.raw, shaped(WORD, self.lanes))
        for operation, operand in changes:
            bits = getattr(self.builder, operation)(bits, constant(WORD, operand, self.lanes))
        return self._new(self.builder.bitcast(bits, self.raw.type))
