"""Each unit's mode and curvature, and the part of the score that comes from their moving.

The integrand f and its curvature G are those of `functions.py`. Each lane holds a unit, and no
lane's numbers depend on another's. See "One integral, five methods" in docs/methods.md.
"""

from typing import Any, NamedTuple

import numpy as np

from msltool.graph.kernels import Bound, call
from msltool.kernels.cholesky_adjoint import curvature_adjoint
from msltool.kernels.compile import lean_kernel, routine
from msltool.kernels.dense import cholesky, invert_transposed, solve
from msltool.kernels.elementary import absolute, maximum
from msltool.kernels.lanes import WIDTH, aligned_together, any_lane, in_lanes, load, splat, store
from msltool.kernels.tracing import where
from msltool.types import Floats, Ints

_CLOSE = 1e-16  # Newton's decrement: the mode is then right to 1e-8 of the posterior's spread
_MOST_STEPS = 200
_LONGEST_STEP = 4.0  # in prior standard deviations
_ROUNDING = 1e-13


class ModeWorkspace(NamedTuple):
    """Sixteen units. The first four arrays are the point and the outputs of the expansion."""

    trial: Floats
    slope: Floats
    curvature: Floats
    hessian: Floats  # -f''
    lower: Floats  # a Cholesky factor
    mode: Floats
    step: Floats
    newton: Floats
    root: Floats
    root_adjoint: Floats
    products: Floats


def workspace(expansion: Bound, q: int) -> ModeWorkspace:
    matrices = expansion.out[1 + q :].reshape(-1, q, q, WIDTH)
    own = aligned_together((q, q), (q,), (q,), (q,), (q, q), (q, q), (3, q, q))
    return ModeWorkspace(expansion.point, expansion.out[1 : 1 + q], matrices[0], matrices[-1], *own)


@routine
def _to_lanes(by_unit: Floats, members: Ints, lanes: Floats) -> None:
    """(units, ...) to (..., WIDTH). A lane without a unit repeats the first."""
    size = lanes.size // WIDTH
    for lane in range(WIDTH):
        unit = members[lane] if members[lane] >= 0 else members[0]
        for k in range(size):
            lanes.flat[k * WIDTH + lane] = by_unit.flat[unit * size + k]


@routine
def _to_units(lanes: Floats, members: Ints, by_unit: Floats) -> None:
    size = lanes.size // WIDTH
    for lane in range(WIDTH):
        for k in range(size if members[lane] >= 0 else 0):
            by_unit.flat[members[lane] * size + k] = lanes.flat[k * WIDTH + lane]


@routine
def _factor_curvature(w: ModeWorkspace) -> Any:
    """Factor G into `lower`, and say in which lanes it is positive definite.

    Where a density is not concave it need not be. The prior's curvature I then takes its place.
    """
    definite = cholesky(w.curvature, w.lower)
    if any_lane(~definite):
        for d in range(len(w.mode)):
            for e in range(d + 1):
                w.curvature[d, e] = where(definite, w.curvature[d, e], 1.0 if d == e else 0.0)
        cholesky(w.curvature, w.lower)
    return definite


@routine
def _factor_hessian(w: ModeWorkspace) -> None:
    """Factor -f'' into `lower`, or the curvature where -f'' is not positive definite."""
    definite = cholesky(w.hessian, w.lower)
    if any_lane(~definite):
        _factor_curvature(w)
        for d in range(len(w.mode)):
            for e in range(d + 1):
                w.hessian[d, e] = where(definite, w.hessian[d, e], w.curvature[d, e])
        cholesky(w.hessian, w.lower)


