"""The standard normal distribution for Lanes and scalars, right far into the tails.

Each function is a polynomial that is fitted to SciPy's while a kernel compiles.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from msltool.kernels.elementary import absolute, copysign, exp, log, polynomial, sqrt
from msltool.kernels.tracing import Value, lanewise, rarely, where
from msltool.types import Floats

LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)
_MILLS_KNEE = 5.0  # t = knee / (x + knee) maps the half line to (0, 1] with the lowest degree
_CENTRE = 6.25  # of w = -log(4 p (1 - p)): all but one draw in a thousand lie below


def fitted(
    target: Callable[[Floats], Floats], x: Value, low: float, high: float, degree: int
) -> Value:
    """Chebyshev's interpolant of `target` on [low, high], in a lanewise formula."""
    scaled = x * (2 / (high - low)) - (high + low) / (high - low)
    return polynomial(scaled, _coefficients(target, low, high, degree))


@cache
def _coefficients(
    target: Callable[[Floats], Floats], low: float, high: float, degree: int
) -> list[float]:
    series = np.polynomial.Chebyshev.interpolate(target, degree, domain=[low, high])
    return [float(c) for c in np.polynomial.chebyshev.cheb2poly(series.coef)]


def _mills_over_t(t: Floats) -> Floats:
    from scipy.special import erfcx

    return math.sqrt(math.pi / 2) * erfcx(_MILLS_KNEE * (1 / t - 1) / math.sqrt(2)) / t


def _central_quantile(w: Floats) -> Floats:
    from scipy.special import erfinv

    distance = np.sqrt(-np.expm1(-w))
    return math.sqrt(2) * erfinv(distance) / distance


def _tail_quantile(log_depth: Floats) -> Floats:
    from scipy.special import ndtri_exp

    depth = np.exp(log_depth)
    return -ndtri_exp(-depth) / np.sqrt(depth)


@lanewise
def density(x: Value) -> Value:
    return exp(-0.5 * x * x - LOG_SQRT_2PI)


@lanewise
def mills(x: Value) -> Value:
    """The upper tail over the density, for x >= 0."""
    t = _MILLS_KNEE / (x + _MILLS_KNEE)
    return t * fitted(_mills_over_t, t, 0.0, 1.0, 19)


@lanewise
def cdf(x: Value) -> Value:
    tail = density(x) * mills(absolute(x))
    return where(x < 0, tail, 1 - tail)


@lanewise
def quantile(p: Value) -> Value:
    """The inverse of `cdf`, for p from 1e-307 to 1 - 1e-16."""
    w = -log(4 * p * (1 - p))
    centre = (2 * p - 1) * fitted(_central_quantile, w, 0.0, _CENTRE, 19)

    def tail() -> Value:
        depth = -log(where(p < 0.5, p, 1 - p))
        size = sqrt(depth) * fitted(_tail_quantile, log(depth), 2.0, 6.6, 21)
        return copysign(size, p - 0.5)

    return rarely(w > _CENTRE, tail, centre)
