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


def polynomial(x: Value, coefficients: Sequence[float]) -> Value:
    """Lowest power first. Even and odd powers are two chains, which the processor overlaps."""
    square = x * x
    chains = []
    for part in (coefficients[0::2], coefficients[1::2]):
        chain = part[-1]
        for coefficient in reversed(part[:-1]):
            chain = square * chain + coefficient  # type: ignore[assignment]
        chains.append(chain)
    return x * chains[1] + chains[0]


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


def _log_ratio(s: Value) -> Value:
    """log((1 + s) / (1 - s)) for |s| <= 0.172."""
    return s * polynomial(s * s, [2 / (2 * n + 1) for n in range(10)])


@lanewise
def log(x: Value) -> Value:
    """Right to 1e-15; subnormal numbers count as zero."""
    moved = x.on_bits(("add", _ONE_BITS - _SQRT_HALF_BITS))
    power = moved.on_bits(("lshr", 52), ("or_", _TWO_52_BITS)) - (2.0**52 + _EXPONENT_BIAS)
    mantissa = moved.on_bits(("and_", 2**52 - 1), ("add", _SQRT_HALF_BITS))
    usual = power * math.log(2) + _log_ratio((mantissa - 1) / (mantissa + 1))
    usual = where(x < math.inf, usual, x)
    return rarely(x < _SMALLEST_NORMAL, lambda: where(x < 0, math.nan, -math.inf), usual)


@lanewise
def log1p(x: Value) -> Value:
    rounded = 1 + x
    lost = where((rounded > 0.5) & (rounded < 2), (x - (rounded - 1)) * (2 - rounded), 0.0)
    return log(rounded) + lost
