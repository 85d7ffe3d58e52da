"""The rough fit: the best of the spec's starts, on a few cheap points."""

from collections.abc import Callable

import numpy as np

from msltool import progress
from msltool.estimators.climb import Optimum, climb
from msltool.estimators.objective import Point, Problem
from msltool.estimators.planning import rough_sampler
from msltool.types import Floats

_ROUGH = 0.05  # standard errors
_SCATTER = 0.5  # of further starts about the first, on the internal scale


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
    return best, values