@routine
def _search(expansion: Bound, batch: int, w: ModeWorkspace) -> None:
    """Newton's method with backtracking, from `w.mode`. A lane that has arrived stands still."""
    u, step, newton, trial = w.mode, w.step, w.newton, w.trial
    value, length = splat(-np.inf), splat(0.0)
    for _ in range(_MOST_STEPS):
        for d in range(len(u)):
            trial[d] = where(length > 0, u[d] + length * step[d], u[d])
        call(expansion, batch)
        reached = load(expansion.out, 0)
        higher = reached >= value - _ROUNDING * (1 + absolute(value))
        for d in range(len(u)):
            newton[d] = w.slope[d]
        _factor_hessian(w)
        solve(w.lower, newton)
        decrement, longest = 0.0, _LONGEST_STEP
        for d in range(len(u)):
            decrement += newton[d] * w.slope[d]
            longest = maximum(longest, absolute(newton[d]))
            u[d], step[d] = where(higher, trial[d], u[d]), where(higher, newton[d], step[d])
        onward = where(decrement >= _CLOSE, _LONGEST_STEP / longest, 0.0)
        value, length = where(higher, reached, value), where(higher, onward, 0.25 * length)
        if not any_lane(length > 0):
            break
    _factor_curvature(w)
    invert_transposed(w.lower, w.root)


@lean_kernel
def find_modes(
    expansion: Bound,
    first: int,
    members: Ints,  # (batches, WIDTH) the units of the batches from `first` on
    modes: Floats,  # (all units, q) where to start, on entry
    roots: Floats,  # (all units, q, q) upper triangular, root root' = G^-1
    w: ModeWorkspace,
) -> None:
    for i in range(len(members)):
        _to_lanes(modes, members[i], w.mode)
        _search(expansion, first + i, in_lanes(w))
        _to_units(w.mode, members[i], modes)
        _to_units(w.root, members[i], roots)


@routine
def _follow(
    expansion: Bound, by_curvature: Bound, by_slope: Bound, batch: int, w: ModeWorkspace
) -> None:
    """The implicit function theorem. `w.step` is the derivative in the mode, on entry."""
    q, weights = len(w.mode), w.products[2]
    # The root follows the curvature, which moves with the parameters and with the mode.
    curvature_adjoint(w.root, w.root_adjoint, w.products, weights)
    for d in range(q):
        w.trial[d] = w.mode[d]
    call(expansion, batch)
    definite = _factor_curvature(w)
    for d in range(q):
        store(by_curvature.point, d, w.mode[d])
        store(by_slope.point, d, w.mode[d])
        for e in range(q):
            store(by_curvature.point, q + d * q + e, where(definite, weights[d, e], 0.0))
    call(by_curvature, batch)
    # The mode keeps f' at zero, so it adds the derivative of s'f', where -f'' s is its own.
    _factor_hessian(w)
    for d in range(q):
        w.step[d] += load(by_curvature.out, d)
    solve(w.lower, w.step)
    for d in range(q):
        store(by_slope.point, q + d, w.step[d])
    call(by_slope, batch)


@lean_kernel
def follow_modes(
    expansion: Bound,
    by_curvature: Bound,
    by_slope: Bound,
    first: int,
    members: Ints,
    modes: Floats,
    roots: Floats,
    mode_adjoints: Floats,  # (all units, q) the log-likelihood's derivatives in the modes
    root_adjoints: Floats,  # (all units, q, q)
    offsets: Ints,  # (all batches + 1,) into `adjoints`
    adjoints: Floats,  # (outputs, WIDTH) the resulting derivatives in the features
    w: ModeWorkspace,
) -> None:
    q = modes.shape[1]
    for i in range(len(members)):
        batch = first + i
        _to_lanes(modes, members[i], w.mode)
        _to_lanes(roots, members[i], w.root)
        _to_lanes(mode_adjoints, members[i], w.step)
        _to_lanes(root_adjoints, members[i], w.root_adjoint)
        _follow(expansion, by_curvature, by_slope, batch, in_lanes(w))
        for m in range(offsets[batch + 1] - offsets[batch]):
            both = load(by_curvature.out, q + m) + load(by_slope.out, q + m)
            store(adjoints, offsets[batch] + m, both)
