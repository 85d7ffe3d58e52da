"""`msm`: instruments times the gaps between statistics and their simulated means sum to zero."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from msltool.data.arrays import GroupedData
from msltool.errors import Notice
from msltool.estimators.classical.conclusion import conclude
from msltool.estimators.classical.equations import Equations, Terms
from msltool.estimators.classical.maximum import require_enough_units
from msltool.estimators.classical.moments import Expansion, Moments
from msltool.estimators.classical.roots import find_root
from msltool.estimators.classical.scheme import Scheme, Solved
from msltool.estimators.climb import Optimum
from msltool.estimators.covariance import covariance_type
from msltool.estimators.curvature import outer_product, whitener
from msltool.estimators.objective import Problem
from msltool.estimators.options import allowed_methods
from msltool.estimators.starts import first_start
from msltool.models.base import Model
from msltool.results.checkpoint import Checkpoint
from msltool.results.result import Result
from msltool.simulators.sampler import EXACT, Method, Sampler
from msltool.simulators.sequences import text_key
from msltool.spec.models import FAMILIES
from msltool.types import Floats

_LEAST_INSTRUMENT_DRAWS = 64  # they are made only twice, and noise in them costs efficiency
_INSTRUMENTS, _SLOPES = 10**6, 2 * 10**6  # added to a replicate's number, for independent draws
_UNIT_SAMPLES = 40_000  # behind a simulated variance: a standard error is then within about 1%
_SAMPLES = 10, 2000  # the fewest and the most whole samples
_UNLIKELY = 9.2  # minus the log of the chance that a sound fit is taken to have wandered: 1e-4


def validate(model: Model[Any]) -> None:
    spec, problem = model.spec, Problem(model)
    if isinstance(model.data, GroupedData) and any(t.kind == "rw" for t in model.data.series):
        message = "a random walk's outcomes have no mean to match. Use ar1(), or msl or two_step."
        raise spec.error("estimation.method", message)
    if _chosen(model).name not in ("frequency", "exact"):
        allowed_methods(model, spec.simulation.model_copy(update={"method": _chosen(model).name}))
    first_start(problem)
    require_enough_units(problem, covariance_type(problem))


def estimate(model: Model[Any], checkpoint: Checkpoint | None) -> Result:
    return conclude(_SimulatedMoments(Problem(model)))


def _offered(model: Model[Any]) -> list[Method]:
    """The simulators that are linear in their draws. The first makes the instruments."""
    family, methods = FAMILIES[model.spec.model], model.methods()
    if methods[0].rule == "exact":
        return [EXACT]
    if family.data == "groups":
        prior = Method("prior", "draws", dimensions=2)
        return [EXACT, prior] if family.outcome == "count" else [prior]
    drawn = [method for method in methods if method.rule == "draws"]
    # A cell holds few choices, so its posterior is near the prior, and a mode is not worth finding.
    return sorted(drawn, key=lambda method: method.name != "prior")


def _chosen(model: Model[Any]) -> Method:
    settings, offered = model.spec.simulation, _offered(model)
    if settings.method == "frequency":
        return Method("frequency", "draws", smooth=False)
    if offered == [EXACT]:
        return EXACT
    if settings.method == "auto":
        return offered[offered[0] == EXACT and settings.draws != "auto"]
    names = [method.name for method in offered if method != EXACT]
    if settings.method not in names:
        raise model.spec.error(
            "simulation.method",
            f'"{settings.method}" does not serve msm, which needs means that are simulated '
            f"without bias. Choose from: auto, {', '.join(names)}.",
        )
    return next(method for method in offered if method.name == settings.method)


def _moments_of(model: Model[Any]) -> Moments:
    if isinstance(model.data, GroupedData):
        from msltool.estimators.classical.pairs import Pairs

        return Pairs(model)  # type: ignore[arg-type]
    from msltool.estimators.classical.cells import Cells

    return Cells(model)


class _SimulatedMoments(Scheme):
    def __init__(self, problem: Problem) -> None:
        self.moments = _moments_of(problem.model)
        super().__init__(problem, _chosen(problem.model))
        self._first_information = self.rough.information

    def sampler(self, draws: int) -> Sampler:
        if self.method.name == "frequency":
            return Sampler("frequency", draws, sequence="random", seed=self.settings.seed)
        return super().sampler(draws)

    def equations(self, sampler: Sampler, near: Optimum) -> Equations:
        best = _offered(self.problem.model)[0]
        draws = max(sampler.draws, _LEAST_INSTRUMENT_DRAWS) if best.rule == "draws" else 1
        precise = Sampler(best.name, draws, seed=sampler.seed)
        return _MomentEquations(self.problem, self.method, near, self.moments, precise)

    def root(self, sampler: Sampler) -> Optimum:
        """The instruments are held during a search, which therefore cannot shrink them."""
        opening = self.opening(sampler, self.rough)
        self._first_information = opening.information
        first = find_root(opening)
        if not np.isfinite(first.point.value) or first.remaining_step > 1:
            return first  # instruments from where a search has failed would lead further astray
        return find_root(self.opening(sampler, first))

    def notices(self, solved: Solved) -> list[Notice]:
        notices = []
        if not self.method.consistent:
            message = (
                f"The {self.method.name} simulator's probabilities are biased, and so are these "
                "estimates, by an amount that the simulation error leaves out. Use `auto`."
            )
            notices.append(Notice("approximation", message))
        return notices + self._wandering(solved)

    def _wandering(self, solved: Solved) -> list[Notice]:
        """Hausman's distance from the likelihood's maximum, by the standard errors there."""
        root, active = solved.root, self.rough.active
        axes = whitener(self._first_information)
        covariance, kept = axes @ axes.T, root.active[active]
        covariance[np.ix_(kept, kept)] += np.nan_to_num(solved.assessment.variance)
        gap, count = (root.internal - self.rough.internal)[active], active.sum()
        square = gap @ np.linalg.solve(covariance, gap)
        # Laurent and Massart's bound on a quantile of the chi-square.
        if square <= count + 2 * np.sqrt(count * _UNLIKELY) + 2 * _UNLIKELY:
            return []
        fall = self.rough.point.value - self.rough.objective(root.internal).value
        message = (
            f"The moments led {np.sqrt(square):.1f} standard errors away from the likelihood's "
            f"maximum, to where the log-likelihood is {fall / self.problem.scale:.1f} lower. "
            "Either the search has wandered, or the model does not fit. Compare with `msl`."
        )
        return [Notice("wandered", message)]


class _MomentEquations(Equations):
    """With the instruments of one point, from draws that the residuals do not use."""

    def __init__(
        self, problem: Problem, method: Method, near: Optimum, moments: Moments, precise: Sampler
    ) -> None:
        super().__init__(problem, method, near)
        self._moments, self._precise = moments, precise
        self._natural = self.parameters.natural(near.internal)
        self._observed = moments.observed(self.model.data.outcome)
        to_active = self.parameters.natural_jacobian(near.internal)[:, near.active]
        self._own = self._expansion(_INSTRUMENTS).instruments
        instruments, apart = self._own @ to_active, self._expansion(_SLOPES)
        # The slope takes other draws again: noise that it shared would pass for information.
        slope = (instruments * self.weights[moments.unit, None]).T @ apart.slopes @ to_active
        axes = whitener(self._variance(instruments, apart.means))
        self.information = (slope.T @ axes) @ (axes.T @ slope)
        self._to_slots = np.zeros((len(self._natural), len(near.active)))
        self._to_slots[:, near.active] = to_active @ axes @ (axes.T @ slope)

    def _expansion(self, replicate: int) -> Expansion:
        with np.errstate(all="ignore"):
            found = self._moments.expansion(
                replace(self._precise, replicate=replicate), self._natural
            )
        if not all(np.isfinite(part).all() for part in found):
            raise self.model.spec.error(
                "estimation.method",
                "the moments overflow, or have no slope, at the estimates. Use msl or two_step.",
            )
        return found

    def _variance(self, instruments: Floats, means: Floats) -> Floats:
        """Of the equations under the model: from samples of it, unless a unit has one outcome."""
        moments, weights = self._moments, self.weights
        centres = moments.by_unit(instruments * means[:, None])
        if moments.exclusive:
            return outer_product(instruments - centres[moments.unit], means * weights[moments.unit])
        count = int(np.clip(_UNIT_SAMPLES / len(weights), *_SAMPLES))
        rng = _stream(self._precise, "variance")
        variance = np.zeros((instruments.shape[1],) * 2)
        for _ in range(count):
            observed = moments.observed(self.model.draw_outcomes(self._natural, rng))
            terms = moments.by_unit(instruments * observed[:, None]) - centres
            variance += outer_product(terms, weights / count)
        return variance

    def terms(self, sampler: Sampler) -> Terms:
        moments, raw = self._moments, self._own
        if sampler.replicate and self._precise.method != "exact":
            raw = self._expansion(_INSTRUMENTS + sampler.replicate).instruments
        instruments = raw @ self._to_slots
        frequency = sampler.method == "frequency"
        means = self._frequencies(sampler) if frequency else moments.means(sampler, self._natural)

        def evaluate(internal: Floats) -> Floats:
            residuals = self._observed - means(self.parameters.natural(internal))
            return moments.by_unit(instruments * residuals[:, None])

        return evaluate

    def _frequencies(self, sampler: Sampler) -> Callable[[Floats], Floats]:
        """The statistics of samples from the model itself, with the same errors at any point."""

        def simulate(natural: Floats) -> Floats:
            rng, total = _stream(sampler, "frequency"), np.zeros(len(self._observed))
            for _ in range(sampler.draws):
                total += self._moments.observed(self.model.draw_outcomes(natural, rng))
            return total / sampler.draws

        return simulate


def _stream(sampler: Sampler, purpose: str) -> np.random.Generator:
    return np.random.default_rng([sampler.seed, sampler.replicate, int(text_key(purpose))])
