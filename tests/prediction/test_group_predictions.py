import numpy as np
import pandas as pd
import pytest
from prediction_samples import groups, normal_grid, values
from scipy import stats
from scipy.special import expit, ndtr

import msltool

FRAME = groups()


def fit(family, formula, frame=FRAME, **keys):
    model = family if family == "stochastic_volatility" else f"random_effects_{family}"
    return msltool.estimate({"model": model, "formula": formula, "data": {}} | keys, frame)


def test_the_probit_s_mean_is_the_closed_form():
    result = fit("probit", "binary ~ x + (1 | g)")
    b = values(result)
    expected = ndtr((b["Intercept"] + b["x"] * FRAME.x) / np.sqrt(1 + b["sd(Intercept|g)"] ** 2))
    assert msltool.predict(result, FRAME).rows["mean"].to_numpy() == pytest.approx(
        expected, abs=1e-9
    )


def test_a_count_s_mean_is_lognormal_under_slopes_series_and_offsets():
    fix = {"sd(z|g)": 0.4, "cor(Intercept,z|g)": 0.5, "sd(ar1|g)": 0.3, "rho(ar1|g)": 0.6}
    result = fit("poisson", "count ~ d + offset(log(x)) + (1 + z | g) + ar1(t | g)", fix=fix)
    b, z = values(result), FRAME.z
    sd = b["sd(Intercept|g)"]
    variance = sd**2 + 2 * 0.5 * sd * 0.4 * z + (0.4 * z) ** 2 + 0.3**2 / (1 - 0.6**2)
    expected = FRAME.x * np.exp(b["Intercept"] + b["d"] * FRAME.d + variance / 2)
    assert msltool.predict(result, FRAME).rows["mean"].to_numpy() == pytest.approx(
        expected, rel=1e-7
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("conditional", [False, True])
def test_a_mean_that_overflows_names_its_row(conditional):
    new = FRAME[:2].assign(x=[1, 1e4])
    with pytest.raises(msltool.UserError, match="row 2: the prediction is too large"):
        msltool.predict(
            fit("poisson", "count ~ x + (1 | g)"), FRAME, new_data=new, conditional=conditional
        )


def test_volatility_predicts_a_variance():
    result = fit("stochastic_volatility", "shock ~ x + (1 | g)")
    b, rows = values(result), msltool.predict(result, FRAME).rows
    expected = np.exp(b["Intercept"] + b["x"] * FRAME.x + b["sd(Intercept|g)"] ** 2 / 2)
    assert rows["variance"].to_numpy() == pytest.approx(expected, rel=1e-7)
    assert not rows["mean"].any()


def test_a_skewed_posterior_with_trials_and_a_new_group():
    frame = FRAME.assign(n=FRAME.t % 2 + 1)
    fix = {"sd(Intercept|g)": 4.0}
    result = fit("logit", "binary ~ x + (1 | g)", frame, fix=fix, data={"trials": "n"})
    b, (u, weights) = values(result), normal_grid(1, 2001)

    def chances(x):
        return expit(b["Intercept"] + b["x"] * np.asarray(x)[:, None] + 4 * u.T)

    terms = stats.binom.pmf(frame[["binary"]], frame[["n"]], chances(frame.x))
    posterior = np.vstack([terms.reshape(40, 6, -1).prod(axis=1), np.ones(len(u))]) * weights
    expected = posterior @ chances([2.0])[0] / posterior.sum(axis=1)
    new = pd.DataFrame({"g": range(41), "x": 2.0, "n": 5})
    rows = msltool.predict(result, frame, new_data=new, conditional=True).rows
    assert rows.probability.to_numpy() == pytest.approx(expected, abs=1e-4)
    assert rows["mean"].to_numpy() == pytest.approx(5 * rows.probability)


def test_crossed_effects_of_two_separate_units():
    frame = pd.DataFrame({"f": [0] * 6 + [1] * 6, "m": [0, 0, 0, 1, 1, 1, 2, 2, 2, 3, 3, 3]})
    frame["y"] = [0, 1, 0, 4, 2, 5, 1, 0, 0, 2, 3, 1]
    fix = {"sd(Intercept|f)": 0.7, "sd(Intercept|m)": 0.9}
    result = fit("poisson", "y ~ 1 + (1 | f) + (1 | m)", frame, fix=fix)
    level, (u, weights) = values(result)["Intercept"], normal_grid(3, 61, 6)
    effects = u * [0.7, 0.9, 0.9]
    rates = np.exp(level + effects[:, :1] + effects[:, [1, 1, 1, 2, 2, 2]])
    first, second = (
        stats.poisson.pmf(y, rates).prod(axis=1) * weights for y in np.split(frame.y.to_numpy(), 2)
    )
    female = np.average(np.exp(effects[:, 0]), weights=first)
    expected = [
        np.average(rates[:, 3], weights=first),
        np.exp(level) * female * np.average(np.exp(effects[:, 2]), weights=second),
        np.exp(level + 0.9**2 / 2) * female,
    ]
    new = pd.DataFrame({"f": 0, "m": [1, 3, 9]})
    found = msltool.predict(result, frame, new_data=new, conditional=True)
    assert found.rows["mean"].to_numpy() == pytest.approx(expected, abs=4 * found.simulation_error)
    assert found.simulation_error < 0.02


def series(kind):
    """Two series with gaps, and new times before, within and after them."""
    rng, times = np.random.default_rng(1), np.array([0, 1, 2, 5, 6, 7, 8, 10, 11, 12])
    frame = pd.DataFrame({"g": np.repeat(["p", "q"], len(times)), "t": np.tile(times, 2)})
    frame["y"], frame["x"] = (
        rng.standard_normal(len(frame)).cumsum(),
        rng.standard_normal(len(frame)),
    )
    new = pd.DataFrame({"g": "q", "t": [-2, 0, 3, 4, 7, 9, 13, 16], "x": 0.0})
    fix = {f"sd({kind}|g)": 0.8, "sd(Residual)": 0.5} | (
        {"rho(ar1|g)": -0.7} if kind == "ar1" else {}
    )
    return frame, new, fit("linear", f"y ~ x + {kind}(t | g)", frame, fix=fix)


@pytest.mark.parametrize("kind", ["ar1", "rw"])
def test_a_series_is_smoothed_and_forecast_as_by_kriging(kind):
    frame, new, result = series(kind)
    b, own = values(result), frame[frame.g == "q"]

    def covariance(s, t):
        if kind == "ar1":
            return 0.8**2 / (1 - 0.7**2) * (-0.7) ** abs(np.subtract.outer(s, t))
        return 1e7 + 0.8**2 * np.minimum.outer(s, t)  # a vague level stands for the flat one

    t, level = own.t.to_numpy(), b.get("Intercept", 0)
    precision = np.linalg.inv(covariance(t, t) + 0.5**2 * np.eye(len(t)))
    weights = precision @ (own.y - level - b["x"] * own.x)
    expected = level + covariance(new.t.to_numpy(), t) @ weights
    rows = msltool.predict(result, frame, new_data=new, conditional=True).rows
    assert rows["mean"].to_numpy() == pytest.approx(expected, abs=1e-5)

    path, prior = result.tables["series"].query("group == 'q'"), covariance(t, t)
    assert path["mean"].to_numpy() == pytest.approx(prior @ weights, abs=1e-5)
    band = np.sqrt(0.5**2 - 0.5**4 * np.diag(precision))
    assert path["sd"].to_numpy() == pytest.approx(band, abs=1e-5)
    plain = msltool.predict(result, frame, new_data=new).rows["mean"]
    assert plain.to_numpy() == pytest.approx(level if kind == "ar1" else expected[1], abs=1e-5)


def test_a_count_series_forecast_with_dates():
    frame = pd.DataFrame({"day": ["2020-01-01", "2020-01-03", "2020-02-01"], "y": [0, 3, 6]})
    result = fit("poisson", "y ~ 1 + ar1(day)", frame, fix={"sd(ar1)": 0.8, "rho(ar1)": 0.6})
    level, (u, weights) = values(result)["Intercept"], normal_grid(3, 61, 6)
    states = u @ np.linalg.cholesky(0.6 ** abs(np.subtract.outer(range(3), range(3)))).T
    weights *= stats.poisson.pmf(frame.y, np.exp(level + states)).prod(axis=1)

    def ahead(state, steps):
        return np.average(
            np.exp(level + 0.6**steps * state + (1 - 0.36**steps) / 2), weights=weights
        )

    new = pd.DataFrame({"day": ["2021-05-05", "2020-01-03", "2020-03-01", "2019-01-01"]})
    expected = [ahead(states[:, k], steps) for k, steps in ((2, 2), (1, 0), (2, 1), (0, 1))]
    found = msltool.predict(result, frame, new_data=new, conditional=True)
    assert found.rows["mean"].to_numpy() == pytest.approx(expected, abs=4 * found.simulation_error)
    assert found.simulation_error < 0.02
    with pytest.raises(msltool.UserError, match="2020-01-02 lies between"):
        msltool.predict(
            result, frame, new_data=pd.DataFrame({"day": ["2020-01-02"]}), conditional=True
        )


def test_a_walk_s_variance_counts_from_the_fit_s_first_time():
    frame = FRAME[FRAME.g < 3].assign(count=lambda own: own["count"] + 1)
    result = fit("poisson", "count ~ x + rw(t | g)", frame, fix={"sd(rw|g)": 0.3})
    new = pd.DataFrame({"g": 1, "t": [4, 10], "x": 0.0})
    first = result.tables["series"].query("group == 1")["mean"].iloc[0]
    found = msltool.predict(result, frame, new_data=new).rows["mean"]
    assert found.to_numpy() == pytest.approx(np.exp(first + 0.09 * new.t / 2), rel=1e-4)
    with pytest.raises(msltool.UserError, match="no series of g 7"):
        msltool.predict(result, frame, new_data=new.assign(g=7))
