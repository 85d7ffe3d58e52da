"""From a starting point to the maximum on one sampler's draws, boundaries and saddles included.

`maximise` repeats a round of short steps over a `SearchState`. A step returns True if it has moved
the point or changed the active constraints so that the round must begin again. The search ends
with a round in which none does.
"""

from collections.abc import Callable

import numpy as np

from msltool.estimation.optimisation.boundary import (
    ActiveBound,
    ActiveConstraint,
    active_bounds,
    new_constraints,
)
from msltool.estimation.optimisation.information import (
    Curvature,
    analytic_information,
    definite,
    measure_curvature,
    whitener,
)
from msltool.estimation.optimisation.kinks import settled_on_kink
from msltool.estimation.optimisation.objective import Point, Problem
from msltool.estimation.optimisation.optimum import Optimum
from msltool.estimation.optimisation.search_state import SearchState
from msltool.integration.sampler import Sampler
from msltool.types import Floats

PRECISION = 1e-5  # in standard errors, as are the next three
_BEFORE_HESSIAN = 0.01  # how near the maximum the Hessian is measured
_SAME_HESSIAN = 0.05  # how far from there it is still used
_ANCHOR_DRIFT = 0.5  # how far from its anchor an importance sampler is still used
_SAME_SHAPE = 1e-3  # a move on the internal scale changes the Hessian by about its own size
_ROUNDS = 12  # and two for each bounded parameter


def maximise(
    problem: Problem,
    sampler: Sampler,
    start: Floats | Optimum,
    precision: float = PRECISION,
    on_step: Callable[[Point], None] = lambda point: None,
) -> Optimum:
    """The maximum, to `precision` standard errors.

    `start` is an internal vector with a finite likelihood, or an optimum on other draws.
    """
    state = _first_state(problem, sampler, start, precision, on_step)
    state.first_evaluation = problem.evaluations
    for _ in range(_ROUNDS + 2 * len(problem.parameters.constraints.bounds)):
        if not state.is_valid or state.is_futile(state.point):
            break
        if not any(step(state) for step in _ROUND):
            break
    if not state.is_valid:
        state.information, state.measured_at = np.eye(state.active.sum()), None
    elif state.measured_at is None:  # the rounds ran out
        _measure_information(state)
    if state.is_valid and problem.method(sampler).kinked:
        state.point = settled_on_kink(state.objective, state.point, state.active, state.information)
    return Optimum(
        state.objective,
        state.point,
        state.constraints,
        state.active,
        state.information,
        state.iterations,
        state.measured_at,
        state.variation,
        start.excluded if isinstance(start, Optimum) else frozenset(),
        given_up=state.is_valid and state.is_futile(state.point),
    )


def off_boundary(optimum: Optimum, constraint: ActiveConstraint) -> Optimum:
    """A start just inside one of the optimum's boundaries."""
    problem, objective = optimum.objective.problem, optimum.objective
    point = objective(problem.parameters.clip(constraint.release(optimum.internal)))
    state = SearchState(objective, point, PRECISION, lambda point: None)
    state.constraints = tuple(
        each for each in optimum.constraints if each.boundary is not constraint.boundary
    )
    state.guess_afresh()
    return Optimum(
        objective, point, state.constraints, state.active, state.guess, optimum.iterations
    )


def _first_state(
    problem: Problem,
    sampler: Sampler,
    start: Floats | Optimum,
    precision: float,
    on_step: Callable[[Point], None],
) -> SearchState:
    """An optimum lends its constraints and information, and its objective if that is the same."""
    internal = problem.parameters.clip(start.internal if isinstance(start, Optimum) else start)
    if isinstance(start, Optimum) and _has_objective(start, problem, sampler):
        state = SearchState(start.objective, start.point, precision, on_step)
        state.information, state.variation = start.information, start.variation
        state.measured_at = start.measured_at
    else:
        anchor = internal
        if isinstance(start, Optimum) and start.objective.problem is problem:
            anchor = start.anchor_for(sampler, internal)
        objective = problem.objective(sampler, anchor)
        state = SearchState(objective, objective(internal), precision, on_step)
    if isinstance(start, Optimum):
        state.constraints, state.guess, state.iterations = (
            start.constraints,
            start.information,
            start.iterations,
        )
        state.released |= start.excluded
    else:
        state.anchor_is_rough = True
        state.guess_afresh()
    return state


def _has_objective(optimum: Optimum, problem: Problem, sampler: Sampler) -> bool:
    same = problem is optimum.objective.problem and sampler == optimum.sampler
    return same and not problem.is_anchored(sampler)


def _approach(state: SearchState) -> bool:
    """Search until the Hessian is worth measuring."""
    precision = max(state.precision, _BEFORE_HESSIAN)
    state.guess = state.search(precision)
    while state.point.evaluation.beyond_anchor and state.iterations_left:
        state.anchor_here()
        state.guess = state.search(precision)
    return False


