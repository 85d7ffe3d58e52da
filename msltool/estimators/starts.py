"""The rough fit: the best of the spec's starts, on a few cheap points."""

from collections.abc import Callable

import numpy as np

from msltool import progress
from msltool.estimators.climb import Optimum, climb
from msltool.estimators.curvature import whitener
from msltool.estimators.identification import identify
from msltool.estimators.objective import Point, Problem
from msltool.estimators.planning import rough_sampler
from msltool.types import Floats

_ROUGH = 0.05  # standard errors
_SCATTER = 0.5  # of further starts about the first, on the internal scale
_TIE = 0.05  # in log-likelihood: the noise of a rough fit


def first_start(problem: Problem) -> Floats:
    model, parameters = problem.model, problem.parameters
    internal = parameters.internal(model.start() | model.spec.start)
    if not np.isfinite(internal).all() or not np.isfinite(parameters.natural(internal)).all():
        names = ", ".join(np.array(parameters.names)[~np.isfinite(internal)]) or "these values"
        raise model.spec.error(
            "start" if model.spec.start else "fix",
            f"{names} cannot hold beside the other values: the correlations form no valid matrix. "
            "Change them, or give a `start` for those that are free.",
        )
    return internal


def rough_fit(
    problem: Problem, resume: Floats | None, on_step: Callable[[Point], None]
) -> tuple[Optimum, list[float]]:
    """The best optimum, and the log-likelihood reached from each start."""
    spec, sampler = problem.model.spec, rough_sampler(problem)
    first = first_start(problem) if resume is None else resume
    rng = np.random.default_rng(spec.simulation.seed)
    best, values = None, []
    for number in range(spec.estimation.starts):
        progress.step(f"Rough fit from start {number + 1} of {spec.estimation.starts}")
        scatter = _SCATTER * np.maximum(1, abs(first)) * rng.standard_normal(len(first))
        start = first + scatter * (number > 0)
        optimum = climb(problem, sampler, start, _ROUGH, on_step if number == 0 else lambda _: None)
        values.append(optimum.point.value)
        if best is None or optimum.point.value > best.point.value:
            best = optimum
    assert best is not None
    if not np.isfinite(best.point.value):
        raise spec.error(
            "start" if spec.start else "fix" if spec.fix else "formula",
            "the likelihood is zero or undefined at the starting values. Give a `start` nearer to "
            "the data, and look for extreme values in the regressors.",
        )
    return _best_of_rivals(problem, best), values


def _best_of_rivals(problem: Problem, best: Optimum) -> Optimum:
    """Climbs from the starts at which the model, seeing this fit, suspects a higher maximum."""
    model, parameters = problem.model, problem.parameters
    spread = parameters.reported_jacobian(best.internal)[:, best.active] @ whitener(
        best.information
    )
    std_errors = np.where(best.active, np.linalg.norm(spread, axis=1), np.inf)
    estimates = dict(zip(parameters.names, parameters.reported(best.internal), strict=True))
    for rival in model.rival_starts(
        estimates, dict(zip(parameters.names, std_errors, strict=True))
    ):
        progress.step("Rough fit from a rival start")
        start = parameters.internal(model.start() | model.spec.start | rival)
        optimum = climb(problem, best.sampler, start, _ROUGH)
        if np.isfinite(optimum.point.value) and _merit(optimum) > _merit(best):
            best = optimum
    return best


def _merit(optimum: Optimum) -> float:
    """Of two fits on one ridge, the one at its end is identified, and so is the one to report."""
    doubtful = optimum.remaining_step > 2 * _ROUGH or bool(identify(optimum).notices)
    return optimum.point.value - _TIE * doubtful
