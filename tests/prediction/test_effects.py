import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from prediction_samples import choice_spec, groups, panel, values
from scipy import stats

import msltool
from msltool.results.effects import Elasticity, MarginalEffect
from msltool.results.figures import figures_in

CHOICES, GROUPS = panel(), groups()
DEFINE = {"cost": "price / income", "wide": "scale(a) * 2"}
TERMS = "log(cost) + wide + wide:b | income"
RANDOM = {"wide": "normal"}
MIXED = "x * d + I(z ** 2) + kind"
MODELS = {
    "mixed_logit": (f"choice ~ {TERMS}", {"random": RANDOM}),
    "multinomial_probit": (f"choice ~ {TERMS}", {"random": RANDOM, "errors": "independent"}),
    "ranked_probit": (f"rank ~ {TERMS}", {}),
    "multivariate_probit": (f"binary ~ {MIXED}", {"errors": "exchangeable"}),
    "random_effects_logit": (f"binary ~ {MIXED} + (1 | g)", {}),
    "random_effects_probit": (f"binary ~ {MIXED} + (0 + x | g)", {}),
    "random_effects_poisson": (f"count ~ {MIXED} + offset(log(x)) + (1 + z | g)", {}),
    "random_effects_linear": (f"real ~ {MIXED} + ar1(t | g)", {}),
    "stochastic_volatility": (f"shock ~ {MIXED} + (1 | g)", {}),
}


def grouped(model, formula, frame=GROUPS, **keys):
    return msltool.estimate({"model": model, "formula": formula, "data": {}} | keys, frame)


def valuations(frame=CHOICES, **keys):
    result = msltool.estimate(choice_spec(**keys), frame)
    table = msltool.effects(result, frame, variables="a").willingness_to_pay
    return result, table.set_index("statistic")


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_every_effect_is_a_difference_of_predictions(model):
    formula, keys = MODELS[model]
    choices = formula.startswith(("choice", "rank"))
    frame = (CHOICES if choices else GROUPS).copy()
    frame["w"] = 1 + frame["id" if choices else "g"] % 3
    data = {"weights": "w"} | ({"person": "g", "period": "t"} if "variate" in model else {})
    spec = {"model": model, "formula": formula, "data": data} | keys
    if choices:
        spec = choice_spec(data | {"define": DEFINE}, model=model, formula=formula, **keys)
    result = msltool.estimate(spec, frame)
    found = msltool.effects(result, frame)
    assert set(found.marginal_effects.variable) == (
        {"price", "income", "a", "b"} if choices else {"x", "d", "z", "kind"}
    )
    cases = frame.drop_duplicates(["id", "task"]) if choices else frame
    known, draws = {}, msltool.predict(result, frame).draws

    def predicted(effect, how, amount):
        if (key := (effect.variable, effect.of, how, amount)) not in known:
            new = frame.copy()
            rows = new.alt == effect.of if effect.of else new.w > 0
            old = new.loc[rows, effect.variable]
            changed = {"+": lambda: old + amount, "*": lambda: old * np.exp(amount)}
            new.loc[rows, effect.variable] = (
                changed[how]() if how in changed else type(old.tolist()[0])(amount)
            )
            known[key] = msltool.predict(result, frame, new_data=new, draws=draws).rows[
                found.quantity
            ]
        return known[key][frame.alt == effect.on] if choices else known[key]

    def average(rows):
        return (rows * frame.w).sum() / cases.w.sum()

    for effect in figures_in(MarginalEffect, found.marginal_effects):
        if effect.level is None:
            expected = average(predicted(effect, "+", 1e-4) - predicted(effect, "+", -1e-4)) / 2e-4
        else:
            expected = average(
                predicted(effect, "=", effect.level) - predicted(effect, "=", effect.base)
            )
        assert effect.estimate == pytest.approx(expected, abs=1e-6 + 4 * effect.simulation_error)
        assert effect.simulation_error < 0.01 * effect.std_error
    for effect in figures_in(Elasticity, found.elasticities):
        low, high = predicted(effect, "*", -1e-4), predicted(effect, "*", 1e-4)
        expected = np.log(average(high) / average(low))
        if effect.kind == "individual":
            offered = pd.Series(True, frame.index)
            if effect.of:
                offered = (frame.alt == effect.of).groupby([frame.id, frame.task]).transform("any")
            expected = average(2 * (high - low) / (high + low)) / average(offered[low.index])
        if model != "random_effects_linear" or effect.kind == "aggregate":  # its mean crosses zero
            slack = 1e-5 + 4 * effect.simulation_error
            assert effect.estimate == pytest.approx(expected / 2e-4, abs=slack)


