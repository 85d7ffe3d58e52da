"""Refuses random terms that no outcomes could tell apart."""

import numpy as np

from msltool.models.random_effects.family import Binomial, Family
from msltool.models.random_effects.predictor import Predictor
from msltool.models.random_effects.series import Walk
from msltool.models.random_effects.terms import Grouped
from msltool.simulators.latent.ordering import is_nested
from msltool.spec.schema import Spec
from msltool.types import Floats

_ROUNDING = 1e-13  # residuals this small beside the outcomes are the arithmetic's


def refuse_confounded(
    spec: Spec, predictor: Predictor, family: Family, scale: float, rough_eta: Floats
) -> None:
    if family.gaussian and not scale > _ROUNDING * abs(rough_eta).max():
        raise spec.error(
            "formula",
            "the regressors give the response exactly, so no residual is left to model. "
            "Remove the term that repeats the response.",
        )
    walks = [term for term in predictor.terms if isinstance(term, Walk)]
    if len(walks) > 1:
        raise spec.error(
            "formula",
            "the first values of two rw() terms cannot be told apart. Make one of them ar1().",
        )
    single_trials = isinstance(family, Binomial) and (predictor.data.trials <= 1).all()
    for term in predictor.terms:
        if not isinstance(term, Grouped) or "Intercept" not in term.names:
            continue
        name, factor = f"sd(Intercept|{term.factor.name})", term.factor
        if walks and name not in spec.fix and is_nested(walks[0].codes, factor.codes):
            raise spec.error(
                "formula",
                f"{name} cannot be estimated: each random walk has a free first value, which takes "
                "the place of its group's intercept. Remove that intercept, or use ar1().",
            )
        alone = np.bincount(factor.codes).max() == 1
        if alone and (family.gaussian or single_trials) and not spec.fix:
            raise spec.error(
                "formula",
                f"every group of {factor.name} has one row, so {name} cannot be told from the "
                "rows' own noise. Group by a column whose values repeat, or remove the term.",
            )
