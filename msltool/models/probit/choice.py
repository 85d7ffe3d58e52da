"""The multinomial and the ranked probit. A choice is a ranking with the rejected tied for last."""

import copy
import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from msltool.data.arrays import ChoiceData
from msltool.data.subsets import of_units
from msltool.errors import Notice
from msltool.integration.rectangles.base import Simulator
from msltool.integration.rectangles.conditioning import CommonFactor
from msltool.integration.sampler import Sampler
from msltool.models.base import CHOICE_PREDICTIONS, Description, Predictable
from msltool.models.blocks import Coefficients
from msltool.models.choice.common import (
    ChoiceContrasts,
    best_rows,
    plain_logit,
    random_covariance,
    random_positions,
    situation_weights,
)
from msltool.models.probit.base import Probit, error_groups
from msltool.models.probit.diagnosis import ErrorDiagnosis
from msltool.models.probit.events import ranking_events
from msltool.models.probit.free_errors import Differences, Variances
from msltool.models.probit.latent import Latent, choice_rows
from msltool.models.probit.structures import DIFFERENCE_VARIANCE, Errors, Independent, Stationary
from msltool.spec.schema import Spec
from msltool.types import Floats, Ints

if TYPE_CHECKING:
    from msltool.models.gibbs.base import Augmented
    from msltool.models.predictor import Predictor

_FROM_LOGIT = math.sqrt(DIFFERENCE_VARIANCE) / 1.7  # the logistic cdf is near the normal at x / 1.7
_START_SD = 0.5  # of each typical size: clear of the flat point at zero


def choice_errors(spec: Spec, alternatives: tuple[str, ...]) -> Errors:
    count, groups = len(alternatives), error_groups(spec, alternatives, "alternative")
    lags = np.abs(np.arange(count)[:, None] - np.arange(count))
    match spec.errors:
        case "full":
            return Differences(alternatives)
        case "independent":
            return Independent(count)
        case "exchangeable":
            return Stationary(np.minimum(lags, 1), -1 / (count - 1), differenced=True)
        case "ar1":
            return Stationary(lags, -1, differenced=True)
    return Variances(alternatives, groups)


class RankedProbit(Probit[ChoiceData]):
    def __init__(self, spec: Spec, data: ChoiceData) -> None:
        self.spec, self.data, self.labels = spec, data, data.alternatives
        self.n_observations = len(data.situation_start) - 1
        names, rank, starts = data.design.names, self._ranks(), data.situation_start
        self.events = ranking_events(data, rank, joint=bool(spec.random))
        if not self.events.batches:
            raise spec.error("formula", "every ranking is wholly tied. Check the response.")

        best = best_rows(-rank, starts)
        contrasts = ChoiceContrasts.of(data, best)
        decided = np.maximum.reduceat(rank, starts[:-1]) > rank[best]
        self._start = _FROM_LOGIT * plain_logit(contrasts, situation_weights(data) * decided)
        columns = np.array(random_positions(spec, names), dtype=np.int64)
        self._typical = 1 / contrasts.sizes[columns]
        random = random_covariance(spec, [names[k] for k in columns], self._typical)
        self.latent = Latent(choice_rows(data), columns, random, choice_errors(spec, self.labels))
        self._assemble(Coefficients(names, contrasts.root, is_root=True))

    def on_sample(self, units: Ints) -> Self | None:
        twin, own = copy.copy(self), self.latent
        twin.data = data = of_units(self.data, units)
        twin.n_observations, twin._planned = len(data.situation_labels), (None, [])
        twin.events = ranking_events(data, twin._ranks(), joint=bool(self.spec.random))
        twin.latent = Latent(choice_rows(data), own.random_columns, own.random, own.errors)
        twin.__dict__.pop("_times_chosen", None)
        # The methods depend on the largest rectangle, which the sample may lack.
        return twin if twin.events.batches and twin.methods() == self.methods() else None

    def _ranks(self) -> Floats:
        return self.data.outcome

    def start(self) -> dict[str, float]:
        coefficients = dict(zip(self.data.design.names, self._start, strict=True))
        random = self.latent.random.start(_START_SD * self._typical)
        return coefficients | random | self.latent.errors.start()

    def draw_outcomes(self, natural: Floats, rng: np.random.Generator) -> Floats:
        """Each situation's own outcomes, dealt out by new utilities: ties and depth are kept."""
        situation, outcome = self.latent.rows.situation, self.data.outcome
        drawn = np.empty_like(outcome)
        best_first = np.lexsort((-self.latent.draw(natural, rng), situation))
        drawn[best_first] = outcome[np.lexsort((self._ranks(), situation))]
        return drawn

    @property
    def draws_use_outcome(self) -> bool:
        return self.data.ranked

    def counts(self) -> dict[str, int]:
        return {"alternatives": len(self.labels)}

    def degeneracy(self, natural: Floats) -> str | None:
        diagnosis = self._diagnosis(natural)
        return diagnosis.collapse() if diagnosis and not self.spec.random else None

    def advice(self, natural: Floats) -> tuple[Notice, ...]:
        diagnosis = self._diagnosis(natural)
        return (Notice("error_structure", diagnosis.advice()),) if diagnosis else ()

    def _diagnosis(self, natural: Floats) -> ErrorDiagnosis | None:
        """None unless the errors have free variances."""
        errors = self.latent.errors
        if not isinstance(errors, Differences | Variances) or len(errors.fixed) == len(
            errors.names
        ):
            return None
        structure = self.spec.errors if isinstance(self.spec.errors, str) else "blocks"
        covariance = self.latent.matrices(natural).errors
        return ErrorDiagnosis(self.labels, covariance, self._times_chosen, structure)

    @cached_property
    def _times_chosen(self) -> Ints:
        data = self.data
        if data.ranked:
            return np.empty(0, np.int64)
        weights = data.outcome * situation_weights(data)[self.latent.rows.situation]
        counts = data.outcome if data.units.sampling_weights else weights
        return np.bincount(data.alternative, counts, len(self.labels)).round().astype(np.int64)

    def gibbs_sampler(self) -> "Augmented":
        from msltool.models.probit.gibbs import augment_choices

        return augment_choices(self, self._ranks())

    def predictions(self) -> frozenset[Predictable]:
        return CHOICE_PREDICTIONS

    def outcome_predictor(self) -> "Predictor[ChoiceData]":
        from msltool.models.probit.prediction import ProbitPredictor

        return ProbitPredictor(self, self._ranks())

    def describe(self, natural: Floats, sampler: Sampler) -> Description:
        found = super().describe(natural, sampler)
        if not self.spec.random:
            return found
        from msltool.models.probit.conditional_coefficients import conditional_coefficients

        table = conditional_coefficients(self, natural, sampler)
        return replace(found, tables={**found.tables, "conditional_coefficients": table})


class MultinomialProbit(RankedProbit):
    def _ranks(self) -> Floats:
        return -self.data.outcome

    def _simulator(self, sampler: Sampler, size: int) -> Simulator:
        """With uncorrelated errors, the chosen one's is all that the differences have in common.

        A variance near zero makes that integrand a step, so small rectangles keep the general rule.
        """
        least = {"independent": 2, "heteroskedastic": 4}.get(str(self.spec.errors), math.inf)
        if sampler.method == "quadrature" and size >= least and not self.spec.random:
            return CommonFactor()
        return super()._simulator(sampler, size)
