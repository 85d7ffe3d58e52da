import numpy as np
import pytest
from prediction_samples import TERMS, choice_spec, dataset, example, normal_grid, panel, values
from scipy import stats
from scipy.special import ndtr, softmax

import msltool

FRAME = panel()
SHAPES = {
    "normal": lambda m, s, u: m + s * u,
    "lognormal": lambda m, s, u: np.exp(m + s * u),
    "negative_lognormal": lambda m, s, u: -np.exp(m + s * u),
    "censored_normal": lambda m, s, u: np.maximum(m + s * u, 0),
    "uniform": lambda m, s, u: m + s * (2 * ndtr(u) - 1),
    "triangular": lambda m, s, u: m + s * stats.triang(0.5, -1, 2).ppf(ndtr(u)),
}


def coefficients(result, random, u):
    """(points, terms) in utility."""
    found, beta = values(result), np.empty((len(u), len(TERMS)))
    for k, name in enumerate(TERMS):
        beta[:, k] = found[name]
        if name in random:
            spread = found.get(f"sd({name})", found.get(f"spread({name})"))
            beta[:, k] = SHAPES[random[name]](found[name], spread, u[:, list(random).index(name)])
    if result.spec.get("wtp"):
        beta[:, 1:] *= -beta[:, :1]
    return beta


def by_point(frame, beta, shares):
    """(rows, points) each row's probability."""
    utility, found = frame[TERMS].to_numpy() @ beta.T, np.empty((len(frame), len(beta)))
    for rows in frame.groupby(["id", "task"]).indices.values():
        found[rows] = shares(utility[rows])
    return found


def logit(utility):
    return softmax(utility, axis=0)


def independent_probit(utility):
    z, weights = np.polynomial.hermite_e.hermegauss(24)
    beats = ndtr(utility[:, None, :, None] - utility[None, :, :, None] + z)
    return (beats.prod(axis=1) / ndtr(z)) @ weights / weights.sum()


def posteriors(frame, shares, weights):
    """(people, points)"""
    chosen = frame.choice.to_numpy() == 1
    joint = [shares[chosen & (frame.id == i)].prod(axis=0) * weights for i in frame.id.unique()]
    return joint / np.sum(joint, axis=1, keepdims=True)


def test_a_logit_with_constants_predicts_the_actual_counts():
    travel = dataset("travel_mode")
    spec = choice_spec(formula="choice ~ gcost + wait | income")
    spec["data"] = {"situation": "individual", "alternative": "mode"}
    rows = msltool.predict(spec, travel).rows
    actual = (travel.choice == "yes").groupby(travel["mode"]).sum()
    assert rows.groupby("mode").probability.sum().to_numpy() == pytest.approx(actual, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"random": {"a": "normal", "b": "triangular"}},
        {"random": {"price": "negative_lognormal", "a": "uniform"}},
        {"random": {"a": "censored_normal"}},
        {"random": {"price": "negative_lognormal", "a": "normal"}, "wtp": "price"},
        {"random": {"b": "lognormal"}, "wtp": "price"},
    ],
)
def test_mixed_logit_against_brute_force(keys):
    result = msltool.estimate(choice_spec(**keys), FRAME)
    dimensions = len(keys["random"])
    u, weights = normal_grid(dimensions, 4001 if dimensions == 1 else 101)
    shares = by_point(FRAME, coefficients(result, keys["random"], u), logit)
    plain = msltool.predict(result, FRAME).rows.probability
    assert plain.to_numpy() == pytest.approx(shares @ weights, abs=1e-4)
    given = msltool.predict(result, FRAME, conditional=True).rows.probability
    expected = (shares * posteriors(FRAME, shares, weights)[FRAME.id]).sum(axis=1)
    assert given.to_numpy() == pytest.approx(expected, abs=1e-3)
    assert abs(given - plain).max() > 0.05


