"""Ordered, censored, zero-inflated and duration outcomes: refusals, predictions and samples."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import msltool
from msltool.api.fits import load_prepared

_rng, GROUP = np.random.default_rng(0), np.arange(400) // 5
X = _rng.standard_normal(400)
ETA = 0.5 * X + 0.8 * _rng.standard_normal(80)[GROUP]
REAL = ETA + _rng.standard_normal(400)
TIME = _rng.exponential(np.exp(-ETA)) ** 0.7
FRAME = pd.DataFrame(
    {
        "g": GROUP,
        "t": np.arange(400) % 5,
        "x": X,
        "real": REAL,
        "grade": np.array(["low", "mid", "high"])[np.searchsorted([-0.5, 0.7], REAL)],
        "count": _rng.poisson(np.exp(1 + ETA)) * (_rng.random(400) > special.expit(X - 1)),
        "time": np.minimum(TIME, 1.5),
        "ended": TIME < 1.5,
        "low": np.where(REAL < -1, np.nan, np.minimum(np.floor(REAL), 1)),
        "high": np.where(REAL > 1, np.nan, np.maximum(np.ceil(REAL), -1)),
        "cap": np.where(GROUP % 2, 1.0, np.nan),
    }
)
GRADES = {"levels": {"grade": ["low", "mid", "high"]}}
Z = np.linspace(-8, 8, 161)
NORMAL = special.softmax(-(Z**2) / 2)


def spec(model, response, terms="x + (1 | g)", **keys):
    return {"model": f"random_effects_{model}", "formula": f"{response} ~ {terms}", **keys}


ORDERED = spec("ordered_probit", "grade", data=GRADES)
TOBIT = spec("tobit", "real", censoring={"lower": -0.5, "upper": "cap"})
INTERVALS = spec("tobit", "low", censoring={"to": "high"})
WEIBULL = spec("weibull", "time", data={"event": "ended"}, survival_at=[0.5])
INFLATED = spec("poisson", "count", zero_inflation="x")
HURDLE = spec("negative_binomial", "count", hurdle="x")


def fitted(own):
    """The fit, its values, and each row's eta at each node."""
    result = msltool.estimate(own, FRAME)
    v = result.estimates.estimate
    return result, v, (v.get("Intercept", 0) + v["x"] * X)[:, None] + v["sd(Intercept|g)"] * Z


@pytest.mark.parametrize(
    ("own", "words"),
    [
        (spec("ordered_logit", "grade"), '"grade" is text .* no order'),
        (
            ORDERED | {"data": {"levels": {"grade": ["low", "mid", "fair", "high"]}}},
            'level "fair" of "grade" never occurs',
        ),
        (ORDERED | {"data": {"levels": {"grade": ["low", "mid"]}}}, 'also has "high"'),
        (ORDERED | {"fix": {"cut[low|mid]": 1, "cut[mid|high]": 0}}, "each cut must lie above"),
        (spec("ordered_logit", "g", "x + (1 | g)"), "g separates the outcomes"),
        (ORDERED | {"formula": "grade ~ x + I(real > 2)"}, "real > 2.* separates"),
        (ORDERED | {"formula": "grade ~ I(0 * x + 1)"}, "cuts take the place of a constant"),
        (ORDERED | {"formula": "grade ~ rw(t | g)"}, "never leaves one end"),
        (spec("tobit", "real"), "give either limits"),
        (spec("tobit", "real", censoring={"lower": 2, "upper": 1}), "2, is not below .* 1"),
        (spec("tobit", "real", censoring={"lower": "x", "upper": "cap"}), "limit x .* upper limit"),
        (spec("tobit", "real", censoring={"lower": 99}), "censored from below in every row"),
        (spec("tobit", "high", censoring={"to": "low"}), 'lower end "high" .* above its upper'),
        (spec("tobit", "log(low)", censoring={"to": "high"}), r"log\(low\)"),
        (spec("tobit", "cap", censoring={"to": "cap"}), '"cap" has no value'),
        (TOBIT | {"formula": "real ~ I(real < -1)"}, "separates"),
        (spec("linear", "real", censoring={"lower": 0}), "it is for random_effects_tobit"),
        (spec("weibull", "real"), "A duration is above zero"),
        (spec("weibull", "time", data={"event": "t"}), "1 marks a duration that ended"),
        (spec("weibull", "Surv(time, ended)"), "data.event"),
        (WEIBULL | {"data": {"event": "ended", "where": "not ended"}}, "1.5 in every row"),
        (spec("gamma", "count"), "A gamma outcome is above zero"),
        (INFLATED | {"data": {"where": "count > 0"}}, "no count is zero"),
        (HURDLE | {"data": {"where": "count > 0"}}, "no count is zero"),
        (HURDLE | {"data": {"where": "count < 2"}}, "no count is above 1"),
        (HURDLE | {"hurdle": "I(count > 3)"}, r"count > 3.*@zero separates"),
        (HURDLE | {"zero_inflation": 1}, "Keep one"),
        (INFLATED | {"zero_inflation": "x + (1 | g)"}, "plain terms only"),
        (INFLATED | {"zero_inflation": "xx"}, 'zero_inflation.* no column "xx"'),
        (INFLATED | {"estimation": {"method": "gibbs"}}, "gibbs"),
    ],
)
def test_what_has_no_estimate_is_refused_by_name(own, words):
    with pytest.raises(msltool.UserError, match=words):
        msltool.estimate(own, FRAME)


