"""What the root of simulated equations says: estimates, both kinds of error, warnings."""

import time
from dataclasses import replace
from typing import cast

import numpy as np

from msltool import progress
from msltool.errors import Notice
from msltool.estimators.assemble import Findings, assemble, number, sampler_fields
from msltool.estimators.assessment import Assessment, Assessor, finer_nodes, with_nodes
from msltool.estimators.classical.equations import Equations
from msltool.estimators.classical.scheme import Scheme, Solved
from msltool.estimators.covariance import covariance_type, sampling_covariance
from msltool.estimators.curvature import whitener
from msltool.estimators.findings import covariance_notices
from msltool.estimators.identification import identify
from msltool.estimators.options import is_sized, unused_settings, with_draws
from msltool.estimators.planning import VALUE_TOLERANCE, draws_needed, power_of_two
from msltool.estimators.refinement import STD_ERROR_TOLERANCE
from msltool.results.result import LogLikelihood, Optimisation, Result, Rung, Simulation
from msltool.types import Floats

_VALUE_RUNGS = 4  # each with about four times the points


def conclude(scheme: Scheme) -> Result:
    began = time.perf_counter()
    solved = scheme.solve()
    found = replace(
        _findings(scheme, solved), seconds={"optimisation": time.perf_counter() - began}
    )
    result = assemble(scheme.problem.model, found)
    # An information criterion needs the likelihood's maximum, which this is not.
    update = {"draws": solved.root.sampler.draws, "aic": None, "bic": None}
    return result.model_copy(
        update=update | {"statistics": result.statistics | scheme.statistics()}
    )


def _findings(scheme: Scheme, solved: Solved) -> Findings:
    problem, settings, root = scheme.problem, scheme.settings, solved.root
    parameters, active, assessment = problem.parameters, root.active, solved.assessment
    likelihood = _likelihood_at(scheme, root.internal)
    there = scheme.rough.objective(root.internal)
    identification = identify(replace(root, objective=scheme.rough.objective, point=there))

    pooled, axes = assessment.pooled, whitener(root.information)
    scores = (pooled.scores if pooled else root.point.scores)[:, active]
    covariance = sampling_covariance(problem, root.information, scores) + assessment.variance
    left = axes @ (root.point.gradient[active] @ axes) * (solved.converged and pooled is not None)
    mean_square = assessment.mean_square + np.outer(left, left)
    error = assessment.size(mean_square)
    jacobian = parameters.reported_jacobian(root.internal)[:, active]

    pinned = parameters.free & ~active
    still = abs(jacobian).max(axis=1, initial=0) < np.where(pinned, 1e-7, 1e-300)
    blank = np.where(still | identification.lost, np.nan, 1.0)
    tau = np.where(active, pooled.tau, np.nan) if pooled else np.full(len(active), np.nan)
    ladder = [Rung(draws=rung.sampler.draws, error=number(rung.error)) for rung in solved.ladder]
    std_error_error = None
    if covariance_type(problem) == "hessian":
        std_error_error = cast(Equations, root.objective.problem).std_error_error
    accurate = is_sized(settings, scheme.method) or assessment.error <= settings.tolerance
    return Findings(
        estimates=parameters.reported(root.internal),
        natural=parameters.natural(root.internal),
        covariance=jacobian @ covariance @ jacobian.T * np.outer(blank, blank),
        covariance_type=covariance_type(problem),
        mean_square=jacobian @ mean_square @ jacobian.T * np.outer(blank, blank),
        bias=jacobian @ assessment.bias * blank,
        tau=tau,
        boundary=pinned,
        sampler=likelihood.sampler,
        log_likelihood=LogLikelihood(
            value=number(likelihood.value / problem.scale),
            simulation_error=number(likelihood.value_error / problem.scale),
            draws=likelihood.value_draws,
        ),
        simulation=Simulation(
            **sampler_fields(root.sampler, scheme.method),
            tolerance=settings.tolerance,
            error=number(error),
            std_error_error=number(std_error_error),
            replicates=pooled.count - 1 if pooled else 0,
            tau=number(tau[active].max()) if active.any() else None,
            ladder=(*ladder[:-1], Rung(draws=root.sampler.draws, error=number(error))),
        ),
        optimisation=Optimisation(
            iterations=root.iterations,
            evaluations=problem.evaluations,
            remaining_step=number(root.remaining_step),
            smallest_eigenvalue=number(identification.smallest_eigenvalue),
        ),
        converged=solved.converged,
        trusted=accurate and not identification.lost.any(),
        notices=(
            *unused_settings(settings, scheme.method),
            *_search_notices(scheme, solved),
            *scheme.notices(solved),
            *identification.notices,
            *(Notice("boundary", pin.edge.message) for pin in root.pins),
            *_accuracy_notices(scheme, solved),
            *covariance_notices(problem, None),
            *_std_error_notices(std_error_error),
        ),
    )


