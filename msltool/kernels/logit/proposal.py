"""Each unit's mode and curvature, and the part of the score that comes from their moving.

With f(u) = log p(choices | u) - u'u/2, the curvature is I + J'AJ, where J = dc/du and A is the
logit's information. That is -f'' for normal coefficients, and stays definite for the others.
"""

from typing import NamedTuple

import numpy as np

from msltool.kernels.compile import kernel, routine
from msltool.kernels.dense import cholesky, congruence, invert_transposed, multiply, solve
from msltool.kernels.logit.choices import Choices, contract, expand, gather
from msltool.kernels.logit.mixing import NORMAL, TRACE_ROWS, Mixing, pull_back, trace_coefficients
from msltool.kernels.tilt import curvature_adjoint
from msltool.types import Floats, Ints

_CLOSE = 1e-16  # Newton's decrement: the mode is then right to 1e-8 of the posterior's spread
_MOST_STEPS = 200
_LONGEST_STEP = 4.0  # in prior standard deviations
_ROUNDING = 1e-13


class Workspace(NamedTuple):
    """One unit at one point."""

    z: Floats
    shares: Floats
    centres: Floats
    trace: Floats
    coefficients: Floats
    jacobian: Floats
    gradient: Floats
    information: Floats
    half: Floats  # information times jacobian
    curvature: Floats
    exact: Floats  # -f''
    lower: Floats
    coefficients_bar: Floats
    jacobian_bar: Floats
    vectors: Floats  # (3, q) scratch
    rows: Floats  # (2, rows) scratch
    squares: Floats  # (4, q, q) scratch
    weights: Floats


def workspace(rows: int, situations: int, n: int, q: int) -> Workspace:
    size = n + 1
    shapes = [
        *[(rows, size), rows, (situations, size), (TRACE_ROWS, n), size, (size, q), size],
        *[(size, size), (size, q), (q, q), (q, q), (q, q), size, (size, q), (3, q), (2, rows)],
        *[(4, q, q), (size, size)],
    ]
    return Workspace(*map(np.zeros, shapes))  # type: ignore[arg-type]


@routine
def _visit(mixing: Mixing, starts: Ints, u: Floats, w: Workspace) -> float:
    """f(u); the workspace is left with the curvature there."""
    trace_coefficients(mixing, u, w.trace, w.coefficients, w.jacobian)
    value = expand(w.z, starts, w.coefficients, w.shares, w.centres, w.gradient, w.information)
    multiply(w.information, w.jacobian, w.half)
    for d in range(len(u)):
        value -= 0.5 * u[d] * u[d]
        for e in range(d + 1):
            entry = 1.0 if d == e else 0.0
            for k in range(len(w.gradient)):
                entry += w.jacobian[k, d] * w.half[k, e]
            w.curvature[d, e] = entry
    return value


@routine
def _factor_exact(mixing: Mixing, w: Workspace) -> bool:
    """Factor -f'' into `lower`, or the curvature where -f'' is not definite."""
    linear = mixing.price < 0
    for kind in mixing.kinds:
        linear &= kind == NORMAL
    if linear:
        return cholesky(w.curvature, w.lower)
    size, q = w.jacobian.shape
    for d in range(q):
        for k in range(size):
            w.coefficients_bar[k] = w.half[k, d]
            for e in range(q):
                w.jacobian_bar[k, e] = -w.gradient[k] if e == d else 0.0
        for e in range(q):
            w.exact[d, e] = 1.0 if e == d else 0.0
        unused = w.weights
        pull_back(
            mixing, w.trace, w.coefficients_bar, w.jacobian_bar, w.exact[d], unused[0], unused
        )
    return cholesky(w.exact, w.lower) or cholesky(w.curvature, w.lower)


