"""The negative binomial has no code beyond its density, and gets all that follows a fit."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import msltool

_rng, GROUP = np.random.default_rng(0), np.repeat(np.arange(40), 4)
X, Z = _rng.standard_normal((2, 160))
Y = _rng.poisson(
    np.exp(1 + 0.4 * X + 0.6 * _rng.normal(size=40)[GROUP]) * _rng.gamma(3, 1 / 3, 160)
)
FRAME = pd.DataFrame({"g": GROUP, "x": X, "z": Z, "y": Y})
WIDE = {"model": "random_effects_negative_binomial", "formula": "y ~ x + z + (1 | g)"}
NARROW = WIDE | {"formula": "y ~ x + (1 | g)"}
U = np.linspace(-6, 6, 49)


def by_point(values):
    """Each row's mean, and each group's log density, at each point of a trapezoid rule."""
    intercept, x, z, sd, alpha = values
    mean = np.exp((intercept + x * X + z * Z)[:, None] + sd * U)
    rows = stats.nbinom.logpmf(Y[:, None], 1 / alpha, 1 / (1 + alpha * mean))
    return mean, rows.reshape(40, 4, -1).sum(axis=1) + stats.norm.logpdf(U) + np.log(U[1] - U[0])


def log_likelihood(values):
    return special.logsumexp(by_point(values)[1], axis=1).sum()


def maximum(slot=None, value=None):
    bounds = [(None, None)] * 3 + [(0.05, 3)] * 2
    if slot is not None:
        bounds[slot] = value, value
    start = [1, 0.4, 0, 0.6, 0.3]
    return -optimize.minimize(lambda v: -log_likelihood(v), start, bounds=bounds).fun


@pytest.fixture(scope="module")
def fit():
    return msltool.estimate(WIDE, FRAME)


def test_the_three_tests(fit):
    expected = 2 * (maximum() - maximum(2, 0))
    assert msltool.test_lr(NARROW, WIDE, FRAME).statistic == pytest.approx(expected, abs=1e-3)
    for test in (msltool.test_lm(NARROW, WIDE, FRAME), msltool.test_wald(fit, "z = 0")):
        assert test.statistic == pytest.approx(expected, rel=0.05)  # equal to first order


def test_the_poisson_lies_on_its_boundary(fit):
    poisson = msltool.estimate(WIDE | {"model": "random_effects_poisson"}, FRAME)
    test = msltool.test_lr(poisson, fit)
    assert (test.hypothesis, test.p_value_kind) == (("alpha = 0",), "mixture")
    gap = fit.log_likelihood.value - poisson.log_likelihood.value
    assert test.statistic == pytest.approx(2 * gap, abs=1e-2)


def test_the_profile_of_alpha(fit):
    (interval,), top = msltool.profile(fit, "alpha").parameters, maximum()
    for end in (interval.low, interval.high):
        assert 2 * (top - maximum(4, end)) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.01)


def test_predictions_and_effects(fit):
    mean, logs = by_point(fit.estimates.estimate)
    plain = mean @ special.softmax(stats.norm.logpdf(U))
    given = (mean * special.softmax(logs, axis=1)[GROUP]).sum(axis=1)
    assert msltool.predict(fit).rows["mean"].to_numpy() == pytest.approx(plain, rel=1e-5)
    found = msltool.predict(fit, conditional=True).rows["mean"]
    assert found.to_numpy() == pytest.approx(given, rel=1e-4)
    effect = msltool.effects(fit, variables="x").marginal_effects.estimate.item()
    assert effect == pytest.approx(fit.estimates.estimate["x"] * plain.mean(), rel=1e-4)


def test_the_bias_test_the_choice_of_draws_and_the_bootstrap(fit):
    assert msltool.test_bias(fit, replications=30).p_value > 0.001
    assert msltool.choose_r(WIDE, FRAME).error < 0.05
    settings = ["estimation.covariance=bootstrap", "estimation.replications=30"]
    resampled = msltool.estimate(WIDE, FRAME, settings=settings, workers=1)
    robust = msltool.estimate(WIDE, FRAME, settings=["estimation.covariance=robust"])
    ratios = resampled.estimates.std_error / robust.estimates.std_error
    assert ratios.to_numpy() == pytest.approx(1, abs=3 * resampled.bootstrap.std_error_error)
