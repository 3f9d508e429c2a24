"""The functions that equations may use, from their series. They are right to a few units in the last place.

Unlike the C library's, they work on vectors and give the same bits on any processor.
"""

import math
from collections.abc import Callable

from spikenet_core.engine.generated.values import Value
from spikenet_core.engine.vector_math import EXP_SERIES, LN2, LN2_HIGH, LN2_LOW, MANTISSA, ONE_BITS, WHOLE

_EXPREL_SERIES = tuple(1 / math.factorial(k) for k in range(14, 0, -1))
_ATANH_SERIES = tuple(2 / k for k in range(23, 0, -2))
_SIN_SERIES = tuple((-1) ** (k // 2) / math.factorial(k) for k in range(19, 0, -2))
_COS_SERIES = tuple((-1) ** (k // 2) / math.factorial(k) for k in range(18, -1, -2))
_QUARTER_HIGH = math.floor(math.pi / 2 * 2**26) / 2**26  # times a count of quarter turns, this is still exact
_QUARTER_TURN = (_QUARTER_HIGH, math.pi / 2 - _QUARTER_HIGH, math.cos(math.pi / 2))


def _polynomial(x: Value, coefficients: tuple[float, ...]) -> Value:
    """An even number of coefficients, the highest first. Two chains of operations run side by side."""
    square, odd, even = x * x, x.like(coefficients[0]), x.like(coefficients[1])
    for k in range(2, len(coefficients), 2):
        odd, even = odd * square + coefficients[k], even * square + coefficients[k + 1]
    return odd * x + even


def _reduced(x: Value) -> tuple[Value, Value, Value]:
    """n, 2ⁿ and r, where x = n ln 2 + r. Below −300, x counts as −300, so that no result is denormal."""
    low = (x < -300.0).choose(-300.0, x)
    shifted = low * (1 / LN2) + WHOLE
    n = shifted - WHOLE
    return n, shifted.with_bits(("shl", 52), ("add", ONE_BITS)), low - n * LN2_HIGH - n * LN2_LOW


def exp(x: Value) -> Value:
    _, power, r = _reduced(x)
    return (x > 709.0).choose(math.inf, _polynomial(r, EXP_SERIES) * power)


def _exp_minus_one(x: Value) -> Value:
    _, power, r = _reduced(x)
    return (x > 709.0).choose(math.inf, _polynomial(r, _EXPREL_SERIES) * r * power + (power - 1.0))


def exprel(x: Value) -> Value:
    return x.compare("==", 0.0).choose(1.0, _exp_minus_one(x) / x)


def log(x: Value) -> Value:
    mantissa = x.with_bits(("and_", MANTISSA), ("or_", ONE_BITS))
    exponent = x.with_bits(("lshr", 52), ("or_", 0x4330000000000000)) - (2.0**52 + 1023)
    is_large = mantissa > math.sqrt(2)
    mantissa, exponent = is_large.choose(mantissa * 0.5, mantissa), is_large.choose(exponent + 1.0, exponent)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    usual = exponent * LN2_HIGH + (exponent * LN2_LOW + s * _polynomial(s * s, _ATANH_SERIES))
    special = x.compare("==", 0.0).choose(-math.inf, (x < 0.0).choose(math.nan, x))
    return ((x > 0.0) & (x < math.inf)).choose(usual, special)


def _sine(x: Value, quarter_turns: float) -> Value:
    """Of x and that many quarter turns more."""
    n = (x * (2 / math.pi) + 0.5).call("floor")
    for part in _QUARTER_TURN:
        x = x - n * part
    n += quarter_turns
    size = _is_odd(n).choose(_polynomial(x * x, _COS_SERIES), x * _polynomial(x * x, _SIN_SERIES))
    return _is_odd((n * 0.5).call("floor")).choose(-size, size)


def _is_odd(whole: Value) -> Value:
    return (whole * 0.5).call("floor").compare("!=", whole * 0.5)


def tanh(x: Value) -> Value:
    grown = _exp_minus_one((x > 20.0).choose(20.0, x) * 2.0)
    return grown / (grown + 2.0)


def sinh(x: Value) -> Value:
    grown = _exp_minus_one(size := x.call("fabs"))
    value = (grown + (size > 40.0).choose(1.0, grown / (grown + 1.0))) * 0.5
    return (x < 0.0).choose(-value, value)


def cosh(x: Value) -> Value:
    grown = exp(x.call("fabs"))
    return (grown + x.like(1.0) / grown) * 0.5


def power(x: Value, y: Value) -> Value:
    size = x.compare("==", 0.0).choose((y > 0.0).choose(0.0, math.inf), exp(y * log(x.call("fabs"))))
    of_negative = y.call("floor").compare("==", y).choose(_is_odd(y).choose(-size, size), math.nan)
    return y.compare("==", 0.0).choose(1.0, (x < 0.0).choose(of_negative, size))


def fixed_power(x: Value, y: float) -> Value:
    """With an exponent that is written as a number."""
    if y == 0.5:
        return x.call("sqrt")
    if not (y.is_integer() and abs(y) <= 64):
        return power(x, x.like(y))
    if y <= 0:
        return x.like(1.0) / fixed_power(x, -y) if y else x.like(1.0)
    if y == 1:
        return x
    half = fixed_power(x, y // 2)
    return half * half * x if y % 2 else half * half


FUNCTIONS: dict[str, Callable[..., Value]] = {
    "+": Value.__add__,
    "-": Value.__sub__,
    "*": Value.__mul__,
    "/": Value.__truediv__,
    "**": power,
    "negative": Value.__neg__,
    "and": Value.__and__,
    "or": Value.__or__,
    "not": Value.__invert__,
    "where": Value.choose,
    "floor": lambda x: x.call("floor"),
    "int": lambda x: x.call("trunc"),
    "abs": lambda x: x.call("fabs"),
    "sqrt": lambda x: x.call("sqrt"),
    "sin": lambda x: _sine(x, 0.0),
    "cos": lambda x: _sine(x, 1.0),
    **{function.__name__: function for function in (exp, exprel, log, tanh, sinh, cosh)},
}