@kernel
def find_modes(
    choices: Choices,
    mixing: Mixing,
    first: int,
    modes: Floats,  # (units, q) where to start, on entry
    roots: Floats,  # (units, q, q) upper triangular, root root' = curvature^-1
    w: Workspace,
) -> None:
    slope, step, trial = w.vectors[0], w.vectors[1], w.vectors[2]
    q = modes.shape[1]
    for i in range(len(modes)):
        unit, u = first + i, modes[i]
        starts = choices.situation_start[
            choices.unit_start[unit] : choices.unit_start[unit + 1] + 1
        ]
        gather(choices.x, mixing.means, starts, w.z)
        value, length = -np.inf, 0.0
        for d in range(q):
            step[d] = 0.0
        for _ in range(_MOST_STEPS):
            for d in range(q):
                trial[d] = u[d] + length * step[d]
            reached = _visit(mixing, starts, trial, w)
            if not reached >= value - _ROUNDING * (1 - value):
                length *= 0.25
                continue
            value = reached
            for d in range(q):
                u[d], slope[d] = trial[d], -trial[d]
                for k in range(len(w.gradient)):
                    slope[d] += w.jacobian[k, d] * w.gradient[k]
                step[d] = slope[d]
            if not _factor_exact(mixing, w):
                break
            solve(w.lower, step)
            decrement, longest = 0.0, _LONGEST_STEP
            for d in range(q):
                decrement += step[d] * slope[d]
                longest = max(longest, abs(step[d]))
            if decrement < _CLOSE:
                break
            length = _LONGEST_STEP / longest
        if not cholesky(w.curvature, w.lower):
            w.lower[0, 0] = np.nan
        invert_transposed(w.lower, roots[i])


@kernel
def follow_modes(
    choices: Choices,
    mixing: Mixing,
    first: int,
    modes: Floats,
    roots: Floats,
    modes_bar: Floats,  # (units, q) overwritten
    roots_bar: Floats,  # (units, q, q)
    means_bar: Floats,  # (units, all coefficients) added to
    factor_bar: Floats,  # (units, n, q) added to
    w: Workspace,
) -> None:
    x, size, q = choices.x, len(w.gradient), modes.shape[1]
    n, curvature_bar = size - 1, w.squares[2]
    utility_bar, constant_bar, c_bar = w.rows[0], w.rows[1], w.coefficients_bar
    for i in range(len(modes)):
        unit, shift = first + i, modes_bar[i]
        starts = choices.situation_start[
            choices.unit_start[unit] : choices.unit_start[unit + 1] + 1
        ]
        rows = starts[-1] - starts[0]
        gather(x, mixing.means, starts, w.z)
        _visit(mixing, starts, modes[i], w)
        _factor_exact(mixing, w)

        # The root follows the curvature, which moves with the parameters and with the mode.
        curvature_adjoint(roots[i], roots_bar[i], w.squares, curvature_bar)
        congruence(w.jacobian, curvature_bar, w.jacobian_bar, w.weights)
        contract(w.z, starts, w.shares, w.centres, w.weights, utility_bar, constant_bar)
        multiply(w.half, curvature_bar, w.jacobian_bar)
        for k in range(size):
            entry = 0.0
            for j in range(rows):
                entry += utility_bar[j] * w.z[j, k]
            c_bar[k] = entry
            for d in range(q):
                w.jacobian_bar[k, d] *= 2
        pull_back(mixing, w.trace, c_bar, w.jacobian_bar, shift, means_bar[i], factor_bar[i])

        # The mode keeps f' at zero, so it adds the derivative of shift'f'.
        solve(w.lower, shift)
        moved = w.weights[0]
        for k in range(size):
            c_bar[k] = moved[k] = 0.0
            for d in range(q):
                c_bar[k] -= w.half[k, d] * shift[d]
                moved[k] += w.jacobian[k, d] * shift[d]
                w.jacobian_bar[k, d] = w.gradient[k] * shift[d]
        pull_back(mixing, w.trace, c_bar, w.jacobian_bar, w.vectors[0], means_bar[i], factor_bar[i])
        for s in range(len(starts) - 1 if x.shape[1] > n else 0):
            for j in range(starts[s] - starts[0], starts[s + 1] - starts[0]):
                along = 0.0
                for k in range(size):
                    along += moved[k] * (w.z[j, k] - w.centres[s, k])
                bar = (utility_bar[j] - w.shares[j] * along) * w.coefficients[n]
                bar += constant_bar[j] - w.shares[j] * moved[n]
                for k in range(n, x.shape[1]):
                    means_bar[i, k] += bar * x[starts[0] + j, k]
