"""The standard normal distribution for Lanes and scalars, right to 1e-12 far into the tails.

The tables are numerators and denominators, lowest power first. They minimise the squared relative
error at 70 Chebyshev points, in arithmetic of 150 digits. A test holds them against SciPy.
"""

import math

from msltool.kernels.elementary import (
    absolute,
    copysign,
    exp,
    log,
    log_of_normal,
    minimum,
    rational,
    sqrt,
)
from msltool.kernels.tracing import Value, lanewise, rarely, where

LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)
_FARTHEST = 1e30  # its ninth power is finite
_CENTRE = 9.0  # of w = -log(4 p (1 - p)): all but one draw in 16,000 lie below

# fmt: off
_MILLS = (  # in x, on the whole half line
    (1.2533141373155168, 1.8632301756501797, 1.3608099677148848, 0.6242397787233628,
     0.1950271027653503, 0.042413797120507364, 0.006292567062091955, 0.0005880257091412812,
     2.707116241993203e-05),
    (1.0, 2.2845271511782634, 2.408558206032334, 1.5435206332883307, 0.6654776052002447,
     0.20126552535150552, 0.0430018228642315, 0.006319638224224279, 0.0005880257091422008,
     2.7071162419931558e-05),
)
_CENTRAL_QUANTILE = (  # over 2p - 1, in w
    (1.253314137315088, 0.3992180244667001, 0.12208532074330483, 0.025646147799713543,
     0.0038996073711341636, 0.000440400438685715, 3.439873216303703e-05, 1.484867542606634e-06),
    (1.0, 0.05673051029098344, 0.0695259430469759, 0.004156380271708475, 0.0014111980177188015,
     6.655845904956103e-05, 7.371209685143852e-06, 5.817204922472288e-08),
)
_TAIL_QUANTILE = (  # its size, in sqrt(-log(the tail's mass)) from 3 to 26.7
    (-3.1323771868439625, -11.26284763408559, 1.1842930542010466, 12.836580429941694,
     7.423973152445753, 1.6549361839427907, 0.15225617127663718, 0.005106887233135238,
     4.504085870136871e-05),
    (1.0, 7.515968954382467, 10.980151428543627, 5.472072775705737, 1.179684195831463,
     0.107771521768044, 0.003611182194970273, 3.1848589961903695e-05),
)
# fmt: on


@lanewise
def density(x: Value) -> Value:
    return exp(-0.5 * x * x - LOG_SQRT_2PI)


@lanewise
def mills(x: Value) -> Value:
    """The upper tail over the density, for x from 0 to 1e30."""
    return rational(minimum(x, _FARTHEST), *_MILLS)


@lanewise
def cdf(x: Value) -> Value:
    tail = density(x) * mills(absolute(x))
    return where(x < 0, tail, 1 - tail)


@lanewise
def quantile(p: Value) -> Value:
    """The inverse of `cdf`, for p from 1e-307 to 1 - 1e-16."""
    w = -log_of_normal(p * (4 - 4 * p))
    centre = (2 * p - 1) * rational(w, *_CENTRAL_QUANTILE)

    def tail() -> Value:
        depth = sqrt(-log(where(p < 0.5, p, 1 - p)))
        return copysign(rational(depth, *_TAIL_QUANTILE), p - 0.5)

    return rarely(w > _CENTRE, tail, centre)
