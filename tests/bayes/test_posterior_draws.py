"""Each sampler against a posterior that is integrated by brute force."""

import numpy as np
import pytest
from small_posteriors import CHOICE_KEYS, brute_force, choices, moments_about, panel

import msltool
from msltool.estimation.bayes.diagnostics import effective_size

PLAIN = "choice ~ x + cost | 0"
SDS = {"*sd*": "normal(0, 1)"}
EQUATIONS = {"person": "person", "period": "time"}

# name: data, spec, priors, methods besides gibbs
CASES = {
    "probit differences": (
        choices(60, 1),
        {"model": "mnp", "data": CHOICE_KEYS, "formula": PLAIN},
        {"error_sd*": "lognormal(0.3, 0.4)", "x": "student_t(5, 0, 1)", "cost": "normal(0, 1)"},
        [],
    ),
    "ranks, blocks": (
        choices(40, 1),
        {
            "model": "ranked_probit",
            "data": CHOICE_KEYS,
            "formula": "rank ~ x + cost | 0",
            "errors": {"blocks": [[1, 2]]},
            "fix": {"cost": -1, "error_sd[2]": 1.2},
        },
        SDS,
        [],
    ),
    "probit random coefficients": (
        choices(20, 2),
        {
            "model": "mnp",
            "data": CHOICE_KEYS,
            "formula": PLAIN,
            "random": {"x": "normal"},
            "errors": "ar1",
        },
        SDS | {"error_rho": "uniform(-0.8, 0.6)", "x": "normal(0, 1)", "cost": "normal(0, 1)"},
        [],
    ),
    "correlations": (
        panel(25, 3),
        {"model": "multivariate_probit", "data": EQUATIONS, "formula": "y ~ 0 + x"},
        {},
        ["metropolis"],
    ),
    "binomial intercepts": (
        panel(10),
        {
            "model": "random_effects_probit",
            "data": {"trials": "trials"},
            "formula": "successes ~ x + (1 | person)",
        },
        {"x": "uniform(0.5, 2)", "sd(*)": "log_uniform(0.05, 3)", "Intercept": "flat"},
        ["accept_reject"],
    ),
    "probit walk": (
        panel(2, 15),
        {
            "model": "random_effects_probit",
            "data": {"trials": "trials"},
            "formula": "successes ~ x + rw(time | person)",
        },
        {"sd(*)": "normal(0, 0.5)"},
        [],
    ),
    "poisson slopes": (
        panel(15),
        {"model": "random_effects_poisson", "formula": "count ~ x + (1 + x | person)"},
        SDS,
        [],
    ),
    "poisson series": (
        panel(3, 12),
        {"model": "random_effects_poisson", "formula": "count ~ x + ar1(time | person)"},
        SDS | {"rho*": "uniform(-0.8, 0.8)"},
        [],
    ),
    "dispersion": (
        panel(15),
        {"model": "random_effects_negative_binomial", "formula": "count ~ x + (1 | person)"},
        SDS | {"alpha": "normal(0, 0.5)"},
        [],
    ),
    "correlated random coefficients": (
        choices(25, 5),
        {
            "model": "mixed_logit",
            "data": CHOICE_KEYS,
            "formula": PLAIN,
            "random": {"x": "normal", "cost": "negative_lognormal"},
            "correlated": True,
        },
        {"*": "normal(0, 0.7)"},
        [],
    ),
    "willingness-to-pay space": (
        choices(25, 5),
        {
            "model": "mixed_logit",
            "data": CHOICE_KEYS,
            "formula": PLAIN,
            "random": {"x": "triangular"},
            "wtp": "cost",
        },
        {"*": "normal(0, 1)"},
        [],
    ),
    "plain logit": (
        choices(8),
        {"model": "mixed_logit", "data": CHOICE_KEYS, "formula": PLAIN},
        {},
        ["metropolis", "accept_reject"],
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_draws_have_the_moments_of_the_posterior(case):
    data, spec, priors, others = CASES[case]
    exact = None
    for method in ["gibbs", *others]:
        posterior = {"priors": priors, "effective_draws": 1000 if method == "gibbs" else 400}
        spec = spec | {"estimation": {"method": method, "posterior": posterior}}
        result = msltool.estimate(spec, data)
        assert result.status == 0
        assert result.simulation.error <= result.simulation.tolerance
        draws = result.tables["draws"]
        if exact is None:
            centre, (exact, exact_errors) = draws, brute_force(spec, data, result)
        found = moments_about(draws, centre)
        sizes = effective_size(found.reshape(result.posterior.chains, -1, found.shape[1]))
        errors = np.hypot(found.std(axis=0) / np.sqrt(sizes), exact_errors)
        assert (abs(found.mean(axis=0) - exact) / errors).max() < 4, method
