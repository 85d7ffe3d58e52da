"""Willingness to pay against ratios of the estimates, however the price is written."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import msltool
from msltool.models.choice.conditional import ChoicePredictor
from msltool.models.choice.valuation import UtilityChange

MODES = ["bus", "car", "walk"]


def trips(count=500, seed=0):
    """A walk costs nothing, and only a bus has a wait."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"task": np.repeat(np.arange(count), 3), "alt": MODES * count})
    frame["price"] = rng.uniform(1, 5, len(frame)).round(2) * (frame.alt != "walk")
    frame["time"] = rng.uniform(1, 6, len(frame)).round(1)
    frame["wait"] = rng.uniform(1, 3, len(frame)).round(1) * (frame.alt == "bus")
    frame["income"] = rng.uniform(1, 3, count).round(2)[frame.task]
    frame["pass"] = rng.integers(0, 2, count)[frame.task]
    utility = -0.7 * frame.price - 0.5 * frame.time - 0.4 * frame.wait - 2 * (frame.alt == "walk")
    return with_choices(frame, utility, rng)


def with_choices(frame, utility, rng):
    utility = utility + rng.gumbel(size=len(frame))
    return frame.assign(choice=(utility == utility.groupby(frame.task).transform("max")) * 1)


TRIPS = trips()


def valued(formula, frame=TRIPS, define=(), ask=(), **keys):
    data = {"situation": "task", "alternative": "alt", "define": dict(define)}
    spec = {"model": "mixed_logit", "formula": f"choice ~ {formula}", "data": data} | keys
    result = msltool.estimate(spec, frame)
    return result.estimates.estimate, msltool.effects(result, frame, **dict(ask))


def table(found, statistic="mean"):
    rows = found.willingness_to_pay[found.willingness_to_pay.statistic == statistic]
    names = [
        v if pd.isna(of) else f"{v} {of}" for v, of in zip(rows.variable, rows.of, strict=True)
    ]
    return dict(zip(names, rows.estimate, strict=True))


def codes(found):
    return [notice.code for notice in found.warnings]


@pytest.mark.slow
@pytest.mark.parametrize("money_space", [False, True])
@pytest.mark.parametrize(
    ("term", "define", "ask"),
    [
        ("price", {}, {}),
        ("I(-price)", {}, {}),
        ("minus", {"minus": "-price"}, {}),
        ("minus", {"minus": "10 - price"}, {"price": "minus"}),
        ("price", {"price": "-price"}, {}),
        ("neg_price", {}, {}),
        ("m", {"m": "-p"}, {"price": "m"}),
        ("cost", {"cost": "p"}, {}),
    ],
)
def test_the_sign_does_not_depend_on_how_the_price_is_written(term, define, ask, money_space):
    b, _ = valued("price + time")
    frame = TRIPS.assign(neg_price=-TRIPS.price, p=TRIPS.price)
    _, found = valued(
        f"{term} + time", frame, define, ask, **({"wtp": term} if money_space else {})
    )
    assert table(found) == {"time": pytest.approx(-b["time"] / b["price"], rel=1e-4)}
    assert codes(found) == []


def test_a_probit_with_a_negated_price():
    frame = TRIPS.assign(neg_price=-TRIPS.price)
    b, found = valued("neg_price + time", frame, model="multinomial_probit", errors="independent")
    assert table(found)["time"] == pytest.approx(b["time"] / b["neg_price"])


@pytest.mark.parametrize("keys", [{}, {"wtp": "fee"}])
def test_a_price_that_people_like_gets_a_warning(keys):
    _, found = valued("fee + time", TRIPS.assign(fee=10 - TRIPS.price), **keys)
    assert codes(found) == ["positive_price"]


def test_a_price_that_turns_round_in_some_rows_gets_a_warning():
    _, found = valued("price + I(price ** 2) + time", fix={"price": -2, "I(price ** 2)": 0.25})
    assert f"In {100 * (TRIPS.price > 4).mean():.2g}% of the rows" in found.warnings[0].message


def test_the_columns_behind_the_price_are_not_valued_and_the_rest_keep_their_intervals():
    define = {"cost": "price / 100 * (1 - `pass` * (alt == 'bus'))"}
    b, found = valued("cost + time", define=define, ask={"price": "cost"})
    assert table(found) == {"time": pytest.approx(-b["time"] / b["cost"])}
    assert "interval" in str(found).split("Willingness")[1]
    assert "price has no willingness to pay" in found.notes[0]


