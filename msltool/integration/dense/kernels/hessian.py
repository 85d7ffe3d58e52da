"""The sums over draws behind Louis's formula. `hessian.py` defines the symbols."""

from typing import NamedTuple

from msltool.graph.kernels import Bound, call
from msltool.kernels.compile import lean_kernel, routine
from msltool.kernels.elementary import exp
from msltool.kernels.lanes import aligned_together, in_lanes, load, splat, store, total
from msltool.kernels.tracing import where
from msltool.types import Floats, Ints

_NEGLIGIBLE = -200.0  # a log weight below it counts as none: subnormal numbers are slow


class Frames(NamedTuple):
    """For all units. Their draws are u = centre + root z."""

    centres: Floats  # (units, q)
    roots: Floats  # (units, q, q)
    terms: Floats  # (units or 1, q, 1 + q) m and L
    holds: Floats  # (units, q, q) U
    moves: Floats  # (units, q, q) T
    slopes: Floats  # (units or 1, paths) c
    log_sums: Floats  # (units,) of the terms of the integral
    weights: Floats  # (units,)


class HessianWorkspace(NamedTuple):
    v: Floats  # (1 + q,)
    gamma: Floats  # (n,)
    half: Floats  # (n, q) the log density's Hessian times T
    products: Floats  # (n, n) R
    paths: Floats  # (paths,) c v
    firsts: Floats  # (n, 1 + q)
    pairs: Floats  # (paths (paths + 1) / 2,)


def workspace(q: int, n: int, paths: int) -> HessianWorkspace:
    shapes = (1 + q,), (n,), (n, q), (n, n), (paths,), (n, 1 + q), (paths * (paths + 1) // 2,)
    return HessianWorkspace(*aligned_together(*shapes))


@routine
def _transform(out: Floats, hold: Floats, move: Floats, live: Floats, w: HessianWorkspace) -> None:
    """gamma and R but for its term -U'U, from the emitted gradient and Hessian in `out`."""
    n, q = w.half.shape
    for k in range(n):
        entry = load(out, 1 + k) if k >= q else splat(0.0)
        for d in range(q if k < q else 0):
            entry += move[d, k] * load(out, 1 + d) - hold[d, k] * w.v[1 + d]
        w.gamma[k] = where(live > 0, entry, 0.0)
        for e in range(q):
            entry = splat(0.0)
            for d in range(q):
                entry += load(out, 1 + n + max(k, d) * n + min(k, d)) * move[d, e]
            w.half[k, e] = entry
    for k in range(n):
        for e in range(k + 1):
            if k < q:
                entry = splat(0.0)
                for d in range(q):
                    entry += move[d, k] * w.half[d, e]
            else:
                entry = w.half[k, e] if e < q else load(out, 1 + n + k * n + e)
            w.products[k, e] = where(live > 0, entry + w.gamma[k] * w.gamma[e], 0.0)


@lean_kernel
def sum_second_derivatives(
    f: Bound,  # gives l, its gradient, and the lower triangle of its (n, n) Hessian
    units: Ints,
    frames: Frames,
    rows: Ints,  # (paths,) k, ascending
    columns: Ints,  # (paths,) d
    points: Floats,  # (units or 1, blocks, q, WIDTH) z
    log_weights: Floats,  # (units or 1, blocks, WIDTH)
    room: HessianWorkspace,
    squares: Floats,  # (n, n) scratch, zero on entry
    firsts: Floats,  # (units, n, 1 + q) these points' part of the posterior mean of gamma v'
    pairs: Floats,  # (paths, paths) lower: their part of the weighted sum of that of R c v c v
) -> None:
    w = in_lanes(room)
    n, q = w.half.shape
    for at in range(len(w.pairs)):
        w.pairs[at] = splat(0.0)
    w.v[0] = splat(1.0)
    for i in range(len(units)):
        unit, own = units[i], min(i, len(points) - 1)
        terms, hold = frames.terms[min(unit, len(frames.terms) - 1)], frames.holds[unit]
        slopes = frames.slopes[min(unit, len(frames.slopes) - 1)]
        for k in range(n):
            for d in range(1 + q):
                w.firsts[k, d] = splat(0.0)
            for e in range(k + 1 if k < q else 0):
                squares[k, e] = 0.0
                for d in range(q):
                    squares[k, e] += hold[d, k] * hold[d, e]
        for b in range(points.shape[1]):
            term = load(log_weights, (own, b)) - frames.log_sums[unit]
            for d in range(q):
                u = splat(frames.centres[unit, d])
                for e in range(q):
                    u += frames.roots[unit, d, e] * load(points, (own, b, e))
                w.v[1 + d] = u
                term -= 0.5 * u * u
            for k in range(q):
                value = splat(0.0)
                for d in range(1 + q):
                    value += terms[k, d] * w.v[d]
                store(f.point, k, value)
            call(f, unit)
            term += load(f.out, 0)
            weight = where(term < _NEGLIGIBLE, 0.0, exp(term))
            _transform(f.out, hold, frames.moves[unit], weight, w)
            for k in range(n):
                for d in range(1 + q):
                    w.firsts[k, d] += weight * w.gamma[k] * w.v[d]
                for e in range(k + 1):
                    w.products[k, e] -= squares[k, e]
            at = 0
            for j in range(len(rows)):
                w.paths[j] = slopes[j] * w.v[columns[j]]
                scaled = w.paths[j] * weight * frames.weights[unit]
                for m in range(j + 1):
                    w.pairs[at + m] += scaled * w.paths[m] * w.products[rows[j], rows[m]]
                at += j + 1
        for k in range(n):
            for d in range(1 + q):
                firsts[i, k, d] = total(w.firsts[k, d])
    at = 0
    for j in range(len(rows)):
        for m in range(j + 1):
            pairs[j, m] = total(w.pairs[at + m])
        at += j + 1
