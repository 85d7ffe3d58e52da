"""The random-effects probit, with a latent value for every trial, and the Poisson."""

import numpy as np

from msltool.estimators.bayes.augmented.base import Augmented, padded, varying, whole_blocks
from msltool.estimators.bayes.augmented.linear import RandomTerm, linear_sampler
from msltool.estimators.bayes.augmented.probit import (
    BINARY_ZERO,
    first_latent,
    independent_errors,
    ranked,
)
from msltool.estimators.bayes.layouts import places_of
from msltool.kernels.bayes.terms import AUTOREGRESSIVE, GROUPED, WALK
from msltool.models.random_effects.model import RandomEffects
from msltool.models.random_effects.series import Series, Walk
from msltool.models.random_effects.terms import Grouped, Term
from msltool.types import Ints

_NO_COUNTS = -1000.0  # an offset whose exponential is zero


def augment(model: RandomEffects) -> Augmented:
    data, poisson = model.data, model.spec.model == "random_effects_poisson"
    trials = np.ones(len(data.outcome), np.int64) if poisson else data.trials.astype(np.int64)
    source = np.arange(len(trials)).repeat(trials)
    rows = whole_blocks(len(source))
    regressors = padded(data.design.values[source].T, (len(data.design.names), rows))
    offset = padded(data.offset[source], (rows,), _NO_COUNTS * poisson)
    terms = [found for term in model.terms if (found := _term(model, term, source, rows))]

    trial = np.arange(len(source)) - (trials.cumsum() - trials)[source]
    failed = trial >= data.outcome[source]
    ranks = padded(np.array([2.0 * failed, np.full(len(source), BINARY_ZERO)]), (2, rows), np.nan)
    outcome = padded(data.outcome.astype(float), (rows,)) if poisson else first_latent(ranks)
    probit = ranked(ranks, len(source), independent_errors(1))
    return linear_sampler(model, regressors, offset, terms, outcome, probit, poisson)


def _term(model: RandomEffects, term: Term, source: Ints, rows: int) -> RandomTerm | None:
    """None for one whose standard deviations are all fixed at zero."""
    parameters = model.parameters
    if isinstance(term, Grouped):
        places = places_of(parameters, term.block)
        if not len(kept := varying(model, places)):
            return None
        design = padded(term.design[source][:, kept].T, (len(kept), rows))
        level = padded(term.factor.codes[source], (rows,))
        return RandomTerm(GROUPED, places[np.ix_(kept, kept)], design, level)
    assert isinstance(term, Series)
    places = np.array([[parameters.names.index(name) for name in term.block.names]])
    if not len(varying(model, places)):
        return None
    return RandomTerm(
        WALK if isinstance(term, Walk) else AUTOREGRESSIVE,
        places,
        padded(np.ones((1, len(source))), (1, rows)),
        padded(term.state[source], (rows,)),
        np.where(term.first, 0, term.gaps)[term.order],
    )