def test_a_column_behind_the_price_is_valued_for_what_it_does_besides():
    frame = TRIPS.assign(rate=TRIPS.price / TRIPS.time).drop(columns="price")
    b, found = valued("cost + time", frame, {"cost": "rate * time"})
    assert table(found) == {"time": pytest.approx(-b["time"] / b["cost"])}


def test_a_rescaled_copy_of_the_price_is_the_price():
    define = {"cost": "price / 10"}
    b, found = valued("cost + price:income + time", define=define, ask={"price": "cost"})
    each = -b["time"] / (b["cost"] / 10 + b["price:income"] * TRIPS.income)
    assert (found.price, table(found)) == ("price", {"time": pytest.approx(each.mean())})
    _, found = valued("cost + time", define=define, ask={"variables": ["cost", "time"]})
    assert list(table(found)) == ["time"]


@pytest.mark.parametrize("others", ["", "+ wait"])
def test_a_ready_made_interaction_of_the_price_is_part_of_it(others):
    frame = TRIPS.assign(price_inc=TRIPS.price * TRIPS.income)
    b, found = valued(f"price + price_inc + time {others}", frame)
    each = -b["time"] / (b["price"] + b["price_inc"] * TRIPS.income)
    assert table(found)["time"] == pytest.approx(each.mean())
    assert codes(found) == ["ready_made"]


def test_an_alternative_without_a_price_borrows_the_value_of_money():
    define = {"cost": "0 if alt == 'walk' else price / income"}
    b, found = valued("cost | 1 | time", define=define)
    expected = {f"time {m}": -b[f"time[{m}]"] / b["cost"] * TRIPS.income.mean() for m in MODES}
    assert table(found) == pytest.approx(expected)


def test_where_the_others_value_money_unequally_it_says_why_there_is_none():
    b, found = valued("time | 1 | price", fix={"price[walk]": 0})
    *priced, walk = table(found).values()
    assert priced == pytest.approx([-b["time"] / b[f"price[{mode}]"] for mode in MODES[:2]])
    assert np.isnan(walk)
    assert "walk has no willingness to pay" in str(found)


def test_prices_in_different_units_are_not_pooled():
    frame = TRIPS.assign(price=TRIPS.price * np.where(TRIPS.alt == "bus", 100, 1))
    b, found = valued("euros + time", frame, {"euros": "price / 100 if alt == 'bus' else price"})
    euros = -b["time"] / b["euros"]
    assert table(found) == pytest.approx(
        {"time bus": 100 * euros, "time car": euros, "time walk": euros}
    )


def test_an_attribute_is_valued_where_it_exists():
    b, found = valued("log1p(price) + time + wait")
    bus = TRIPS.price[TRIPS.alt == "bus"]
    expected = -b["wait"] / b["log1p(price)"] * (1 + bus.mean())
    assert table(found)["wait bus"] == pytest.approx(expected)


def test_a_root_of_an_absent_attribute_does_not_lose_the_others():
    b, found = valued("price + time + sqrt(wait)")
    wait = TRIPS.wait[TRIPS.alt == "bus"]
    expected = (-b["sqrt(wait)"] / 2 / np.sqrt(wait) / b["price"]).mean()
    assert table(found)["wait bus"] == pytest.approx(expected)


def test_a_trait_is_not_valued():
    _, found = valued("price + time + time:income | `pass`")
    assert list(table(found)) == ["time"]