def _make_signs_canonical(state: SearchState) -> bool:
    """Flipping a column of a covariance factor mirrors the draws, so a fit has set signs.

    With few draws there may be no maximum on the side of those signs. The search then returns to
    the other side, and its signs are kept from there on.
    """
    if state.keeps_signs or (internal := _with_canonical_signs(state)) is None:
        return False
    signs = np.where(internal * state.point.internal < 0, -1.0, 1.0)[state.active]
    state.guess = state.guess * np.outer(signs, signs)
    state.move_to(internal)
    if state.problem.reach(state.objective.sampler):  # held draws are not mirrored with the signs
        state.anchor_here()
    _approach(state)
    state.keeps_signs = _with_canonical_signs(state) is not None
    return False


def _with_canonical_signs(state: SearchState) -> Floats | None:
    """None if the point has them already."""
    internal, active = state.point.internal, state.active
    canonical = state.problem.parameters.canonical(internal)
    return None if np.allclose(canonical[active], internal[active], 0, 1e-6) else canonical


def _hold_at_bounds(state: SearchState) -> bool:
    if found := active_bounds(state.problem.parameters, state.point, state.active):
        state.hold_at(found)
    return bool(found)


def _move_anchor(state: SearchState) -> bool:
    """Centre the importance sampler on the point, if that has left its anchor behind.

    Where the sampler freezes nothing the likelihood stays the same, but a first move is still worth
    making: the searches for the units' modes start from the anchor's.
    """
    if state.problem.method(state.objective.sampler).ignores_anchor:
        return False
    frozen = state.problem.is_anchored(state.objective.sampler)
    reach = max(_ANCHOR_DRIFT, state.problem.reach(state.objective.sampler))
    drifted = state.distance(state.objective.anchor) > reach and state.iterations_left > 0
    if not (drifted and (frozen or state.anchor_is_rough)):
        return False
    state.anchor_here()
    return frozen


def _measure_information(state: SearchState) -> bool:
    """Unless that was done so near the point that nothing has changed."""
    internal, before = state.point.internal, state.measured_at
    near = (
        before is not None
        and abs(internal - before)[state.active].max(initial=0) <= _SAME_SHAPE
        and state.distance(before) < _SAME_HESSIAN
    )
    if not (near and state.information_applies()):
        where = state.objective, state.point, state.active
        # A rough fit's information only steers, so the model's own needs no check.
        analytic = analytic_information(*where) if state.precision > _BEFORE_HESSIAN else None
        if analytic is None:
            found = measure_curvature(*where, state.guess)
        else:
            found = Curvature(analytic, np.zeros_like(analytic))
        state.information, state.variation = found.information, found.variation
        state.measured_at = internal
    state.guess = definite(state.information)
    return False


def _release_constraints(state: SearchState) -> bool:
    """Leave the boundaries from which the likelihood rises inward."""
    internal = state.point.internal
    loose = [
        constraint
        for constraint in state.constraints
        if not constraint.holds(state.objective, state.point)
    ]
    if not loose:
        return False
    for constraint in loose:
        internal = constraint.release(internal)
    state.released |= {
        constraint.boundary.constrained
        for constraint in loose
        if not isinstance(constraint, ActiveBound)
    }
    gone = [constraint.boundary.constrained for constraint in loose]
    state.constraints = tuple(
        constraint
        for constraint in state.constraints
        if constraint.boundary.constrained not in gone
    )
    state.measured_at = None
    state.move_to(state.problem.parameters.clip(internal))
    state.guess_afresh()
    return True


def _hold_at_boundaries(state: SearchState) -> bool:
    found = new_constraints(state.objective, state.point, state.active, state.guess)
    if found := [
        constraint for constraint in found if constraint.boundary.constrained not in state.released
    ]:
        state.hold_at(found)
    return bool(found)


def _hold_before_measuring(state: SearchState) -> bool:
    """Beside a boundary, differences of a score that has jumps are costly, and are mostly noise."""
    return not state.objective.is_smooth(state.point) and _hold_at_boundaries(state)


def _leave_saddle(state: SearchState) -> bool:
    """Go to a clearly higher point along the axis of most negative information, if there is one."""
    active, point = state.active, state.point
    if not state.iterations_left or not (np.linalg.eigvalsh(state.information) < 0).any():
        return False
    axis = np.zeros(len(active))
    axis[active] = whitener(state.information)[:, 0]
    axis *= np.copysign(min(1, 1 / abs(axis).max()), axis @ point.gradient)
    for length in (1, 0.25):
        trial = state.objective(state.problem.parameters.clip(point.internal + length * axis))
        if trial.value > point.value + 1e-4:
            state.point = trial
            return True
    return False


def _polish(state: SearchState) -> bool:
    """Search to the full precision. True if the information must be measured again there."""
    before = state.point.internal
    state.search(state.precision)
    if _hold_at_bounds(state) or state.point.evaluation.beyond_anchor:
        return True
    if state.distance(before) >= max(10 * state.precision, _SAME_HESSIAN):
        return True
    return state.precision <= PRECISION and not state.information_applies()


_ROUND = (
    _approach,
    _make_signs_canonical,
    _hold_at_bounds,
    _move_anchor,
    _hold_before_measuring,
    _measure_information,
    _release_constraints,
    _hold_at_boundaries,
    _leave_saddle,
    _polish,
)
