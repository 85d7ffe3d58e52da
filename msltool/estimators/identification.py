"""Which parameters the data pin down, from the information at the optimum."""

from dataclasses import dataclass

import numpy as np

from msltool.errors import Notice
from msltool.estimators.climb import Optimum
from msltool.estimators.curvature import whitener
from msltool.types import Bools, Floats

# Internal parameters are of order 1, so their standard errors can be judged on one scale.
_HOPELESS = 100.0
_WEAK = 5.0
_SINGULAR = 1e-7  # an eigenvalue of the information scaled to a unit diagonal
_NEARLY_SINGULAR = 1e-4
_INVOLVED = 0.3  # the share of a parameter's variance that must come from the flat axes
_LARGE = 3.0  # a linear predictor of this size all but decides the outcomes
_ALIGNED = 0.95  # a cosine
_FLAT = 0.05  # the fall in log-likelihood two standard errors away, where 2 is expected


@dataclass(frozen=True)
class Identification:
    lost: Bools  # by name: these have no standard error
    smallest_eigenvalue: float | None
    notices: tuple[Notice, ...] = ()


def identify(optimum: Optimum) -> Identification:
    parameters, active = optimum.objective.problem.parameters, optimum.active
    information = optimum.information
    if not active.any():
        return Identification(np.zeros(len(active), dtype=bool), None)
    sizes = np.sqrt(np.maximum(abs(np.diag(information)), 1e-300))
    smallest = float(np.linalg.eigvalsh(information / np.outer(sizes, sizes))[0])
    values, axes = np.linalg.eigvalsh(information), whitener(information)
    lengths, relative = np.linalg.norm(axes, axis=0), np.linalg.norm(axes * sizes[:, None], axis=0)
    flat = (values <= 0) | (lengths > _HOPELESS) | (relative**-2 < _SINGULAR)
    weak = ~flat & ((lengths > _WEAK) | (relative**-2 < _NEARLY_SINGULAR))
    for k in np.flatnonzero(weak):
        flat[k] = _runs_away(optimum.internal[active], axes[:, k]) or _is_flat(optimum, axes[:, k])

    moves = (parameters.reported_jacobian(optimum.internal)[:, active] @ axes) ** 2

    def involved(which: Bools) -> tuple[Bools, str]:
        share = moves[:, which].sum(axis=1) / np.maximum(moves.sum(axis=1), 1e-300)
        mask = (share >= min(_INVOLVED, share.max())) & (share > 0)
        return mask, ", ".join(np.array(parameters.names)[mask])

    lost, names = involved(flat)
    if flat.any():
        message = (
            f"The data do not identify {names}: the likelihood is flat, or rises without end, "
            "along them. Drop or fix one of them, and look for a term that separates the outcomes."
        )
        return Identification(lost, smallest, (Notice("not_identified", message),))
    if weak.any():
        message = (
            f"The data say little about {involved(weak)[1]}: the likelihood is nearly flat along "
            "them, so their standard errors are only a rough guide. Consider a simpler model."
        )
        return Identification(lost, smallest, (Notice("weakly_identified", message),))
    return Identification(lost, smallest)


def _runs_away(internal: Floats, axis: Floats) -> bool:
    """Whether a large estimate is weak along its own direction: only its ratios are then known.

    Simulation's bias grows on the way to infinity, and makes a maximum where there is none.
    """
    size, length = np.linalg.norm(internal), np.linalg.norm(axis)
    return bool(_LARGE < size < 2 * length and abs(internal @ axis) > _ALIGNED * size * length)


def _is_flat(optimum: Optimum, axis: Floats) -> bool:
    """Whether the likelihood fails to fall on one side, as it does on the way to infinity."""
    step = np.zeros(len(optimum.active))
    step[optimum.active] = 2 * axis
    values = [optimum.objective(optimum.internal + sign * step).value for sign in (1, -1)]
    return max(values) > optimum.point.value - _FLAT