@pytest.mark.parametrize("family", ["logit", "probit"])
def test_plain_models_agree_with_statsmodels(family):
    formula = "binary ~ x + z + d"
    found = msltool.effects(grouped(f"random_effects_{family}", formula), GROUPS)
    theirs = getattr(smf, family)(formula, GROUPS).fit(disp=0, tol=1e-12)
    margins = theirs.get_margeff(dummy=True)
    assert found.marginal_effects.estimate.to_numpy() == pytest.approx(margins.margeff, rel=1e-4)
    assert found.marginal_effects.std_error.to_numpy() == pytest.approx(
        margins.margeff_se, rel=1e-3
    )
    ours, margins = (
        found.elasticities.query("kind == 'individual'"),
        theirs.get_margeff(method="eyex"),
    )
    assert ours.estimate.to_numpy() == pytest.approx(margins.margeff[:2], rel=1e-4)
    assert ours.std_error.to_numpy() == pytest.approx(margins.margeff_se[:2], rel=1e-3)


def test_a_multinomial_logit_agrees_with_statsmodels():
    frame = GROUPS.assign(code=GROUPS.kind.astype("category").cat.codes)
    spec = {"model": "mixed_logit", "formula": "kind ~ 0 | x + z", "data": {"layout": "wide"}}
    ours = msltool.effects(spec, frame).marginal_effects
    margins = smf.mnlogit("code ~ x + z", frame).fit(disp=0).get_margeff()
    assert ours.estimate.to_numpy() == pytest.approx(margins.margeff.ravel(), abs=1e-6)
    assert ours.std_error.to_numpy() == pytest.approx(margins.margeff_se.ravel(), rel=1e-3)


def test_a_threshold_is_a_variable_of_its_own_and_no_part_of_a_slope():
    data = {"define": {"late": "t > 2"}}
    result = grouped(
        "random_effects_linear", "real ~ t + late + I(z * (t >= 4)) + ar1(t | g)", data=data
    )
    found = msltool.effects(result, GROUPS).marginal_effects.set_index("variable")
    expected = result.estimates.loc[["t", "late"], ["estimate", "std_error"]]
    assert found.loc[["t", "late"], ["estimate", "std_error"]].to_numpy() == pytest.approx(
        expected.to_numpy(), rel=1e-4
    )


def test_a_variable_without_a_derivative_is_named_and_the_rest_stand():
    found = msltool.effects(grouped("random_effects_linear", "real ~ sqrt(t) + x"), GROUPS)
    assert list(found.marginal_effects.variable) == ["x"]
    assert found.warnings[0].message.startswith("t has no effects")


def test_fixed_and_boundary_parameters_count_as_known():
    frame = GROUPS.assign(
        g=np.arange(len(GROUPS)) % 2,
        real=GROUPS.real - GROUPS.real.groupby(GROUPS.index % 2).transform("mean"),
    )
    result = grouped("random_effects_linear", "real ~ x + z + (1 | g)", frame, fix={"z": 0.25})
    assert result.estimates.boundary["sd(Intercept|g)"]
    found = msltool.effects(result, frame).marginal_effects.set_index("variable")
    assert found.std_error["x"] == pytest.approx(result.estimates.std_error["x"], rel=1e-4)
    assert (found.estimate["z"], found.std_error["z"]) == pytest.approx((0.25, 0), abs=1e-6)


def test_standard_errors_do_not_move_with_the_seed():
    random = {"price": "negative_lognormal", "a": "normal", "b": "normal"}
    result = msltool.estimate(choice_spec(random=random, fix={"sd(price)": 0.5}), CHOICES)

    def errors(seed):
        spec = result.spec | {"simulation": result.spec["simulation"] | {"seed": seed}}
        found = msltool.effects(result.model_copy(update={"spec": spec}), CHOICES, variables="a")
        tables = found.marginal_effects, found.elasticities, found.willingness_to_pay
        return pd.concat(tables).std_error.to_numpy()

    first, second = errors(1), errors(2)
    assert second == pytest.approx(first, rel=0.01)
    assert (first != second).any()


