"""The measurements that a report makes on a fit."""

import math
from typing import Any

import numpy as np

from msltool.estimators.assemble import number
from msltool.estimators.assessment import Assessor
from msltool.estimators.catalogue import estimator_of
from msltool.estimators.restore import natural_of
from msltool.inference.ladder import Ladder
from msltool.inference.peak import optimum_of
from msltool.models.base import Model
from msltool.results.publishing.evidence import Density, Evidence
from msltool.results.result import Result, Rung

_SHOWN_BELOW = 16  # the ladder reaches down to this fraction of the fit's points
_NORMALS = np.linspace(-3.2, 3.2, 257)
_LONG_TAIL = 1.7  # a lognormal is cut at this normal, lest its tail flatten the picture


def gather_evidence(model: Model[Any], result: Result) -> Evidence:
    ladder, effective = result.simulation.ladder, None
    if estimator_of(model.spec).maximises and result.converged and result.draws > 1:
        optimum = optimum_of(model, result)
        measure = Ladder(Assessor(optimum.objective.problem, optimum), model.spec.simulation)
        below = measure.below(optimum.sampler)
        rungs = [
            Rung(draws=rung.sampler.draws, error=None if rung.degenerate else number(rung.error))
            for rung in (measure.about(below, _SHOWN_BELOW // 2) if below else ())
        ]
        ladder = (*rungs, Rung(draws=result.draws, error=result.simulation.error))
        if result.simulation.nodes is None:
            effective = optimum.point.evaluation.effective_draws
    return Evidence(ladder, effective, _densities(model, result))


def _densities(model: Model[Any], result: Result) -> tuple[Density, ...]:
    tastes = (
        model.outcome_predictor().tastes(natural_of(model, result)) if model.spec.random else None
    )
    if tastes is None:
        return ()
    found = []
    for k in (k for k in tastes.random if tastes.spreads[k] > 0):
        z = (
            _NORMALS[_NORMALS < _LONG_TAIL]
            if tastes.is_lognormal(k) and tastes.spreads[k] > 0.6
            else _NORMALS
        )
        values = tastes.values(np.outer(tastes.factor[k] / tastes.spreads[k], z), np.array([k]))[0]
        below = np.array([math.erfc(-point / math.sqrt(2)) / 2 for point in z])
        moving = np.diff(values) != 0
        if tastes.kinds[k] == "censored_normal":
            moving &= values[:-1] > 0
        heights = np.diff(below)[moving] / abs(np.diff(values)[moving])
        middles = (values[:-1] + values[1:])[moving] / 2
        censored = math.erfc(tastes.means[k] / tastes.spreads[k] / math.sqrt(2)) / 2
        at_zero = censored if tastes.kinds[k] == "censored_normal" else 0.0
        found.append(Density(model.data.design.names[k], middles, heights, at_zero))
    return tuple(found)
