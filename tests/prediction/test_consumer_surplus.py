"""The worth of a scenario, against the log-sum written out in NumPy."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from prediction_samples import choice_spec, example, normal_grid, panel, values
from scipy.special import logsumexp

import msltool

FRAME = panel(200)
SCENARIO = ["price[x] = price * 1.5", "a[y] = a + 1"]
AFTER = FRAME.assign(
    price=FRAME.price * np.where(FRAME.alt == "x", 1.5, 1), a=FRAME.a + (FRAME.alt == "y")
)


@cache
def plain():
    return msltool.estimate(choice_spec(), FRAME)


def columns(frame):
    """(situations, alternatives, 1) price, a and b; and -inf where there is no such row."""
    wide = frame.pivot(index=["id", "task"], columns="alt")
    absent = np.where(wide["price"].isna(), -np.inf, 0)[..., None]
    return *(wide[name].fillna(0).to_numpy()[..., None] for name in ("price", "a", "b")), absent


def surplus(frame, price, a, b, log_sum=lambda v: logsumexp(v, axis=1)):
    """(situations, people) from the coefficients of each person."""
    p, x, y, absent = columns(frame)
    return log_sum(price * p + a * x + b * y + absent) / -price


def change(*coefficients, after=AFTER, **rule):
    return surplus(after, *coefficients, **rule) - surplus(FRAME, *coefficients, **rule)


def found(result, scenario=SCENARIO, **options):
    return msltool.predict(result, scenario=scenario, **options).consumer_surplus


def test_a_plain_logit_with_the_delta_method():
    result = plain()
    beta, figure = values(result).to_numpy(), found(result)
    slopes = [
        (change(*beta + h).mean() - change(*beta - h).mean()) / 2e-5 for h in 1e-5 * np.eye(3)
    ]
    assert figure.estimate == pytest.approx(change(*beta).mean(), rel=1e-9)
    assert figure.std_error**2 == pytest.approx(
        slopes @ result.covariance_matrix @ slopes, rel=1e-3
    )


def test_a_rise_of_every_price_costs_just_that():
    assert found(plain(), "price += 0.3").estimate == pytest.approx(-0.3, rel=1e-9)
    wide = msltool.predict(example("travel_mnp_independent"), scenario="gcost += 1", price="gcost")
    assert wide.consumer_surplus is None and "no log-sum" in wide.notes[0]


def test_an_alternative_that_is_withdrawn():
    frame = FRAME.assign(offered=1)
    result = msltool.estimate(choice_spec({"available": "offered"}), frame)
    expected = change(*values(result), after=FRAME.assign(a=FRAME.a - 1e3 * (FRAME.alt == "z")))
    assert found(result, "offered[z] = 0").estimate == pytest.approx(expected.mean(), rel=1e-9)


def test_nests():
    result = msltool.estimate(choice_spec(nests={"n": ["x", "y"]}, fix={"lambda[n]": 0.6}), FRAME)

    def nested(v):
        return np.logaddexp(0.6 * logsumexp(v[:, :2] / 0.6, axis=1), v[:, 2])

    expected = change(*values(result)[:3], log_sum=nested).mean()
    assert found(result).estimate == pytest.approx(expected, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("conditional", [False, True])
def test_a_lognormal_price_is_divided_by_for_each_person(conditional):
    random = {"price": "negative_lognormal", "a": "normal"}
    result = msltool.estimate(choice_spec(random=random, fix={"sd(price)": 0.8}), FRAME)
    v, (u, weights) = values(result), normal_grid(2, 41, 6)
    beta = -np.exp(v["price"] + 0.8 * u[:, 0]), v["a"] + v["sd(a)"] * u[:, 1], v["b"]
    if conditional:
        p, a, b, absent = columns(FRAME)
        utility, wide = beta[0] * p + beta[1] * a + beta[2] * b, FRAME.set_index(["id", "task"])
        chosen = wide.pivot(columns="alt").choice.fillna(0)
        logs = (utility * chosen.to_numpy()[..., None]).sum(1) - logsumexp(utility + absent, 1)
        weights = weights * np.exp(pd.DataFrame(logs, chosen.index).groupby("id").transform("sum"))
        weights = weights.to_numpy() / weights.to_numpy().sum(axis=1, keepdims=True)
    expected = (change(*beta) * weights).sum(axis=1).mean()
    figure = found(result, conditional=conditional)
    assert figure.simulation_error < 0.05 * figure.std_error
    assert figure.estimate == pytest.approx(expected, abs=4 * figure.simulation_error + 1e-5)


def test_other_ways_to_write_one_model_agree():
    expected = found(plain())
    written = {"response": "choice", "parameters": ["p", "ba", "bb"], "formula": ""}
    specs = [
        choice_spec(wtp="price"),
        choice_spec({"define": {"saving": "-price"}}, formula="choice ~ saving + a + b | 0"),
        choice_spec(**written, utility="-exp(p) * price + ba * a + bb * b"),
    ]
    for spec in specs:
        figure = found(msltool.estimate({k: v for k, v in spec.items() if v}, FRAME))
        assert figure.estimate == pytest.approx(expected.estimate, rel=1e-3)
        assert figure.std_error == pytest.approx(expected.std_error, rel=1e-2)


def test_money_may_matter_more_to_the_poor():
    result = msltool.estimate(choice_spec(formula="choice ~ I(price / income) + a + b | 0"), FRAME)
    slope, a, b = values(result)
    poor = slope / FRAME.groupby(["id", "task"]).income.first().to_numpy()[:, None, None]

    def log_sums(frame):
        p, x, y, absent = columns(frame)
        return logsumexp(poor * p + a * x + b * y + absent, axis=1)

    expected = ((log_sums(AFTER) - log_sums(FRAME)) / -poor[:, 0]).mean()
    assert found(result).estimate == pytest.approx(expected, rel=1e-9)
    richer = msltool.predict(result, scenario="income *= 2")
    assert richer.consumer_surplus is None and "changes the marginal utility" in richer.notes[0]


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"formula": "choice ~ log(price) + a | 0"}, "not linear in price"),
        ({"formula": "choice ~ price + I(price > 1) + a | 0"}, "not linear in price"),
        ({"formula": "choice ~ a | 0 | price"}, "different marginal utilities"),
        ({"random": {"price": "normal"}, "fix": {"sd(price)": 0.1}}, "can be zero"),
        ({"random": {"price": "normal"}, "fix": {"sd(price)": 1}, "wtp": "price"}, "can be zero"),
        ({"formula": "choice ~ a + b | 0"}, "name the price with --price"),
    ],
)
def test_it_is_said_to_be_missing(keys, reason):
    result = msltool.estimate(choice_spec(**keys), FRAME)
    prediction = msltool.predict(result, scenario="a[y] += 1")
    assert prediction.consumer_surplus is None
    assert reason in " ".join(prediction.summary().split())
