"""Elementary functions, from their series. Unlike the C library's, they take vectors, and their bits are ours to keep.

Equations use the `FUNCTIONS`, which are right to a few units in the last place. There is a second exponential, and a
second logarithm, sine and cosine. Each rounds differently from its twin, and finished sweeps depend on the bits of
both, so neither can replace the other.
"""

import math
from collections.abc import Callable

from spikenet_core.engine.jit.values import Value

ONE_BITS = 0x3FF0000000000000
_MANTISSA = (1 << 52) - 1
_WHOLE = 1.5 * 2.0**52  # adding this rounds to a whole number, which is left in the low bits
_LN2 = math.log(2)
_LN2_HIGH = math.floor(_LN2 * 2**32) / 2**32  # times an exponent, this is still exact
_LN2_LOW = 1.9082149292705877e-10
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
# Taylor's series to 16 terms, shortened by Chebyshev's method for |x| up to ln 2 / 2.
_EXPREL_SERIES = (
    2.5110038254077068e-08,
    2.762635827767654e-07,
    2.7557240916591187e-06,
    2.4801504344197243e-05,
    0.00019841269890049233,
    0.001388888893249112,
    0.008333333333319596,
    0.041666666666573135,
    0.16666666666666682,
    0.5000000000000006,
    1.0,
)
_ATANH_SERIES = tuple(2 / k for k in range(23, 0, -2))
_SIN_SERIES = tuple((-1) ** (k // 2) / math.factorial(k) for k in range(19, 0, -2))
_COS_SERIES = tuple((-1) ** (k // 2) / math.factorial(k) for k in range(18, -1, -2))
_QUARTER_HIGH = math.floor(math.pi / 2 * 2**26) / 2**26  # times a count of quarter turns, this is still exact
_QUARTER_TURN = (_QUARTER_HIGH, math.pi / 2 - _QUARTER_HIGH, math.cos(math.pi / 2))


def _polynomial(x: Value, coefficients: tuple[float, ...]) -> Value:
    """The highest coefficient comes first. Terms are joined in pairs (Estrin), so few operations wait for others."""
    terms = [x.like(each) for each in reversed(coefficients)]
    while len(terms) > 1:
        pairs = [high.times_plus(x, low) for low, high in zip(terms[::2], terms[1::2], strict=False)]
        terms = pairs + terms[2 * len(pairs) :]
        x = x * x
    return terms[0]


def _unfused_polynomial(x: Value, coefficients: tuple[float, ...]) -> Value:
    """The same without fused operations, for an even number of coefficients. Two chains run side by side."""
    square = x * x
    odd, even = map(x.like, coefficients[:2])
    for k in range(2, len(coefficients), 2):
        odd = odd * square + coefficients[k]
        even = even * square + coefficients[k + 1]
    return odd * x + even


def _reduced(x: Value, highest: float) -> tuple[Value, Value]:
    """2ⁿ and r, where x = n ln 2 + r.

    x is kept between −300, so that no result is denormal, and `highest`. Above 709.4, 2ⁿ is infinite.
    """
    x = (x < -300.0).choose(-300.0, x)
    x = (x > highest).choose(highest, x)
    shifted = x.times_plus(1 / _LN2, _WHOLE + 1023)  # which leaves the exponent of 2ⁿ in the low bits
    n = shifted - (_WHOLE + 1023)
    return shifted.with_bits(("shl", 52)), n.times_plus(-_LN2_LOW, n.times_plus(-_LN2_HIGH, x))


def exp(x: Value) -> Value:
    power, r = _reduced(x, 709.9)
    return _polynomial(r, _EXPREL_SERIES).times_plus(r, 1.0) * power


def _exp_minus_one(x: Value) -> Value:
    power, r = _reduced(x, 709.0)  # an infinite power would give ∞ − ∞
    return _polynomial(r, _EXPREL_SERIES).times_plus(r * power, power - 1.0)


def exprel(x: Value) -> Value:
    return x.compare("==", 0.0).choose(1.0, _exp_minus_one(x) / x)


def over_exprel(top: Value, x: Value) -> Value:
    """top / exprel(x), with one division."""
    return x.compare("==", 0.0).choose(top, top * x / _exp_minus_one(x))


def unfused_exp(x: Value) -> Value:
    """The exponential of kernels, `ExponentialLIF` and the NMDA block. Below −300 it is exp(−300)."""
    low = (x < -300.0).choose(-300.0, x)
    shifted = low * (1 / _LN2) + _WHOLE
    n = shifted - _WHOLE
    series = _unfused_polynomial(low - n * _LN2_HIGH - n * _LN2_LOW, _EXP_SERIES)
    return (x > 709.0).choose(math.inf, series * shifted.with_bits(("shl", 52), ("add", ONE_BITS)))


def _reduced_for_log(x: Value) -> tuple[Value, Value]:
    """n and s, where log x = n ln 2 + 2 atanh s."""
    mantissa = x.with_bits(("and_", _MANTISSA), ("or_", ONE_BITS))
    exponent = x.with_bits(("lshr", 52), ("or_", 0x4330000000000000)) - (2.0**52 + 1023)
    is_large = mantissa > math.sqrt(2)
    mantissa = is_large.choose(mantissa * 0.5, mantissa)
    return is_large.choose(exponent + 1.0, exponent), (mantissa - 1.0) / (mantissa + 1.0)


def log(x: Value) -> Value:
    n, s = _reduced_for_log(x)
    usual = n * _LN2_HIGH + (n * _LN2_LOW + s * _polynomial(s * s, _ATANH_SERIES))
    special = x.compare("==", 0.0).choose(-math.inf, (x < 0.0).choose(math.nan, x))
    return ((x > 0.0) & (x < math.inf)).choose(usual, special)


def quick_log(x: Value) -> Value:
    """The logarithm of Gaussian noise. It takes only normal, positive numbers, and is right to 1e-13."""
    n, s = _reduced_for_log(x)
    return n * _LN2 + s * _unfused_polynomial(s * s, _ATANH_SERIES[-8:])


def quick_sin(x: Value) -> Value:
    """The sine of Gaussian noise. Like `quick_cos`, it takes only angles within ±π/4, and is right to 1e-14."""
    return x * _unfused_polynomial(x * x, _SIN_SERIES[-8:])


def quick_cos(x: Value) -> Value:
    return _unfused_polynomial(x * x, _COS_SERIES[-8:])


def _sine(x: Value, quarter_turns: float) -> Value:
    """sin(x + quarter_turns × π/2)"""
    n = (x * (2 / math.pi) + 0.5).call("floor")
    for piece in _QUARTER_TURN:
        x = x - n * piece
    n += quarter_turns
    size = _is_odd(n).choose(_polynomial(x * x, _COS_SERIES), x * _polynomial(x * x, _SIN_SERIES))
    return _is_odd((n * 0.5).call("floor")).choose(-size, size)


def _is_odd(whole: Value) -> Value:
    return (whole * 0.5).call("floor").compare("!=", whole * 0.5)


def tanh(x: Value) -> Value:
    grown = _exp_minus_one((x > 20.0).choose(20.0, x) * 2.0)
    return grown / (grown + 2.0)


def sinh(x: Value) -> Value:
    size = x.call("fabs")
    grown = _exp_minus_one(size)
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
    """x to the power of an exponent that is written as a number."""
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
    "times_plus": Value.times_plus,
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
    **{
        function.__name__: function
        for function in (exp, unfused_exp, exprel, over_exprel, log, tanh, sinh, cosh)
    },
}
