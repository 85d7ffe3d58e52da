"""One end of a likelihood-ratio interval, by root finding on common draws.

The root of the deviance is nearly a straight line in the parameter, so secants find it in a few
fits. The end is then moved by what many more draws say of the deviance there.
"""

from dataclasses import dataclass, replace

import numpy as np

from msltool.estimators.climb import Optimum, climb
from msltool.estimators.curvature import whitener
from msltool.estimators.objective import Problem
from msltool.inference.heights import Summit, deviance
from msltool.inference.nesting.embedding import Values, values_of
from msltool.inference.peak import NEAR_ENOUGH
from msltool.results.intervals import EndKind

_CLOSE = 0.01  # in the root of the deviance; the last step is then linear to about 1e-4
_END_ERROR = 0.01  # standard errors, that simulation may leave in an end
_LONGEST_LEAP = 4  # times the distance so far
_ENDLESS = 1e3  # on the internal scale, where 1 is a large effect
_NARROW = 1e-4  # of the first step: a bracket that cannot be split to any use
_FITS = 40


@dataclass(frozen=True)
class End:
    value: float
    kind: EndKind
    error: float = np.nan
    excess: float = 0.0  # of the highest log-likelihood seen, over the fit's


@dataclass(frozen=True)
class _Held:
    distance: float  # from the estimate
    root: float  # of the deviance; infinite where the likelihood is zero or undefined
    optimum: Optimum


class EndSearch:
    """`side` is -1 or 1; `critical` is the root of the deviance at the end."""

    def __init__(self, summit: Summit, name: str, side: int, critical: float) -> None:
        self._summit, self._name, self._side, self._critical = summit, name, side, critical
        top, parameters = summit.optimum, summit.problem.parameters
        self._estimates = values_of(parameters, top.internal)
        self._start = summit.problem.model.start()
        self._limit = parameters.limits(name)[side > 0]
        self._room = abs(self._limit - self._estimates[name])

        k = parameters.names.index(name)
        moves = parameters.reported_jacobian(top.internal)[:, top.active]
        moves = moves @ whitener(top.information)
        at_start = parameters.reported_jacobian(parameters.internal(self._start))
        self._typical = float(np.nan_to_num(np.linalg.norm(at_start[k]), nan=1.0))
        std_error = float(np.linalg.norm(moves[k]))
        regular = top.active[k] and 0 < std_error < self._typical
        self._first = critical * std_error if regular else self._typical / 2
        # How the others follow this parameter, if the log-likelihood is quadratic.
        self._follow = side * moves @ moves[k] / std_error**2 if regular else np.zeros(len(moves))
        self._visited = [_Held(0.0, 0.0, top)]

    def run(self) -> End:
        end = self._search()
        values = [held.optimum.point.value for held in self._visited]
        return replace(end, excess=max(values) - values[0])

    def _search(self) -> End:
        inner, outer, distance = self._visited[0], None, self._first
        for _ in range(_FITS):
            if inner.distance >= self._room - _NARROW * self._first:
                return End(self._limit, "boundary", 0.0)
            if inner.distance > _ENDLESS * self._typical:
                return End(self._side * np.inf, "infinite")
            # The edge itself is often degenerate, so it is tried only from halfway there.
            if distance >= self._room:
                distance = self._room if inner.distance else self._room / 2
            held = self._hold(distance)
            if abs(held.root - self._critical) < _CLOSE:
                return self._refined(held)
            inner, outer = (held, outer) if held.root < self._critical else (inner, held)
            if outer and outer.distance - inner.distance < _NARROW * self._first / 2:
                return self._at_jump(inner, outer)
            distance = self._next(inner, outer)
        return End(np.nan, "unknown")

    def _at_jump(self, inner: _Held, outer: _Held) -> End:
        """The profile has no root here: the other parameters' values may allow no more."""
        if outer.distance >= self._room:
            return End(self._limit, "boundary", 0.0)
        if outer.root == np.inf and np.isfinite(self._room):
            return End(self._value(inner.distance), "boundary", 0.0)
        return End(np.nan, "unknown")

    def _next(self, inner: _Held, outer: _Held | None) -> float:
        last, slope = self._visited[-1], self._slope(self._visited[-1])
        secant = last.distance + (self._critical - last.root) / slope if slope > 0 else np.inf
        if outer is None:
            return min(secant, _LONGEST_LEAP * inner.distance)
        inside = inner.distance < secant < outer.distance
        return secant if inside else (inner.distance + outer.distance) / 2

    def _slope(self, held: _Held) -> float:
        """Of the root of the deviance, towards the nearest other point."""
        others = [other for other in self._visited if other.distance != held.distance]
        near = min(others, key=lambda other: abs(other.root - held.root))
        slope = (held.root - near.root) / (held.distance - near.distance)
        return slope if np.isfinite(slope) else 0.0

    def _refined(self, held: _Held) -> End:
        slope = self._slope(held)
        if (not held.optimum.converged and held.optimum.remaining_step > 10 * _CLOSE) or slope <= 0:
            return End(np.nan, "unknown")
        allowed = 2 * self._critical * _END_ERROR
        found = deviance(Summit(held.optimum), self._summit, lambda _: max(allowed, _END_ERROR))
        distance = held.distance + (self._critical - np.sqrt(max(found.value, 0))) / slope
        if distance >= self._room:
            return End(self._limit, "boundary", 0.0)
        error = found.error / (2 * self._critical * slope)
        return End(self._value(max(distance, 0)), "root", error)

    def _value(self, distance: float) -> float:
        at_limit = distance >= self._room
        return self._limit if at_limit else self._estimates[self._name] + self._side * distance

    def _hold(self, distance: float) -> _Held:
        top, model = self._summit.optimum, self._summit.problem.model
        problem = Problem(model, model.parameters.fixing({self._name: self._value(distance)}))
        starts = [problem.parameters.internal(values) for values in self._starts(distance)]
        starts = [start for start in starts if np.isfinite(start).all()] or starts
        for start in starts:
            optimum = climb(problem, top.sampler, start, NEAR_ENOUGH)
            if optimum.converged:
                break
        root = np.sqrt(2 * max(top.point.value - optimum.point.value, 0))
        self._visited.append(_Held(distance, float(root), optimum))
        return self._visited[-1]

    def _starts(self, distance: float) -> list[Values]:
        """Along the profile's expected path; the nearest fit; and the model's own start."""
        parameters = self._summit.problem.parameters
        usable = [held for held in self._visited if held.root < np.inf]
        near = min(usable, key=lambda held: abs(held.distance - distance))
        known = near.optimum.objective.problem.parameters.reported(near.optimum.internal)
        origin = np.array(list(self._estimates.values()))
        follow = (known - origin) / near.distance if near.distance else self._follow
        expected = known + follow * (distance - near.distance)
        low, high = np.array([parameters.limits(name) for name in parameters.names]).T
        expected = np.where((low < expected) & (expected < high), expected, known)
        both = (dict(zip(parameters.names, each, strict=True)) for each in (expected, known))
        return [*both, self._start]