def test_willingness_to_pay_is_the_ratio_with_its_delta_method_error():
    result, table = valuations(
        formula="choice ~ cents + a + b | 0", data={"define": {"cents": "100 * price"}}
    )
    b, covariance = values(result), result.covariance_matrix.loc[["cents", "a"], ["cents", "a"]]
    slopes = np.array([b["a"] / b["cents"] ** 2, -1 / b["cents"]]) / 100
    assert table.estimate.to_numpy() == pytest.approx(-b["a"] / b["cents"] / 100, rel=1e-6)
    assert table.std_error.to_numpy() == pytest.approx(
        np.sqrt(slopes @ covariance @ slopes), rel=1e-3
    )


def test_willingness_to_pay_follows_an_interaction_over_the_rows():
    result, table = valuations(formula="choice ~ I(price / income) + a + b | 0")
    each = -values(result)["a"] / values(result).iloc[0] * CHOICES.income
    assert table.estimate["mean"] == pytest.approx(each.mean(), rel=1e-6)
    assert table.estimate["75%"] == pytest.approx(
        np.quantile(each, 0.75, method="inverted_cdf"), rel=1e-6
    )


def test_willingness_to_pay_of_correlated_lognormals_is_lognormal():
    fix = {"sd(price)": 2.0, "sd(a)": 1.0, "cor(price,a)": 0.3}
    random = {"price": "negative_lognormal", "a": "lognormal"}
    result, table = valuations(random=random, correlated=True, fix=fix)
    exact = stats.lognorm(
        np.sqrt(5 - 1.2), scale=np.exp(values(result)["a"] - values(result)["price"])
    )
    assert table.estimate["mean"] == pytest.approx(exact.mean(), rel=1e-6)
    assert table.estimate[["5%", "median", "95%"]].to_numpy() == pytest.approx(
        exact.ppf([0.05, 0.5, 0.95]), rel=5e-3
    )
    spread = np.sqrt(np.array([-1, 1, 0]) @ result.covariance_matrix.iloc[:3, :3] @ [-1, 1, 0])
    assert (table.std_error / table.estimate).to_numpy() == pytest.approx(spread, rel=0.01)


def test_willingness_to_pay_in_money_space_is_the_coefficient():
    result, table = valuations(random={"price": "normal", "a": "normal"}, wtp="price")
    mean, sd = values(result)[["a", "sd(a)"]]
    assert table.estimate["mean"] == pytest.approx(mean, rel=1e-6)
    assert table.std_error["mean"] == pytest.approx(result.estimates.std_error["a"], rel=1e-3)
    assert table.estimate["95%"] == pytest.approx(mean + 1.64485 * sd, rel=1e-3)


@pytest.mark.parametrize(
    ("kind", "spread", "exists"),
    [
        ("normal", 0.3, False),
        ("uniform", 2.0, False),
        ("uniform", 1.0, True),
        ("normal", 0.0, True),
    ],
)
def test_the_mean_exists_only_where_the_price_coefficient_avoids_zero(kind, spread, exists):
    name = "sd(price)" if kind == "normal" else "spread(price)"
    result, table = valuations(random={"price": kind}, fix={"price": -1.5, name: spread})
    a = values(result)["a"]
    assert np.isfinite(table.std_error["median"])
    if exists:
        expected = a * np.log((1.5 + spread) / (1.5 - spread)) / (2 * spread) if spread else a / 1.5
        assert table.estimate["mean"] == pytest.approx(expected, rel=1e-4)
    else:
        assert np.isnan(table.estimate["mean"])
        assert "does not exist" in table.note["mean"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"variables": "prise"}, 'depend on "prise". Did you mean "price"'),
        ({"price": "income"}, "cannot be the price"),
        ({"level": 95}, "not between 0 and 1"),
    ],
)
def test_wrong_requests(keys, message):
    with pytest.raises(msltool.UserError, match=message):
        msltool.effects(choice_spec(formula="choice ~ price + a | income"), CHOICES, **keys)
