"""Elementary functions for Lanes and scalars. The C library's would take one lane at a time."""

import math
from collections.abc import Sequence

from msltool.kernels.tracing import Value, call_llvm, lanewise, rarely, where

_LN2_HIGH = 0.693147180369123816490  # its last 21 bits are zero, so whole multiples are exact
_LN2_LOW = 1.90821492927058770002e-10
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_EXPONENT_BIAS = 1023
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_ONE_BITS = 0x3FF0000000000000
_TWO_52_BITS = 0x4330000000000000
_SMALLEST_NORMAL = 2.0**-1022
# log((1 + s) / (1 - s)) / s in s^2, by least squares for |s| <= 0.172: shorter than its series.
_LOG_RATIO = (
    *(2.0, 0.6666666666655272, 0.40000000061825147, 0.2857141600845197),
    *(0.22223435412405393, 0.1812190723928301, 0.16837980027966792),
)


def _horner(x: Value, coefficients: Sequence[float]) -> Value:
    chain = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        chain = x * chain + coefficient  # type: ignore[assignment]
    return chain  # type: ignore[return-value]


def polynomial(x: Value, coefficients: Sequence[float]) -> Value:
    """Lowest power first. Even and odd powers are two chains, which the processor overlaps."""
    square = x * x
    return x * _horner(square, coefficients[1::2]) + _horner(square, coefficients[0::2])


def rational(x: Value, numerator: Sequence[float], denominator: Sequence[float]) -> Value:
    return _horner(x, numerator) / _horner(x, denominator)


@lanewise
def maximum(a: Value, b: Value) -> Value:
    """The larger; a NaN in `a` is kept."""
    return where(b > a, b, a)


@lanewise
def minimum(a: Value, b: Value) -> Value:
    """The smaller; a NaN in `a` is kept."""
    return where(b < a, b, a)


@lanewise
def absolute(x: Value) -> Value:
    return call_llvm("fabs", x)


@lanewise
def sqrt(x: Value) -> Value:
    return call_llvm("sqrt", x)


@lanewise
def copysign(size: Value, sign: Value) -> Value:
    return call_llvm("copysign", size, sign)


@lanewise
def exp(x: Value) -> Value:
    """Right to 1e-14; zero below -708.8 and infinite above 709.5."""
    x = minimum(maximum(x, -709.0), 710.0)
    shifted = x * math.log2(math.e) + (_ROUNDER + _EXPONENT_BIAS)
    power = shifted - (_ROUNDER + _EXPONENT_BIAS)
    rest = x - power * _LN2_HIGH - power * _LN2_LOW
    series = polynomial(rest, [1 / math.factorial(n) for n in range(12)])
    return series * shifted.on_bits(("shl", 52))


def log_of_normal(x: Value) -> Value:
    """`log` in a formula, without its guards: x is finite, and not below the smallest normal."""
    moved = x.on_bits(("add", _ONE_BITS - _SQRT_HALF_BITS))
    power = moved.on_bits(("lshr", 52), ("or_", _TWO_52_BITS)) - (2.0**52 + _EXPONENT_BIAS)
    mantissa = moved.on_bits(("and_", 2**52 - 1), ("add", _SQRT_HALF_BITS))
    s = (mantissa - 1) / (mantissa + 1)
    return power * math.log(2) + s * polynomial(s * s, _LOG_RATIO)


@lanewise
def log(x: Value) -> Value:
    """Right to 1e-15; subnormal numbers count as zero."""
    usual = where(x < math.inf, log_of_normal(x), x)
    return rarely(x < _SMALLEST_NORMAL, lambda: where(x < 0, math.nan, -math.inf), usual)


@lanewise
def log1p(x: Value) -> Value:
    rounded = 1 + x
    lost = where((rounded > 0.5) & (rounded < 2), (x - (rounded - 1)) * (2 - rounded), 0.0)
    return log(rounded) + lost
