from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from logit_samples import TERMS, log_probabilities, panel, spec
from scipy.optimize import minimize
from scipy.special import logsumexp

import msltool
from msltool.api.fits import load_prepared
from msltool.estimation.optimisation.maximise import maximise
from msltool.estimation.optimisation.objective import Problem
from msltool.estimation.optimisation.starts import first_start
from msltool.integration.sampler import Sampler

FRAME = panel(people=200)
RANDOM = {"a": "normal", "b": "normal"}


def fit(frame=FRAME, **keys):
    return msltool.estimate(spec(**keys), frame)


def codes(result):
    return {notice.code for notice in result.warnings}


def distance(result, other):
    """The largest gap between estimates, in standard errors."""
    gaps = result.estimates.estimate - other.estimates.estimate
    return (gaps.abs() / other.estimates.std_error).max()


@pytest.fixture(scope="module")
def exact():
    return fit(random=RANDOM, simulation={"method": "quadrature", "nodes": 25})


@pytest.fixture(scope="module")
def binary():
    """Two alternatives, so that the conditional logit is a plain one on differences."""
    rng = np.random.default_rng(1)
    x = rng.standard_normal((300, 3))
    y = (x @ [-1, 0.5, 0.2] + rng.logistic(size=300) > 0) * 1
    shared = {"task": range(300), "group": np.arange(300) // 6, "w": rng.uniform(0.5, 2, 300)}
    first = pd.DataFrame(0 * x, columns=TERMS).assign(alt="x", choice=1 - y, **shared)
    second = pd.DataFrame(x, columns=TERMS).assign(alt="y", choice=y, **shared)
    return pd.concat([first, second]), sm.Logit(y, x), second


def test_conditional_logit_equals_statsmodels():
    groups = FRAME.groupby(["id", "task"]).ngroup()
    model = sm.ConditionalLogit(FRAME.choice, FRAME[TERMS], groups=groups)
    expected, result = model.fit(method="newton", disp=0), fit()
    np.testing.assert_allclose(result.estimates.estimate, expected.params, atol=1e-6)
    np.testing.assert_allclose(result.estimates.std_error, expected.bse, rtol=1e-3)
    assert result.log_likelihood.value == pytest.approx(expected.llf, abs=1e-8)
    assert result.aic == pytest.approx(6 - 2 * expected.llf)


@pytest.mark.parametrize("kind", ["opg", "robust", "clustered", "sampling"])
def test_standard_errors_of_each_kind(binary, kind):
    frame, logit, rows = binary
    keys = {
        "clustered": {"data": {"cluster": "group"}},
        "sampling": {"data": {"weights": "w", "weight_type": "sampling"}},
    }.get(kind, {"estimation": {"covariance": kind}})
    result = fit(frame, **keys | {"data": keys.get("data", {}) | {"person": None}})
    beta = result.estimates.estimate.to_numpy()
    weights = rows.w.to_numpy() if kind == "sampling" else np.ones(300)
    scores = logit.score_obs(beta) * weights[:, None]
    np.testing.assert_allclose(scores.sum(axis=0), 0, atol=1e-4)
    if kind == "clustered":
        scores = scores.reshape(50, 6, 3).sum(axis=1)
    p = logit.predict(beta)
    bread = np.linalg.inv(logit.exog.T @ (logit.exog * (weights * p * (1 - p))[:, None]))
    filling = scores.T @ scores
    sandwich = bread @ filling @ bread * len(scores) / (len(scores) - 1)
    expected = np.linalg.inv(filling) if kind == "opg" else sandwich
    np.testing.assert_allclose(result.estimates.std_error, np.sqrt(np.diag(expected)), rtol=1e-3)


def test_default_fit_is_the_maximum_of_a_brute_force_likelihood():
    frame = panel(people=30, tasks=4, sds=(0, 1.5, 0))
    u = np.linspace(-8, 8, 401)
    weights = np.exp(-u * u / 2)

    def loss(theta):
        beta = theta[:3] + np.outer(u, [0, theta[3], 0])
        terms = log_probabilities(frame, beta)
        return -logsumexp(terms, b=weights / weights.sum(), axis=1).sum()

    result = fit(frame, random={"a": "normal"})
    found = result.estimates
    best = minimize(loss, found.estimate, options={"maxiter": 3})
    assert (abs(best.x - found.estimate) < 0.02 * found.std_error).all()
    value = result.log_likelihood
    assert abs(value.value + best.fun) < 3 * value.simulation_error < 0.1


@pytest.mark.parametrize("method", ["auto", "tilted", "simple", "prior"])
def test_each_method_reaches_the_tolerance(exact, method):
    result = fit(random=RANDOM, simulation={"method": method})
    assert result.status == 0 and result.simulation.error <= 0.05
    assert distance(result, exact) <= 4 * result.simulation.error
    gap = result.log_likelihood.value - exact.log_likelihood.value
    assert abs(gap) <= 4 * result.log_likelihood.simulation_error <= 1
    np.testing.assert_allclose(result.estimates.std_error, exact.estimates.std_error, rtol=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("sequence", ["sobol", "halton", "mlhs", "random"])
def test_reported_error_of_a_poor_sampler_is_the_actual_one(exact, sequence):
    settings = {"method": "prior", "draws": 48, "sequence": sequence}
    fits = [fit(random=RANDOM, simulation=settings | {"seed": seed}) for seed in range(12)]
    scale = exact.estimates.std_error
    actual = [(f.estimates.estimate - exact.estimates.estimate) / scale for f in fits]
    claimed = [f.estimates.simulation_error / scale for f in fits]
    assert 0.6 < np.linalg.norm(actual) / np.linalg.norm(claimed) < 1.6
    assert all(f.status == 0 and "too_few_draws" in codes(f) for f in fits)


def test_laplace_reports_its_distance_from_the_exact_fit(exact):
    result = fit(random=RANDOM, simulation={"method": "laplace"})
    gaps = (result.estimates.estimate - exact.estimates.estimate).abs()
    assert (abs(result.estimates.simulation_error - gaps) < 0.1 * exact.estimates.std_error).all()
    assert "approximation" in codes(result)


def test_max_draws_gives_status_3_and_the_draws_needed():
    result = fit(random=RANDOM, simulation={"method": "prior", "max_draws": 32})
    assert result.status == 3 and result.draws == 32
    assert "tolerance_not_met" in codes(result)


def test_iteration_limit_gives_status_3():
    result = fit(random=RANDOM, estimation={"max_iterations": 1})
    assert result.status == 3 and not result.converged and "not_converged" in codes(result)


def test_row_order_changes_nothing():
    keys = {"random": RANDOM, "simulation": {"method": "tilted"}}
    assert distance(fit(FRAME.sample(frac=1, random_state=0), **keys), fit(**keys)) < 1e-4


@pytest.mark.parametrize("factor", [1e-5, 100, 1000, 1e5])
@pytest.mark.parametrize("keys", [{}, {"wtp": "price"}, {"data": {"cluster": "id"}}])
def test_units_of_a_price_change_no_z_value(factor, keys):
    keys = {"random": {"price": "normal", "a": "normal"}} | keys
    frame = panel(people=120, sds=(0.5, 1, 0))
    scaled, plain = fit(frame.assign(price=frame.price * factor), **keys), fit(frame, **keys)
    np.testing.assert_allclose(scaled.estimates.z, plain.estimates.z, rtol=1e-4)


def test_a_weight_of_two_counts_a_person_twice():
    settings = {"random": RANDOM, "simulation": {"method": "quadrature", "nodes": 9}}
    heavy = FRAME[FRAME.id < 50]
    twice = fit(pd.concat([FRAME, heavy.assign(id=heavy.id + 1000)]), **settings)
    weighted = fit(FRAME.assign(w=1 + (FRAME.id < 50)), data={"weights": "w"}, **settings)
    assert distance(weighted, twice) < 1e-4
    np.testing.assert_allclose(weighted.estimates.std_error, twice.estimates.std_error, rtol=1e-3)
    assert weighted.bic == pytest.approx(twice.bic)


def test_money_space_without_a_random_price_is_the_same_model(exact):
    money = fit(random=RANDOM, wtp="price", simulation={"method": "quadrature", "nodes": 25})
    beta, found = exact.estimates.estimate, money.estimates.estimate
    assert money.log_likelihood.value == pytest.approx(exact.log_likelihood.value, abs=1e-6)
    expected = [beta["price"], *(-beta.iloc[1:] / beta["price"])]
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_money_space_with_a_weak_price_converges_or_says_why():
    frame = panel(people=150, means=(-0.05, 0.8, -0.5))
    result = fit(frame, random=RANDOM, wtp="price")
    plain = fit(frame, random=RANDOM)
    assert result.status == 0
    assert result.log_likelihood.value == pytest.approx(plain.log_likelihood.value, abs=0.3)


def test_lognormal_on_a_cost_that_was_not_negated_suggests_the_other_sign():
    result = fit(random={"price": "lognormal"})
    assert any("negative_lognormal" in notice.message for notice in result.warnings)
    assert result.status == 3


def test_fixed_values_are_held_and_have_no_errors(exact):
    held = {"price": -1.0, "cor(a,b)": 0.0}
    result = fit(random=RANDOM, correlated=True, fix=held, start={"a": 3, "sd(b)": 2})
    found = result.estimates.loc[list(held)]
    assert found.estimate.to_dict() == held and found.fixed.all() and found.std_error.isna().all()
    assert result.n_parameters == 4
    assert result.log_likelihood.value < exact.log_likelihood.value + 0.25


@pytest.mark.parametrize("method", ["auto", "tilted", "prior"])
def test_a_standard_deviation_at_zero_is_a_normal_outcome(method):
    # Each person has the same choices, so that nothing can vary between them.
    one = panel(people=40, sds=(0, 0, 0))
    one = one.assign(task=one.groupby(["id", "task"]).ngroup()).query("task < 25")
    frame = pd.concat([one.assign(id=person) for person in range(10)])
    result = fit(frame, random=RANDOM, simulation={"method": method})
    sds = result.estimates.loc[["sd(a)", "sd(b)"]]
    assert result.status == 0 and "boundary" in codes(result)
    assert (sds.estimate == 0).all() and sds.simulation_error.isna().all()
    assert distance(result, fit(frame)) < 0.01


def test_a_correlation_at_one_is_a_normal_outcome():
    rng = np.random.default_rng(0)
    frame = panel(people=150, sds=(0, 1.2, 0), means=(-1, 0.5, 0))
    part = rng.standard_normal(len(frame))
    mirrored = [frame.assign(a=frame.a / 2 + s * part, b=frame.a / 2 - s * part) for s in (1, -1)]
    both = pd.concat([mirrored[0], mirrored[1].assign(task=frame.task + 100)])
    result = fit(both, random=RANDOM, correlated=True)
    assert result.status == 0 and "boundary" in codes(result)
    assert result.estimates.estimate["cor(a,b)"] == pytest.approx(1)


def test_unidentified_parameters_are_named(binary):
    frame = binary[0].assign(id=lambda rows: rows.task)
    result = fit(frame, formula="choice ~ price | 1", random={"asc[y]": "normal"}, fix={"price": 0})
    assert result.status == 3
    assert any("sd(asc[y])" in n.message for n in result.warnings if n.code == "not_identified")


def test_several_starts_are_recorded(exact):
    result = fit(random=RANDOM, estimation={"starts": 4})
    assert len(result.optimisation.start_log_likelihoods) == 4
    assert distance(result, exact) < 0.15


@pytest.mark.parametrize("seed", range(6))
def test_a_few_draws_converge_where_their_maximum_has_another_sign(seed):
    spec = Path(__file__).parents[2] / "configs" / "electricity.yaml"
    problem = Problem(load_prepared(spec).model)
    optimum = maximise(problem, Sampler("prior", 16, seed=seed), first_start(problem))
    assert optimum.converged and np.linalg.eigvalsh(optimum.information)[0] > 0
