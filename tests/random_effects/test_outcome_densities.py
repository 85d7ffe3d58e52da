"""The generated densities far into their tails, and where they are not concave."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import msltool
from msltool.graph.evaluator import evaluate
from msltool.graph.nodes import DATA, variable
from msltool.graph.special import log_gamma, log_normal_interval
from msltool.integration.sparse.density import LogDensity
from msltool.outcomes import binary_logit, binary_probit, cloglog, ordered

ETA = np.array([-600, -38, -9, -1.2, 0, 1e-9, 0.7, 8, 37, 290])


def expansion(graph, *inputs):
    """The log density and three derivatives in eta, from the emitted code."""
    columns = [np.full(len(ETA), value, float) for value in inputs]
    densities, constants = LogDensity(graph, columns, 0, len(ETA)).at([])
    value, *orders = densities.expand(ETA)[:, : len(ETA)]
    return value + constants[0], *orders


def test_the_logit_keeps_its_digits():
    p, q = special.expit(ETA), special.expit(-ETA)
    value, *orders = expansion(binary_logit.log_density, 1, 0)
    assert value == pytest.approx(special.log_expit(ETA), rel=1e-13, abs=1e-14)
    assert orders[0] == pytest.approx(q, rel=1e-12, abs=0)
    assert orders[1] == pytest.approx(-p * q, rel=1e-12, abs=0)
    assert orders[2] == pytest.approx(-p * q * (q - p), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("graph", "inputs"),
    [(binary_probit.log_density, (1, 1, 0)), (ordered.probit_log_density, (0, ordered.FAR))],
)
def test_the_probits_keep_their_digits(graph, inputs):
    hazard = np.sqrt(2 / np.pi) / special.erfcx(-ETA / np.sqrt(2))
    value, slope, second, _ = expansion(graph, *inputs)
    assert value == pytest.approx(special.log_ndtr(ETA), rel=1e-12, abs=1e-14)
    assert slope == pytest.approx(hazard, rel=1e-10, abs=1e-290)
    assert second == pytest.approx(-hazard * (ETA + hazard), rel=1e-6, abs=1e-290)


def test_the_cloglog_keeps_its_digits():
    hazard = np.exp(ETA)
    value, slope, *rest = expansion(cloglog.log_density, 1, 0)
    assert value == pytest.approx(np.log(-np.expm1(-hazard)), rel=1e-12, abs=1e-14)
    assert slope == pytest.approx(hazard * np.exp(-hazard) / -np.expm1(-hazard), rel=1e-12)
    assert np.isfinite(rest).all()


def test_the_special_functions():
    x, other = variable(DATA, 0), variable(DATA, 1)
    grid = np.logspace(-9, 12, 60)
    (found,) = evaluate([log_gamma(x)], lambda node: grid)
    assert found == pytest.approx(special.gammaln(grid), rel=1e-13, abs=1e-14)
    lower = np.linspace(-40, 39, 80)
    (found,) = evaluate([log_normal_interval(x, other)], {x: lower, other: lower + 0.3}.get)
    near = -np.abs(lower + 0.15) + 0.15
    high, low = special.log_ndtr(near), special.log_ndtr(near - 0.3)
    assert found == pytest.approx(high + np.log1p(-np.exp(low - high)), rel=1e-11)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "tilted"])
def test_zeros_that_either_a_low_effect_or_inflation_could_explain(method):
    """A group of zeros then has two modes, or a flat one."""
    rng, group = np.random.default_rng(0), np.arange(600) // 2
    x = rng.uniform(-1, 3, 300)[group]
    y = rng.poisson(np.exp(1 + x + 2 * rng.standard_normal(300)[group])) * (rng.random(600) > 0.2)
    spec = {"model": "random_effects_poisson", "formula": "y ~ x + (1 | g)", "zero_inflation": 1}
    frame = pd.DataFrame({"g": group, "x": x, "y": y})
    result = msltool.estimate(spec | {"simulation": {"method": method}}, frame)
    u, step = np.linspace(-6, 6, 6001, retstep=True)

    def log_likelihood(values):
        intercept, slope, log_odds, sd = values
        own = stats.poisson.pmf(y[:, None], np.exp((intercept + slope * x)[:, None] + sd * u))
        rows = special.expit(log_odds) * (y[:, None] == 0) + special.expit(-log_odds) * own
        return np.log(rows.reshape(300, 2, -1).prod(axis=1) @ stats.norm.pdf(u) * step).sum()

    estimates, errors = result.estimates[["estimate", "std_error"]].to_numpy().T
    value = result.log_likelihood
    assert result.status == 0
    assert abs(value.value - log_likelihood(estimates)) < 1e-3 + 3 * value.simulation_error
    for nudge in 0.01 * np.diag(errors):
        slope = (log_likelihood(estimates + nudge) - log_likelihood(estimates - nudge)) / 0.02
        assert abs(slope) < 0.15  # in standard errors: three times the tolerance
