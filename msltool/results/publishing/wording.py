"""A paragraph on method and draws, for a paper. Every figure in it is the result's own."""

from msltool.results.layout import ERROR_DIGITS, UNTRUSTED, decimals, number
from msltool.results.result import Result, Simulation
from msltool.results.summary import describe_covariance, model_name
from msltool.spec.models import FAMILIES

_ESTIMATORS = {
    "msl": "maximum simulated likelihood",
    "two_step": "Newton steps on the simulated likelihood from a consistent first estimate",
    "msm": "the method of simulated moments",
    "mss": "the method of simulated scores",
    "gibbs": "Gibbs sampling",
    "metropolis": "Metropolis-Hastings sampling",
    "accept_reject": "accept-reject sampling",
}
_METHODS = {
    "prior": "by averaging over the mixing distribution",
    "simple": "by importance sampling from a fixed proposal",
    "tilted": "by tilted importance sampling (Brinch 2008)",
    "ghk": "by the GHK simulator",
    "stern": "by Stern's decomposition simulator",
    "pcf": "by the parabolic cylinder function simulator",
    "smoothed": "by the logit-smoothed frequency simulator",
    "frequency": "by the frequency simulator",
}
_SEQUENCES = {
    "sobol": "scrambled Sobol",
    "halton": "randomised Halton",
    "mlhs": "modified Latin hypercube",
    "random": "pseudo-random",
}
_COVARIANCES = {
    "robust": "are robust (sandwich) ones",
    "clustered": "are clustered",
}


def method_paragraph(result: Result) -> str:
    simulation, estimator = result.simulation, _ESTIMATORS[result.estimator]
    if result.estimator == "msl" and simulation.sequence is None:
        estimator = "maximum likelihood"
    model = model_name(result.model, (parameter.name for parameter in result.parameters))
    model = model.replace("random_effects", "random-effects").replace("_", " ")
    sentences = [
        f"The {model.replace('poisson', 'Poisson')} model was estimated by {estimator} with "
        f"msltool {result.version}, on {result.n_observations:,} observations in "
        f"{result.n_units:,} independent unit{'s' * (result.n_units != 1)}.",
        *(_posterior(result) if result.posterior else _accuracy(result)),
    ]
    if result.status:
        sentences.append(f"This fit is {UNTRUSTED}: see its warnings.")
    return " ".join(sentences)


def _integration(result: Result) -> str:
    simulation = result.simulation
    if simulation.method == "laplace":
        return "Integrals were replaced by Laplace's approximation."
    if simulation.nodes is not None:
        return f"Integrals were evaluated by quadrature with {simulation.nodes} nodes a dimension."
    how = _METHODS.get(simulation.method, f"by the {simulation.method} sampler")
    if simulation.method == "tilted" and FAMILIES[result.model].probit:
        how = "by the GHK simulator with Genz's ordering and Botev's minimax tilting"
    return f"Integrals were simulated {how}, with {_draws(simulation)} (seed {simulation.seed})."


def _draws(simulation: Simulation) -> str:
    kind = _SEQUENCES.get(simulation.sequence or "", "")
    mirrored = "" if simulation.antithetic in (None, "none") else ", antithetic ones included"
    return f"{simulation.draws:,} {kind} draws for each unit{mirrored}".replace("  ", " ")


def _accuracy(result: Result) -> list[str]:
    simulation, value = result.simulation, result.log_likelihood
    sentences = []
    if simulation.method != "exact":
        limit = "the exact maximum-likelihood value"
        if result.estimator in ("msm", "mss"):
            limit = "the same estimator with infinitely many draws"
        sentences += [
            _integration(result),
            f"The root-mean-square distance of any linear combination of the estimates from "
            f"{limit}, bias included, was measured as at most "
            f"{number(simulation.error, ERROR_DIGITS)} of its standard error."
            if simulation.error is not None
            else f"The distance of the estimates from {limit} could not be measured.",
        ]
    if value.value is not None:
        error = number(value.simulation_error, ERROR_DIGITS)
        with_error = f", with an integration error of {error}" if value.simulation_error else ""
        sentences.append(f"The log-likelihood is {decimals(value.value)}{with_error}.")
    kind = _COVARIANCES.get(result.covariance_type, f"come {describe_covariance(result)}")
    return [*sentences, f"Standard errors {kind}."]


def _posterior(result: Result) -> list[str]:
    posterior, error = result.posterior, result.simulation.error
    assert posterior is not None
    integrated = result.estimator != "gibbs" and result.simulation.method != "exact"
    return [
        *([_integration(result)] if integrated else []),
        f"Estimates are posterior means of {posterior.draws:,} draws from {posterior.chains} "
        f"chains; the largest R-hat is {decimals(posterior.r_hat, 3)}, and the smallest effective "
        f"sample size {decimals(posterior.effective_draws, 0)}.",
        f"Their Monte Carlo error is at most {number(error, ERROR_DIGITS)} posterior standard "
        "deviations."
        if error is not None
        else "Their Monte Carlo error could not be measured.",
    ]