def test_the_stated_error_of_a_row_is_the_true_one():
    random = dict.fromkeys(TERMS, "normal")
    fix = {"price": -1.5, "a": 0.8, "sd(price)": 1.0, "sd(a)": 1.0, "sd(b)": 1.0}
    result = msltool.estimate(choice_spec(random=random, fix=fix), FRAME)
    u, weights = normal_grid(3, 29, 5.5)
    exact = by_point(FRAME, coefficients(result, random, u), logit) @ weights
    for draws in (64, None):
        found = msltool.predict(result, FRAME, draws=draws)
        error = np.sqrt(np.mean((found.rows.probability - exact) ** 2))
        assert found.simulation_error / 3 < error < 3 * found.simulation_error
    assert error < 5e-4


def test_probit_with_a_random_coefficient_against_brute_force():
    frame, random = FRAME[FRAME.id < 50], {"a": "normal"}
    spec = choice_spec(model="multinomial_probit", random=random, errors="independent")
    result = msltool.estimate(spec, frame)
    u, weights = normal_grid(1, 81)
    beta = coefficients(result, random, u)
    shares = by_point(frame, beta, independent_probit)
    plain = msltool.predict(result, frame).rows.probability
    assert plain.to_numpy() == pytest.approx(shares @ weights, abs=1e-5)

    posterior = posteriors(frame, shares, weights)
    given = msltool.predict(result, frame, conditional=True)
    gaps = given.rows.probability - (shares * posterior[frame.id]).sum(axis=1)
    assert np.sqrt(np.mean(gaps**2)) < 3 * given.simulation_error < 0.003

    table, means = result.tables["conditional_coefficients"], posterior @ beta[:, 1]
    sds = np.sqrt(posterior @ beta[:, 1] ** 2 - means**2)
    assert table["a"].to_numpy() == pytest.approx(means, abs=0.05 * sds.mean())
    assert table["sd(a)"].to_numpy() == pytest.approx(sds, rel=0.05)


def test_a_history_of_rankings_with_ties():
    frame, random = FRAME[FRAME.id < 40].copy(), {"a": "normal"}
    tied = frame.task == 1  # the best two; in a set of two, all
    frame.loc[tied, "rank"] = np.maximum(frame["rank"][tied], 2)
    keys = {"model": "ranked_probit", "formula": "rank ~ price + a + b | 0"}
    result = msltool.estimate(choice_spec(**keys, random=random, errors="independent"), frame)
    (u, weights), (z, node_weights) = normal_grid(1, 81), normal_grid(1, 41)
    beta = coefficients(result, random, u)
    posterior, utility = np.tile(weights, (40, 1)), frame[TERMS].to_numpy() @ beta.T
    for (person, task), rows in frame.groupby(["id", "task"]).indices.items():
        v = utility[rows[np.argsort(frame["rank"].to_numpy()[rows])]]
        if task == 1:
            posterior[person] *= independent_probit(-v)[2] if len(v) == 3 else 1
        elif len(v) == 2:
            posterior[person] *= independent_probit(v)[0]
        else:
            posterior[person] *= node_weights @ (ndtr(v[0] - v[1] - z) * ndtr(v[1] - v[2] + z))
    posterior /= posterior.sum(axis=1, keepdims=True)
    expected = (by_point(frame, beta, independent_probit) * posterior[frame.id]).sum(axis=1)
    given = msltool.predict(result, frame, conditional=True)
    gaps = given.rows.probability - expected
    assert np.sqrt(np.mean(gaps**2)) < 3 * given.simulation_error < 0.003


@pytest.mark.parametrize("name", ["fishing", "travel_mnp"])
def test_probabilities_sum_to_one_and_give_the_likelihood(name):
    result = example(name)
    rows = msltool.predict(result).rows
    assert rows.groupby(rows.columns[0]).probability.sum().to_numpy() == pytest.approx(1, abs=1e-12)
    if name == "fishing":
        chosen = dataset(name)["mode"].to_numpy()[rows.row - 1] == rows.alternative
    else:
        chosen = dataset("travel_mode").choice == "yes"
    stated = result.log_likelihood
    found = np.log(rows.probability[chosen]).sum()
    assert found == pytest.approx(stated.value, abs=3 * stated.simulation_error + 1e-4)