@pytest.mark.parametrize("filler", [0, 99])
@pytest.mark.parametrize("flagged", [False, True])
def test_an_opt_out_is_left_out_however_it_is_marked(filler, flagged):
    rng, frame = np.random.default_rng(1), TRIPS[["task", "price", "time"]].copy()
    frame["alt"] = np.tile([1, 2, 3], len(frame) // 3)
    frame["none"] = (frame.alt == 3) * 1
    frame["brand"] = np.where(frame.none, "none", rng.choice(["p", "q"], len(frame)))
    frame.loc[frame.none == 1, ["price", "time"]] = filler
    utility = np.where(frame.none, -3, -1.5 * np.sqrt(frame.price) - 0.3 * frame.time)
    frame = with_choices(frame, pd.Series(utility), rng)
    if flagged:  # its place in the list changes
        frame["alt"] = (frame.alt + frame.task) % 3
    b, found = valued("sqrt(price) + time + I(brand == 'q') + none | 0", frame)
    money = b["sqrt(price)"] / 2 / np.sqrt(frame.price[frame.none == 0])
    assert table(found)["time"] == pytest.approx((-b["time"] / money).mean())
    assert set(found.willingness_to_pay.query("variable == 'brand'").level) == {"q"}


@pytest.mark.parametrize(
    ("name", "term", "every"), [("none", "older", 1), ("none", "older", 3), ("c", "age_optout", 1)]
)
def test_an_opt_out_that_is_rare_or_has_a_term_of_its_own_is_left_out(name, term, every):
    frame = TRIPS[(TRIPS.alt != "walk") | (TRIPS.task % every == 0)].replace("walk", name)
    real = frame.alt != name
    frame = frame.assign(fast=1 * (real & (frame.time < 3)), **{term: frame.income * ~real})
    frame = with_choices(frame, 2 * real + frame.fast - frame.price, np.random.default_rng(1))
    b, found = valued(f"log1p(price) + fast + {term}", frame)
    expected = -b["fast"] / b["log1p(price)"] * (1 + frame.price[real].mean())
    assert table(found)["fast"] == pytest.approx(expected)


def test_plain_columns_that_make_up_an_attribute_of_a_wide_file_are_valued():
    frame = TRIPS.pivot(index="task", columns="alt", values=["price", "time"])
    frame.columns = ["fare", "fuel", "shoes", "ride", "drive", "stroll"]
    frame["mode"] = TRIPS.alt[TRIPS.choice == 1].to_numpy()
    define = {
        "cost": "fare if alternative == 'bus' else fuel if alternative == 'car' else 0",
        "time": "ride if alternative == 'bus' else drive if alternative == 'car' else stroll",
    }
    data = {"layout": "wide", "define": define}
    spec = {"model": "mixed_logit", "formula": "mode ~ cost + time", "data": data}
    b, found = valued("price + time")[0], table(msltool.effects(spec, frame))
    assert found.keys() - {"time"} == {"ride bus", "drive car", "stroll walk"}
    assert list(found.values()) == pytest.approx([-b["time"] / b["price"]] * len(found), rel=1e-4)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("time + wait", "name the price"),
        ("0 | income", "no amount differs"),
        ("price", "No attribute besides the price"),
        ("ln_price + time", "is a logarithm"),
        ("price_z + time", "in standard deviations"),
        ("C(fee) + time", "takes it as categories"),
    ],
)
def test_what_is_missing_is_said(formula, words):
    frame = TRIPS.assign(ln_price=np.log1p(TRIPS.price), price_z=stats.zscore(TRIPS.price))
    _, found = valued(formula, frame.assign(fee=TRIPS.price.round().clip(lower=1)))
    assert words in " ".join(found.notes)


def test_a_price_that_is_defined_as_a_logarithm_says_so():
    _, found = valued("m + time", define={"m": "log1p(price)"}, ask={"price": "m"})
    assert "is a logarithm" in " ".join(found.notes)


def test_a_fee_of_nothing_or_one_can_be_the_price():
    b, found = valued("fee + time", TRIPS.assign(fee=1 * (TRIPS.price > 3)), ask={"price": "fee"})
    assert table(found) == {"time": pytest.approx(-b["time"] / b["fee"])}


def test_the_summary_says_when_its_coefficients_are_only_part_of_willingness_to_pay():
    spec = {"model": "mixed_logit", "wtp": "price"}
    spec["data"] = {"situation": "task", "alternative": "alt"}
    for more, said in (("", False), ("+ price:income", True)):
        result = msltool.estimate(spec | {"formula": f"choice ~ price + time {more}"}, TRIPS)
        assert ("leaves out" in result.summary()) == said


class SquaredChange(UtilityChange):
    """Of a utility whose coefficients are minus the squares of the model's."""

    def __init__(self, predictor, low, high, width):
        self.predictor, self.dimensions = predictor, predictor.dimensions
        self.slopes = (high.design.values - low.design.values) / width[:, None]
        self.case = np.arange(len(width))

    def at(self, natural, normal, cases):
        beta = self.predictor.mixing(natural).values(normal, np.arange(self.slopes.shape[1]))
        return -np.einsum("nk,kn->n", self.slopes[cases], beta**2)


def test_a_utility_that_is_not_linear_needs_only_its_differences(monkeypatch):
    monkeypatch.setattr(ChoicePredictor, "utility_change", lambda *given: SquaredChange(*given))
    random, fix = {"price": "negative_lognormal"}, {"sd(price)": 0.2}
    b, found = valued("price + time", random=random, fix=fix)
    exact = stats.lognorm(0.4, scale=b["time"] ** 2 / np.exp(2 * b["price"]))
    assert table(found) == {"time": pytest.approx(-exact.mean(), rel=1e-3)}
    assert table(found, "5%") == {"time": pytest.approx(-exact.ppf(0.95), rel=1e-3)}