def test_separation_at_a_middle_cut_is_not_taken_for_a_fit():
    assert msltool.estimate(spec("ordered_logit", "floor(x)", "I(x > 0)"), FRAME).status == 3


def test_counts_without_excess_zeros_are_told_so():
    frame = pd.DataFrame({"y": [0, 1, 1, 2, 2, 2, 3, 3, 4] * 20})
    result = msltool.estimate(spec("poisson", "y", "1", zero_inflation=1), frame)
    assert result.status == 3 and "no_excess_zeros" in [notice.code for notice in result.warnings]


def test_a_stored_order_serves_and_a_walk_holds_the_first_cut():
    frame = FRAME.assign(grade=pd.Categorical(FRAME.grade, ["low", "mid", "high"]))
    table = msltool.estimate(spec("ordered_logit", "grade", "x + rw(t)"), frame).estimates
    assert table.loc["cut[low|mid]", ["estimate", "fixed"]].tolist() == [0, True]
    assert table.estimate["cut[mid|high]"] > 0


@pytest.mark.parametrize("own", [ORDERED, WEIBULL], ids=["ordered", "weibull"])
def test_the_origin_and_units_of_the_data_change_no_slope(own):
    frames = FRAME, FRAME.assign(x=X + 1e5, time=FRAME.time * 1e9)
    usual, moved = (msltool.estimate(own, frame) for frame in frames)
    assert (moved.status, moved.warnings) == (0, ())
    figures = ["x", "sd(Intercept|g)"], ["estimate", "std_error"]
    expected = usual.estimates.loc[figures].to_numpy()
    assert moved.estimates.loc[figures].to_numpy() == pytest.approx(expected, rel=1e-3)


def test_each_levels_probability():
    result, v, eta = fitted(ORDERED)
    below = [special.ndtr(v[cut] - eta) @ NORMAL for cut in ("cut[low|mid]", "cut[mid|high]")]
    labels = [f"probability[{level}]" for level in ("low", "mid", "high")]
    found = msltool.predict(result, FRAME.drop(columns="grade")).rows[labels].to_numpy()
    assert pytest.approx(np.diff([0 * X, *below, 1 + 0 * X], axis=0), rel=1e-6) == found.T
    effects = msltool.effects(result).marginal_effects
    assert list(effects.on) == labels and effects.estimate.sum() == pytest.approx(0, abs=1e-8)


def test_the_censored_and_the_latent_mean():
    result, v, _ = fitted(TOBIT)
    latent, sd = v["Intercept"] + v["x"] * X, np.hypot(v["sd(Intercept|g)"], v["sd(Residual)"])
    z = np.linspace(-8, 8, 8001)
    clipped = np.clip(latent[:, None] + sd * z, -0.5, FRAME.cap.fillna(99).to_numpy()[:, None])
    rows = msltool.predict(result).rows
    assert rows["mean"].to_numpy() == pytest.approx(clipped @ special.softmax(-z * z / 2), abs=1e-5)
    assert rows.latent_mean.to_numpy() == pytest.approx(latent, abs=1e-6)


def test_the_mean_and_the_probability_of_a_zero():
    result, v, eta = fitted(INFLATED)
    p, rows = special.expit(v["Intercept@zero"] + v["x@zero"] * X), msltool.predict(result).rows
    zero = p + (1 - p) * (np.exp(-np.exp(eta)) @ NORMAL)
    assert rows.probability_zero.to_numpy() == pytest.approx(zero, rel=1e-5)
    mean = (1 - p) * (np.exp(eta) @ NORMAL)
    effects = msltool.effects(result).marginal_effects.set_index("on").estimate
    assert effects["mean"] == pytest.approx(np.mean(mean * (v["x"] - p * v["x@zero"])), rel=1e-4)


