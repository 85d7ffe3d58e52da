"""The ways to integrate the effects out. Each gives the likelihood and the effects' posterior.

Scores are in the order of `Values`. The part of the density that is free of eta is left out.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from msltool.integration.draws.sequences import Dimensions
from msltool.integration.draws.sweep import Integrals
from msltool.integration.evaluation import Evaluation
from msltool.integration.sampler import Sampler
from msltool.integration.sparse.density import RowDensities
from msltool.integration.sparse.engine import Engine, TiltedIntegrand
from msltool.integration.sparse.hermite_filter import smooth
from msltool.integration.sparse.integrand import SparseIntegrand
from msltool.integration.sparse.kernels import single
from msltool.integration.sparse.kernels.chain import SmoothedChain
from msltool.integration.sparse.kernels.density import MIXED, ORDERS, SLOPE, VALUE
from msltool.integration.sparse.layout import SparseLayout
from msltool.integration.sparse.points import rules_for
from msltool.integration.sparse.posterior import Posterior
from msltool.integration.sparse.single import SingleEffect
from msltool.models.random_effects.linear_predictor import LinearPredictor, Values
from msltool.models.random_effects.outcomes import Outcomes
from msltool.models.random_effects.series import Series
from msltool.models.random_effects.terms import Conditional, Grouped, unit_sums
from msltool.types import Floats

Evaluate: TypeAlias = Callable[[Values], Evaluation]


def _key(values: Values, setting: float) -> bytes:
    """Equal where a result that was kept can serve again."""
    parts = values.coefficients, *values.terms, values.auxiliary, np.array([setting], float)
    return np.concatenate(parts).tobytes()


class Integral(ABC):
    def __init__(self, predictor: LinearPredictor, outcomes: Outcomes) -> None:
        self.predictor, self.outcomes = predictor, outcomes

    @abstractmethod
    def likelihood(self, sampler: Sampler, anchor: Values) -> Evaluate: ...

    @abstractmethod
    def conditionals(self, sampler: Sampler, values: Values) -> list[Conditional]:
        """One for each term."""

    def densities(self, values: Values) -> RowDensities:
        return self.outcomes.at(values.auxiliary).densities

    def integrand(self, values: Values) -> SparseIntegrand:
        return self.predictor.integrand(values, self.densities(values))


class Plain(Integral):
    """No random term: each row is a unit."""

    def likelihood(self, sampler: Sampler, anchor: Values) -> Evaluate:
        def evaluate(values: Values) -> Evaluation:
            eta = self.predictor.fixed(values)
            g = self.densities(values).expand(eta)[:, : len(eta)]
            by_coefficient = self.predictor.data.design.values * g[SLOPE, :, None]
            by_auxiliary = self.outcomes.score(g[MIXED::ORDERS])
            return Evaluation(g[VALUE], np.hstack([by_coefficient, by_auxiliary]))

        return evaluate

    def conditionals(self, sampler: Sampler, values: Values) -> list[Conditional]:
        return []


class Single(Integral):
    """Quadrature over one scalar effect."""

    def __init__(self, predictor: LinearPredictor, outcomes: Outcomes, term: Grouped) -> None:
        super().__init__(predictor, outcomes)
        data, self._term = predictor.data, term
        self._effect = SingleEffect(
            data.unit_start, data.design.values, data.offset, term.design[:, 0]
        )
        self._from_zero: tuple[bytes, Floats] | None = None

    def _run(self, nodes: int, values: Values, starts: Floats) -> tuple[Floats, Floats]:
        sd, densities = values.terms[0][0], self.densities(values)
        found = self._effect.integrate(nodes, densities, values.coefficients, sd, starts)
        if not starts.any():
            self._from_zero = _key(values, nodes), found[0]
        return found

    def likelihood(self, sampler: Sampler, anchor: Values) -> Evaluate:
        modes = np.zeros(len(self.predictor.data.units))  # each search starts where the last ended

        def evaluate(values: Values) -> Evaluation:
            results, auxiliary_adjoint = self._run(sampler.nodes or 1, values, modes)
            modes[:] = results[:, single.MODE]
            modes[~np.isfinite(modes)] = 0
            own = results[:, single.COEFFICIENT_SCORES :], results[:, single.SD_SCORE, None]
            score = np.hstack([*own, self.outcomes.score(auxiliary_adjoint)])
            return Evaluation(results[:, single.LOG_VALUE], score)

        return evaluate

    def conditionals(self, sampler: Sampler, values: Values) -> list[Conditional]:
        nodes = sampler.nodes or 2  # the fewest that show a normal's variance
        key, results = self._from_zero or (None, None)  # the fit's last check is often this sum
        if results is None or key != _key(values, nodes):
            results = self._run(nodes, values, np.zeros(len(self.predictor.data.units)))[0]
        mean, variance = results[:, single.MEAN, None], results[:, single.VARIANCE, None, None]
        return [self._term.conditional(values.terms[0], mean, variance)]


class Sparse(Integral):
    """Any terms, under any rule. The `inner` ones are integrated given the others."""

    def __init__(
        self,
        predictor: LinearPredictor,
        outcomes: Outcomes,
        inner: Sequence[int],
        named: Dimensions,
        efficient: Sequence[str],
    ) -> None:
        """`named` are a unit's first dimensions. `efficient` methods fit their proposal widely."""
        super().__init__(predictor, outcomes)
        effects = [term.effects for term in predictor.terms]
        self.layout = SparseLayout(effects, inner, outcomes.unit_start, outcomes.auxiliary_count)
        self.engine, self._named, self._efficient = Engine(self.layout), named, efficient
        self._anchored: tuple[bytes, TiltedIntegrand] | None = None

    def anchored(self, sampler: Sampler, anchor: Values) -> TiltedIntegrand:
        """The proposal at the anchor, which replicates share and nearby searches start from."""
        efficient = sampler.method in self._efficient
        key = _key(anchor, efficient)
        if self._anchored is None or self._anchored[0] != key:
            tilted = self.engine.tilt(self.integrand(anchor))
            self._anchored = key, self.engine.efficient(tilted) if efficient else tilted
        return self._anchored[1]

    def summation(
        self, sampler: Sampler, moments: bool = False
    ) -> Callable[[TiltedIntegrand], Integrals]:
        rules = rules_for(sampler, self.layout, self.predictor.data.units.keys, self._named)
        return self.engine.summation(*rules, moments)

    def likelihood(self, sampler: Sampler, anchor: Values) -> Evaluate:
        add_up, engine = self.summation(sampler), self.engine
        near = None if sampler.method == "prior" else self.anchored(sampler, anchor)

        def evaluate(values: Values) -> Evaluation:
            integrand = self.integrand(values)
            if near is None:
                tilted = engine.prior(integrand)
            elif sampler.method == "simple":
                tilted = engine.hold(integrand, near.proposal)
            else:
                tilted = engine.tilt(integrand, near)
            return self.evaluation(values, tilted, add_up(tilted))

        return evaluate

    def evaluation(
        self,
        values: Values,
        tilted: TiltedIntegrand,
        integrals: Integrals,
        eta_adjoint: Floats | float = 0.0,
    ) -> Evaluation:
        adjoints, start = (
            self.engine.adjoints(tilted, integrals, eta_adjoint),
            self.outcomes.unit_start,
        )
        scores = [unit_sums(self.predictor.data.design.values, adjoints.base, start)]
        value = integrals.log_value
        for (term, own), adjoint in zip(
            self.predictor.pairs(values), adjoints.loadings, strict=True
        ):
            value = value + term.log_constant(own, start)
            scores.append(term.score(own, adjoint, start))
        scores.append(self.outcomes.score(adjoints.auxiliary))
        return integrals.evaluation(value, np.hstack(scores))

    def conditionals(self, sampler: Sampler, values: Values) -> list[Conditional]:
        tilted, pattern = self.anchored(sampler, values), self.layout.pattern
        effective = np.inf
        if sampler.draws == 1:
            posterior = Posterior(pattern, tilted.proposal.mode, self.engine.variances(tilted)[0])
        else:
            sums = self.summation(sampler, moments=True)(tilted)
            posterior = Posterior.averaged(pattern, tilted.proposal.mode, sums.averages)
            effective = np.inf if sampler.nodes else float(sums.effective.min())
        found = []
        for (term, own), places in zip(
            self.predictor.pairs(values), self.layout.effects, strict=True
        ):
            effects = places[term.reported_effects(own)[0]]
            conditional = term.conditional(own, *posterior.moments(effects))
            found.append(replace(conditional, effective_draws=effective))
        return found


