"""two_step, msm and mss against the exact maximum, closed forms and the true values."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from designs import design, distances
from scipy.special import ndtr, ndtri

import msltool
from msltool.estimation.catalogue import ESTIMATORS
from msltool.spec.models import FAMILIES

PROBITS = [name for name, traits in FAMILIES.items() if traits.probit]
MIXTURES = [
    name
    for name, traits in FAMILIES.items()
    if traits.outcome in ("choice", "binary", "count")
    and name not in (*PROBITS, "random_effects_cloglog")
]


@cache
def sample(model):
    return msltool.simulate(design(model))


@cache
def exact(model):
    return msltool.estimate(design(model), sample(model), settings=["simulation.tolerance=0.01"])


def fit(model, method, *settings, rows=None, **changes):
    rows = sample(model) if rows is None else rows
    settings = [f"estimation.method={method}", *settings]
    return msltool.estimate(design(model, **changes), rows, settings=settings)


def codes(result):
    return {notice.code for notice in result.warnings}


def assert_within_its_error(result, reference):
    own, other = result.estimates, reference.estimates
    error = np.hypot(own.simulation_error, other.simulation_error) + 1e-3 * other.std_error
    assert result.status == 0 and ((own.estimate - other.estimate).abs() < 4 * error).all()


@pytest.mark.parametrize("model", ["mixed_logit", "multivariate_probit", "random_effects_logit"])
def test_two_step_reaches_the_maximum(model):
    result = fit(model, "two_step")
    assert_within_its_error(result, exact(model))
    assert np.allclose(result.estimates.std_error, exact(model).estimates.std_error, rtol=0.02)
    assert result.statistics["last_step_length"] <= 0.1 and not codes(result)


def test_two_step_steps_again_after_a_long_step():
    """The maximum on four points from the prior lies far from the first fit."""
    settings = ["simulation.method=prior", "simulation.draws=4"]
    result, maximum = (fit("mixed_logit", each, *settings) for each in ("two_step", "msl"))
    assert result.statistics["first_step_length"] > 0.1 and result.statistics["steps"] > 1
    assert "steps_not_settled" not in codes(result)
    assert distances(result, maximum.estimates.estimate).max() < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("method", ["msm", "mss"])
@pytest.mark.parametrize("model", PROBITS)
def test_efficient_equations_have_the_maximum_as_their_root(model, method):
    result = fit(model, method)
    assert_within_its_error(result, exact(model))
    assert result.simulation.error <= 0.05 and result.estimator == method and result.aic is None
    assert np.allclose(result.estimates.std_error, exact(model).estimates.std_error, rtol=0.1)
    assert result.log_likelihood.value == pytest.approx(exact(model).log_likelihood.value, abs=0.4)


def test_accept_reject_scores_have_it_too():
    model = "multivariate_probit"
    result = fit(model, "mss", "estimation.mss.sampler=accept_reject", "simulation.draws=64")
    assert_within_its_error(result, exact(model))


def test_scores_weigh_the_orders_of_a_tie():
    spec = design("ranked_probit", errors="independent", formula="y ~ x | 0")
    spec["generate"] |= {"shape": {"trip": 150, "option": list("abcd")}, "values": {"x": 1.0}}
    rows = msltool.simulate(spec).replace({"y": {3: 2}})
    result = msltool.estimate(spec, rows, settings=["estimation.method=mss"])
    assert_within_its_error(result, msltool.estimate(spec, rows))


def test_rounds_rise_until_their_bias_is_gone():
    spec = design("multivariate_probit")
    spec["generate"]["shape"] = {"id": 150, "t": 5}
    spec["generate"]["values"]["error_rho"] = 0.9
    rows, settings = msltool.simulate(spec), ["estimation.method=mss", "simulation.draws=256"]
    short = msltool.estimate(spec, rows, settings=[*settings, "estimation.mss.rounds=2"])
    enough = msltool.estimate(spec, rows, settings=settings)
    assert "too_few_rounds" in codes(short) and enough.statistics["resampling_rounds"] > 2
    for result in (short, enough):
        assert_within_its_error(result, msltool.estimate(spec, rows))


@pytest.mark.slow
@pytest.mark.parametrize("model", MIXTURES)
def test_moments_of_pairs_are_nearly_efficient(model):
    result = fit(model, "msm")
    assert result.status == 0 and not codes(result)
    assert distances(result, design(model)["generate"]["values"]).max() < 4
    assert (result.estimates.std_error / exact(model).estimates.std_error).between(0.9, 1.7).all()


@pytest.mark.parametrize("draws", [1, 4])
def test_the_frequency_simulator_adds_one_over_r_to_the_variance(draws):
    count, share = 20000, 0.3
    rows = pd.DataFrame({"id": range(count), "t": 1, "y": np.arange(count) < share * count})
    settings = ["simulation.method=frequency", f"simulation.draws={draws}"]
    result = fit(
        "multivariate_probit", "msm", *settings, rows=rows, formula="y ~ 1", errors="independent"
    )
    (found,) = result.parameters
    density = np.exp(-(ndtri(share) ** 2) / 2) / np.sqrt(2 * np.pi)
    variance = share * (1 - share) / count / density**2
    assert found.std_error**2 == pytest.approx(variance * (1 + 1 / draws), rel=0.04)
    assert found.simulation_error**2 == pytest.approx(variance / draws, rel=0.06)
    assert result.status == 0 and abs(found.estimate - ndtri(share)) < 3 * found.simulation_error
    assert ndtr(found.estimate) != pytest.approx(share, abs=1e-6)


def test_simulated_count_moments_scatter_about_the_closed_form():
    model = "random_effects_poisson"
    simulated = fit(model, "msm", "simulation.draws=4")
    assert simulated.simulation.method == "prior" and simulated.simulation.error > 0.05
    assert_within_its_error(simulated, fit(model, "msm"))


@pytest.mark.parametrize("method", ["two_step", "msm", "mss"])
def test_weights_clusters_and_fix_mean_what_they_do_under_msl(method):
    model = "multivariate_probit"
    rows = sample(model).assign(weight=lambda r: 1 + r.id % 3, town=lambda r: r.id // 4)
    settings = ["data.weights=weight", "data.cluster=town", "fix.w=0.4"]
    result, reference = (fit(model, each, *settings, rows=rows) for each in (method, "msl"))
    assert result.covariance_type == "clustered" and result.estimates.estimate["w"] == 0.4
    assert distances(result, reference.estimates.estimate).max() < 0.15
    errors = (each.estimates.std_error.drop("w") for each in (result, reference))
    assert np.allclose(*errors, rtol=0.1)


@pytest.mark.parametrize("method", ["two_step", "msm"])
def test_a_variance_of_zero_is_a_normal_outcome(method):
    rows = pd.DataFrame({"id": np.arange(400) // 4, "y": [0, 1, 1, 0] * 100})
    result = fit("random_effects_logit", method, rows=rows, formula="y ~ 1 + (1 | id)")
    assert result.status == 0 and "boundary" in codes(result)
    assert list(result.estimates.estimate) == pytest.approx([0, 0], abs=1e-4)
    assert result.parameters[1].std_error is None


def test_innovations_that_vanish_have_no_errors_under_msm():
    """Each person's counts are steadier than a Poisson's, so the series stands still."""
    rows = pd.DataFrame(np.ndindex(100, 4), columns=["id", "t"])
    rows["y"] = 2 + 6 * (rows.id % 2) + rows.t % 2
    result = fit("random_effects_poisson", "msm", rows=rows, formula="y ~ 1 + ar1(t | id)")
    assert result.status == 0 and result.estimates.estimate["rho(ar1|id)"] == pytest.approx(1)
    assert result.estimates.std_error.isna().tolist() == [False, True, True]


def test_a_misfit_in_one_variance_is_named():
    """One patient's 76 seizures in one period quadruple the moments' variance of the slopes."""
    rows = pd.read_csv(Path(__file__).parents[2] / "data" / "epilepsy.csv")
    rows["visit"] = (rows.period - 2.5) / 5
    formula = "y ~ lbase + trt + visit + (1 + visit | subject)"
    (warning,) = fit("random_effects_poisson", "msm", rows=rows, formula=formula).warnings
    assert warning.code == "wandered" and "sd(visit|subject): 1.58 against 0.7" in warning.message


def test_moments_that_leave_the_likelihood_say_so():
    spec = design("random_effects_poisson")
    spec["generate"]["shape"]["id"] = 2000
    rows = msltool.simulate(spec)
    rows.loc[rows.id <= 4, "y"] += 60  # a few huge counts, which the squares cannot ignore
    assert "wandered" in codes(fit("random_effects_poisson", "msm", rows=rows))


@pytest.mark.parametrize(
    ("model", "settings", "words"),
    [
        ("mixed_logit", ["mss"], "Choose from: msl, two_step, msm, gibbs, metropolis, accept_"),
        ("stochastic_volatility", ["msm"], '"msm" does not serve stochastic_volatility'),
        ("mixed_logit", ["msm", "simulation.method=laplace"], "simulated without bias"),
        ("random_effects_poisson", ["msm", "formula=y ~ x + rw(t)"], "no mean to match"),
        ("ranked_probit", ["mss", "simulation.method=ghk"], "simulates no probability"),
        ("ranked_probit", ["mss", "estimation.mss.rounds=3"], "an even number"),
    ],
)
def test_what_a_method_cannot_serve_is_refused(model, settings, words):
    rows = sample(model).assign(t=lambda rows: rows.index) if "rw" in settings[-1] else None
    with pytest.raises(msltool.UserError, match=words):
        fit(model, *settings, rows=rows)


def test_every_estimator_of_the_spec_is_in_the_catalogue():
    keys = msltool.schema()["$defs"]["EstimationSpec"]["properties"]
    assert list(ESTIMATORS) == keys["method"]["enum"]
