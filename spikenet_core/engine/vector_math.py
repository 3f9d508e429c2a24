"""Elementary functions of vectors, from their Taylor series. They give the same bits on any processor."""

import math

from spikenet_core.engine.jit import inline
from spikenet_core.engine.simd import Vec, reinterpret, splat, where

ONE_BITS = 0x3FF0000000000000
MANTISSA = (1 << 52) - 1
WHOLE = 1.5 * 2.0**52  # adding this rounds to a whole number, which is left in the low bits
LN2 = math.log(2)
LN2_HIGH = math.floor(LN2 * 2**32) / 2**32  # times an exponent, this is still exact
LN2_LOW = 1.9082149292705877e-10

EXP_SERIES = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_ATANH = tuple(2 / k for k in range(15, 0, -2))
_SIN = tuple((-1) ** (k // 2) / math.factorial(k) for k in range(15, 0, -2))
_COS = tuple((-1) ** (k // 2) / math.factorial(k) for k in range(14, -1, -2))


@inline
def _polynomial(x: Vec, coefficients: tuple[float, ...]) -> Vec:
    """An even number of coefficients, the highest first. Two chains of operations run side by side."""
    square = x * x
    odd = splat(coefficients[0])
    even = splat(coefficients[1])
    for k in range(2, len(coefficients), 2):
        odd = odd * square + coefficients[k]
        even = even * square + coefficients[k + 1]
    return odd * x + even


@inline
def exp(x: Vec) -> Vec:
    """Right to about two units in the last place. Below −300 it is exp(−300); above 709, infinite."""
    low = where(x < -300.0, -300.0, x)
    shifted = low * (1 / LN2) + WHOLE
    n = shifted - WHOLE
    power = reinterpret((reinterpret(shifted) << 52) + ONE_BITS)
    return where(x > 709.0, math.inf, _polynomial(low - n * LN2_HIGH - n * LN2_LOW, EXP_SERIES) * power)


@inline
def log(x: Vec) -> Vec:
    """For normal, positive numbers. Right to 1e-13."""
    raw = reinterpret(x)
    mantissa = reinterpret((raw & MANTISSA) | ONE_BITS)
    exponent = reinterpret((raw >> 52) | 0x4330000000000000) - (2.0**52 + 1023)
    large = mantissa > math.sqrt(2)
    mantissa = where(large, mantissa * 0.5, mantissa)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return where(large, exponent + 1.0, exponent) * LN2 + s * _polynomial(s * s, _ATANH)


@inline
def sin_cos(angle: Vec) -> tuple[Vec, Vec]:
    """For angles within ±π/4. Right to 1e-14."""
    square = angle * angle
    return angle * _polynomial(square, _SIN), _polynomial(square, _COS)