def test_first_choices_give_the_likelihood_of_rankings():
    """Of three, a > b > c is b > c, less b coming first."""
    frame = FRAME[FRAME.groupby(["id", "task"]).alt.transform("size") == 3].reset_index(drop=True)
    frame["task"] = frame.groupby(["id", "task"]).ngroup()
    keys = {"model": "ranked_probit", "formula": "rank ~ price + a + b", "random": {"a": "normal"}}
    result = msltool.estimate(choice_spec({"person": None}, **keys), frame)
    first = msltool.predict(result).rows.probability
    assert first.groupby(frame.task).sum().to_numpy() == pytest.approx(1, abs=1e-12)
    of_two = msltool.predict(result, new_data=frame[frame["rank"] > 1]).rows.probability
    second, stated = frame["rank"] == 2, result.log_likelihood
    found = np.log((of_two - first)[second]).sum()
    assert found == pytest.approx(stated.value, abs=3 * stated.simulation_error + 1e-3)


def test_a_binary_panel_given_the_other_periods():
    result, ohio = example("ohio_ar1"), dataset("ohio")
    b = values(result)
    eta = (
        b["Intercept"] + b["age"] * ohio.age + ohio.smoke * (b["smoke"] + b["age:smoke"] * ohio.age)
    )
    assert msltool.predict(result).rows["mean"].to_numpy() == pytest.approx(ndtr(eta), abs=1e-12)

    own = ohio[ohio.id == ohio.id[ohio.resp == 1].iloc[10]]
    covariance = b["error_rho"] ** abs(np.subtract.outer(range(4), range(4)))

    def probability(outcomes):
        signs = 2 * outcomes - 1
        normal = stats.multivariate_normal(cov=covariance * np.outer(signs, signs), seed=0)
        return normal.cdf(signs * eta[own.index].to_numpy())

    one, zero = (
        np.array([probability(np.where(np.arange(4) == t, y, own.resp)) for t in range(4)])
        for y in (1, 0)
    )
    found = msltool.predict(result, new_data=own.drop(columns="resp"), conditional=True)
    assert found.rows.probability.to_numpy() == pytest.approx(one / (one + zero), abs=2e-3)


def test_conditional_coefficients_on_electricity_average_to_the_estimated_means():
    result = example("electricity")
    table, estimates = result.tables["conditional_coefficients"], result.estimates
    for name in ("pf", "cl", "loc", "wk", "tod", "seas"):
        # They are equal at the exact maximum, and the fit's tolerance is 0.05 standard errors.
        mean, error = estimates.loc[name, ["estimate", "std_error"]]
        assert table[name].mean() == pytest.approx(mean, abs=0.15 * error)
        whole = np.sqrt(table[name].var(ddof=0) + (table[f"sd({name})"] ** 2).mean())
        assert whole == pytest.approx(values(result)[f"sd({name})"], rel=0.02)


def test_a_stranger_gets_the_population_s_probabilities():
    result = msltool.estimate(choice_spec(random={"a": "normal"}), FRAME)
    new = FRAME[FRAME.id.isin([3, 7])].replace({"id": {7: 1000}}).reset_index(drop=True)
    given = msltool.predict(result, FRAME, new_data=new, conditional=True)
    plain = msltool.predict(result, FRAME, new_data=new).rows.probability
    known = msltool.predict(result, FRAME, conditional=True).rows.query("id == 3").probability
    assert given.rows.probability[new.id == 3].to_numpy() == pytest.approx(known, abs=1e-12)
    assert given.rows.probability[new.id > 3].to_numpy() == pytest.approx(
        plain[new.id > 3], abs=1e-7
    )
    assert [notice.code for notice in given.warnings] == ["unknown_units"]