def _likelihood_at(scheme: Scheme, internal: Floats) -> Assessment:
    """The log-likelihood at the estimates, on the rough fit's kind of points."""
    progress.step("Evaluating the log-likelihood")
    problem, sampler = scheme.problem, scheme.rough.sampler
    objective = problem.objective(replace(sampler, replicate=0), internal)
    assess = Assessor(
        problem, replace(scheme.rough, objective=objective, point=objective(internal))
    )
    method = problem.method(sampler)
    for _ in range(_VALUE_RUNGS):
        with np.errstate(all="ignore"):  # what cannot be evaluated is reported as null
            found = assess(sampler)
        if not found.value_error > VALUE_TOLERANCE / 2:
            break
        if sampler.nodes is None:
            sampler = with_draws(sampler, method, 4 * sampler.draws)
        else:
            nodes = min(finer_nodes(method, sampler.nodes), method.max_nodes)
            sampler = with_nodes(sampler, method, nodes)
    return found


def _search_notices(scheme: Scheme, solved: Solved) -> list[Notice]:
    if solved.converged:
        return []
    root = solved.root
    remedy = "More draws, a simpler model or `estimation.method: msl` may find one"
    if root.iterations >= scheme.problem.model.spec.estimation.max_iterations:
        remedy = "Raise estimation.max_iterations"
    message = (
        f"The search stopped after {root.iterations} iterations, {root.remaining_step:.2g} "
        f"standard errors short of a root of the equations. {remedy}."
    )
    return [Notice("not_converged", message)]


def _std_error_notices(error: float | None) -> list[Notice]:
    if error is None or error <= 2 * STD_ERROR_TOLERANCE:
        return []
    message = (
        f"A few outcomes dominate the moments, so the standard errors are uncertain by {error:.0%} "
        "or more, and the intervals are only a rough guide. `msl` does not have this weakness."
    )
    return [Notice("std_error_error", message)]


def _accuracy_notices(scheme: Scheme, solved: Solved) -> list[Notice]:
    assessment, tolerance = solved.assessment, scheme.settings.tolerance
    if not solved.converged or not scheme.wants_draws(assessment):
        return []  # a bias has the scheme's own warning
    if not np.isfinite(assessment.error):
        message = "The equations are not finite on other draws, so their error cannot be measured."
        return [Notice("error_unknown", message)]
    noise = [replace(rung, bias=0 * rung.bias) for rung in solved.ladder]
    needed = max(draws_needed(noise, scheme.method, tolerance), 2 * assessment.sampler.draws)
    fact = (
        f"The estimates are about {assessment.error:.2g} standard errors from those with "
        f"infinitely many draws in the worst combination; the tolerance is {tolerance:g}. The "
        f"standard errors include that noise. It would take about {power_of_two(needed)} draws"
    )
    if is_sized(scheme.settings, scheme.method):
        return [Notice("too_few_draws", f"{fact}; `auto` finds the number.")]
    return [Notice("tolerance_not_met", f"{fact}. Raise simulation.max_draws, or the tolerance.")]