@pytest.mark.parametrize("conditional", [False, True])
def test_half_survive_the_median(conditional):
    result, v, eta = fitted(WEIBULL)
    weights, rows = NORMAL, msltool.predict(result, conditional=conditional).rows

    def hazard(time):
        return np.exp(eta) * np.reshape(time, (-1, 1)) ** v["shape"]

    if conditional:
        logs = FRAME.ended.to_numpy()[:, None] * eta - hazard(FRAME.time.to_numpy())
        weights = special.softmax(logs.reshape(80, 5, -1).sum(axis=1) - Z**2 / 2, axis=1)[GROUP]
    for time, expected in ((rows["median"].to_numpy(), 0.5), (0.5, rows["survival[0.5]"].values)):
        assert (np.exp(-hazard(time)) * weights).sum(axis=1) == pytest.approx(expected, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "own",
    [ORDERED, TOBIT, INTERVALS, WEIBULL, INFLATED, HURDLE],
    ids=["ordered", "tobit", "intervals", "weibull", "inflated", "hurdle"],
)
def test_a_sample_is_read_as_it_was_drawn_and_its_score_has_mean_zero(own, caplog):
    result = msltool.estimate(own, FRAME)
    caplog.clear()
    drawn = msltool.simulate(result)
    assert "the sample" not in caplog.text and msltool.estimate(own, drawn).status == 0
    assert msltool.test_bias(result, replications=200).p_value > 1e-4


def test_drawn_durations_and_intervals_are_censored_as_the_data_are():
    durations = msltool.simulate(WEIBULL, FRAME)
    assert (durations.time[durations.ended == 0] == 1.5).all() and durations.time.max() == 1.5
    ends = msltool.simulate(INTERVALS, FRAME)[["low", "high"]]
    brackets = [set(map(tuple, each.fillna(9).to_numpy())) for each in (ends, FRAME[list(ends)])]
    assert brackets[0] == brackets[1]


def test_a_sample_with_a_defined_event_says_how_to_read_it(caplog):
    own = WEIBULL | {"data": {"event": "over", "define": {"time": "10 * time", "over": "ended"}}}
    drawn = msltool.simulate(own, FRAME)
    assert "--set data.define.time=null --set data.define.over=null" in caplog.text
    assert (drawn.time[drawn.over == 0] == 15).all()


def test_a_count_beyond_a_hurdle_is_drawn_from_the_truncated_distribution():
    frame = pd.DataFrame({"y": np.arange(20_000) % 5})
    model = load_prepared(spec("negative_binomial", "y", "1", hurdle=1), frame).model
    drawn = model.draw_outcomes(np.array([np.log(0.8), -30, 2.0]), np.random.default_rng(0))
    own = stats.nbinom(1 / 2.0, 1 / (1 + 2.0 * 0.8))
    expected = np.append(own.pmf(np.arange(1, 8)), own.sf(7)) / own.sf(0) * len(drawn)
    seen = np.bincount(np.minimum(drawn, 8).astype(int))
    assert seen[0] == 0 and stats.chisquare(seen[1:], expected).pvalue > 1e-3


def test_an_ordered_response_is_drawn_where_there_is_none():
    values = {"x": 0.0, "cut[bad|fair]": -1.0, "cut[fair|good]": 0.5}
    own = spec("ordered_probit", "y", "x", start=values)
    shares = msltool.simulate(own, FRAME).y.value_counts(normalize=True, sort=False)
    expected = np.diff(special.ndtr([-np.inf, -1, 0.5, np.inf]))
    assert list(shares.index) == ["bad", "fair", "good"]
    assert shares.to_numpy() == pytest.approx(expected, abs=4 * 0.025)


def test_a_term_of_the_zeros_is_tested_by_its_likelihood_ratio():
    fits = [msltool.estimate(INFLATED | {"zero_inflation": terms}, FRAME) for terms in ("1", "x")]
    test = msltool.test_lr(*fits)
    gap = fits[1].log_likelihood.value - fits[0].log_likelihood.value
    assert test.hypothesis == ("x@zero = 0",) and test.statistic == pytest.approx(2 * gap, abs=0.01)