class Filtered(Integral):
    """Quadrature along one series a unit, as a correction to Laplace's approximation."""

    _LAPLACE = Sampler("laplace")

    def __init__(self, sparse: Sparse, term: Series) -> None:
        super().__init__(sparse.predictor, sparse.outcomes)
        self._sparse, self._term = sparse, term

    def _smooth(
        self, sampler: Sampler, values: Values, tilted: TiltedIntegrand
    ) -> tuple[Floats, SmoothedChain]:
        eta = tilted.proposal.eta[self._sparse.layout.observed_rows]
        chain = self._term.chain(values.terms[0])
        start, nodes = self.outcomes.unit_start, sampler.nodes or 1
        return eta, smooth(self.densities(values), start, eta, chain, nodes)

    def likelihood(self, sampler: Sampler, anchor: Values) -> Evaluate:
        sparse, starts = self._sparse, self.outcomes.unit_start[:-1]
        add_up, near = sparse.summation(self._LAPLACE), sparse.anchored(self._LAPLACE, anchor)

        def evaluate(values: Values) -> Evaluation:
            tilted = sparse.engine.tilt(self.integrand(values), near)
            ratio = self._smooth(sampler, values, tilted)[1]
            laplace = sparse.evaluation(values, tilted, add_up(tilted), ratio.eta_adjoint)
            by_term = np.add.reduceat(self._term.chain_score(values.terms[0], ratio), starts)
            direct = np.hstack([by_term, self.outcomes.score(ratio.auxiliary_adjoint)])
            laplace.score[:, len(values.coefficients) :] += direct
            value = laplace.log_likelihood + np.add.reduceat(ratio.log_ratio, starts)
            return replace(laplace, log_likelihood=value, effective_draws=None)

        return evaluate

    def conditionals(self, sampler: Sampler, values: Values) -> list[Conditional]:
        eta, smoothed = self._smooth(sampler, values, self._sparse.anchored(self._LAPLACE, values))
        mean = eta + smoothed.shift - self.predictor.fixed(values)
        return [Conditional(mean[:, None], smoothed.variance[:, None, None])]
