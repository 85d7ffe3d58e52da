"""Scenarios, effects, new data and simulated samples reach a wide value by either of its names."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from wide_samples import MODES, codes, estimates, fit, grid, made_long, shares, spec, trips

import msltool
from msltool import UserError
from msltool.data.export import with_outcome
from msltool.data.load import prepare, read_table
from msltool.data.new_data import prepare_new
from msltool.spec.load import load_spec

INPUTS = Path(__file__).parents[1] / "faults" / "inputs"
TABLE = trips()
TIME, COST = grid(TABLE, "time"), grid(TABLE, "cost")
CARD = TABLE.card.to_numpy()
BUS, CAR, RAIL = np.eye(3)
LONG = {"layout": "long", "situation": "trip", "alternative": "alt"}


@pytest.fixture(scope="module")
def crossed():
    """The bus's cost is redefined, and the rail's row reads it too."""
    define = {
        "early": "cost_bus ** 2 if alternative == 'car' else 0",
        "cost_bus": "cost_bus * (1 - card / 2)",
        "cost": "cost / 10",
        "late": "cost * cost_bus if alternative == 'rail' else 0",
    }
    return fit(TABLE, "mode ~ time + cost + early + late | 0", define=define)


def crossed_shares(result, cost):
    own = cost / 10
    own[:, 0] *= 1 - CARD / 2
    regressors = [TIME, own, cost[:, :1] ** 2 * CAR, own[:, 2:] * own[:, :1] * RAIL]
    return shares(TABLE, np.nan_to_num(regressors), estimates(result)).mean(axis=0)


def after(result, *scenario):
    found = msltool.predict(result, scenario=scenario).shares
    return found.estimate[found.when == "after"].to_numpy()


@pytest.mark.parametrize(
    ("scenario", "cost"),
    [
        (["cost *= 2"], 2 * COST),
        (["cost[bus] += 1"], COST + BUS),
        (["cost_bus += 1"], COST + BUS),
        (["BUS_cost = cost_bus + 1"], COST + BUS),
        (["cost_bus = cost_rail", "cost[rail] = cost_bus"], COST[:, ::-1]),
        (["cost = cost_rail"], COST[:, [2, 2, 2]]),
    ],
)
def test_a_scenario_reaches_every_reader_in_the_files_units(crossed, scenario, cost):
    np.testing.assert_allclose(after(crossed, *scenario), crossed_shares(crossed, cost), atol=1e-9)


@pytest.mark.parametrize("variable", ["cost", "cost_bus"])
def test_an_effect_reaches_every_reader(crossed, variable):
    found = msltool.effects(crossed, variables=variable).marginal_effects
    for at, mode in enumerate(MODES if variable == "cost" else MODES[:1]):
        step = 1e-5 * np.eye(3)[at]
        slope = (crossed_shares(crossed, COST + step) - crossed_shares(crossed, COST - step)) / 2e-5
        np.testing.assert_allclose(found.estimate[found.of == mode], slope, atol=1e-7)
    assert len(found) == (9 if variable == "cost" else 3)


def test_an_attribute_that_is_only_read_by_its_columns_names_can_be_changed_and_valued():
    pick = "{0}_bus if alternative == 'bus' else {0}_car if alternative == 'car' else {0}_rail"
    result = fit(
        TABLE, "mode ~ t + c | 0", define={"t": pick.format("time"), "c": pick.format("cost")}
    )
    beta = estimates(result)
    expected = shares(TABLE, np.nan_to_num([TIME, 2 * COST]), beta).mean(axis=0)
    np.testing.assert_allclose(after(result, "cost *= 2"), expected, atol=1e-9)
    values = msltool.effects(result).willingness_to_pay
    mean = values[(values.variable == "time") & (values.statistic == "mean")]
    assert mean.estimate.tolist() == pytest.approx([-beta[0] / beta[1]], rel=1e-5)


def test_a_value_that_the_model_lacks_is_refused_until_it_is_defined():
    table, zero = TABLE.drop(columns="cost_rail"), "0 if alternative == 'rail' else cost"
    with pytest.raises(UserError, match=r"no cost of rail.*data\.define: cost_rail: 0"):
        after(fit(table, define={"cost": zero}), "cost[rail] = 2")
    result = fit(table, define={"cost_rail": "0"})
    cost = COST * [1, 1, 0] + 2 * RAIL
    expected = shares(TABLE, np.nan_to_num([TIME, cost]), estimates(result)).mean(axis=0)
    np.testing.assert_allclose(after(result, "cost[rail] = 2"), expected, atol=1e-9)
    with pytest.raises(UserError, match=r"Write cost\[car\] ="):
        after(result, "cost_bus[car] = 2")


def test_an_alternative_without_a_column_of_availability_can_be_withdrawn():
    assert after(fit(TABLE.drop(columns="av_bus")), "av[bus] = 0")[0] == 0


def summary(result, scenario):
    effects = msltool.effects(result)
    frames = (effects.marginal_effects, effects.elasticities, effects.willingness_to_pay)
    labels = [frame.variable.str.lower().tolist() for frame in frames]
    numbers = [frame[["estimate", "std_error"]].to_numpy(dtype=float).ravel() for frame in frames]
    return labels, np.concatenate([estimates(result), after(result, *scenario), *numbers])


@pytest.mark.slow
@pytest.mark.parametrize(
    "pattern",
    [p.format(s) for s in ("_", ".", "", " ", "-") for p in ("{{x}}{}{{a}}", "{{a}}{}{{x}}")],
)
@pytest.mark.parametrize("tag", ["name", "code"])
def test_long_and_wide_give_the_same_fit_scenario_and_effects(pattern, tag):
    rng = np.random.default_rng(list(f"{pattern}{tag}".encode()))
    table = trips(80, rng)
    coded = dict(zip(MODES, rng.permutation([1, 2, 3]).tolist(), strict=True))
    case, factor = rng.choice([str.lower, str.upper, str.title]), rng.uniform(0.2, 0.8)
    halved, raised = rng.choice(MODES, 2).tolist()

    def column(x, a):
        return case(pattern.format(x=x, a=a if tag == "name" else coded[a]))

    terms, scaled = "time + cost + I(time * cost) | income", {"time": "scale(time)"}
    define = {"cost": f"cost * (1 - {factor} * card) if alt == '{halved}' else cost"}
    long = fit(made_long(table), f"chosen ~ {terms}", define=define | scaled, **LONG)
    expected = summary(long, [f"cost[{raised}] += 1", "time *= 1.1"])

    names = {f"{x}_{a}": column(x, a) for x in ("time", "cost", "av") for a in MODES}
    wide = table.rename(columns=names).assign(mode=table["mode"].map(coded))
    define = {column("cost", halved): f"`{column('cost', halved)}` * (1 - {factor} * card)"}
    result = fit(wide, f"mode ~ {terms}", define=define | scaled, alternatives=coded)
    labels, numbers = summary(result, [f"`{column('cost', raised)}` += 1", "time *= 1.1"])
    assert labels == expected[0]
    np.testing.assert_allclose(numbers, expected[1], rtol=1e-5, atol=1e-7)
    assert codes(result) == codes(long)


@pytest.mark.parametrize("model", ["multinomial_probit", "ranked_probit"])
def test_a_probit_reads_a_redefined_column(model):
    table = TABLE.dropna().head(40)
    for mode in MODES:
        table = table.assign(**{f"y_{mode}": (table["mode"] == mode) * 1})
    response = "-y" if model == "ranked_probit" else "y"

    def design(table, **data):
        own = load_spec(spec(f"{response} ~ time + cost", model, **data))
        return prepare(own, read_table(own, table)).design.values

    expected = design(table.assign(cost_bus=table.cost_bus / 2))
    np.testing.assert_array_equal(design(table, define={"cost_bus": "cost_bus / 2"}), expected)


@pytest.mark.parametrize(
    ("model", "define"),
    [
        ("ranked_probit", {f"y_{mode}": f"time_{mode}" for mode in MODES}),
        ("ranked_probit", {"slow": "time * 2", "y": "slow"}),
        ("mixed_logit", {f"y_{mode}": f"mode == '{mode}'" for mode in MODES}),
    ],
)
def test_a_drawn_response_replaces_the_definitions_that_made_it(model, define):
    own = load_spec(spec("y ~ cost | 0", model, define=define))
    table = read_table(own, TABLE.dropna())
    data = prepare(own, table)
    drawn = np.roll(data.outcome, 3)
    rewritten = with_outcome(own, table, data, drawn)
    reader = load_spec(own, rewritten.settings)
    again = prepare(reader, read_table(reader, rewritten.rows))
    assert (again.outcome == drawn).all()
    assert not again.source.notices


def test_new_data_is_read_as_the_fit_read_its_own():
    result = fit(TABLE, define={"cost_car": "cost_car / mean(cost_car)"})
    expected = msltool.predict(result).rows.probability[:20].to_numpy()
    new = TABLE.head(10).drop(columns="mode").assign(time=1.0)
    np.testing.assert_allclose(
        msltool.predict(result, new_data=new).rows.probability[:20], expected
    )
    with pytest.raises(UserError, match='one column "time", where the fit read one for each'):
        msltool.predict(result, new_data=new.drop(columns=[f"time_{mode}" for mode in MODES]))


def test_generic_coefficients_predict_for_a_new_alternative():
    folder = INPUTS / "new-alternative"
    found = msltool.predict(folder / "spec.yaml", new_data=folder / "new.csv")
    expected = [0.21093, 0.18195, 0.28117, 0.32595]
    assert found.rows.probability.tolist() == pytest.approx(expected, abs=1e-5)
    assert not found.warnings


@pytest.mark.parametrize("layout", ["long", "wide"])
def test_a_new_alternative_needs_generic_coefficients(layout):
    new = TABLE.dropna().head(5).assign(time_air=1.0, cost_air=4.0, av_air=1)
    time, cost = (new.filter(like=name).to_numpy() for name in ("time_", "cost_"))
    table, response, keys = TABLE, "mode", {}
    if layout == "long":
        air = pd.DataFrame({"trip": new.index, "alt": "air", "time": 1.0, "cost": 4.0, "av": 1})
        new = pd.concat([made_long(new), air]).sort_values("trip", kind="stable")
        table, response, keys = made_long(TABLE), "chosen", LONG
    with pytest.raises(UserError, match=r'"air", which the fit never saw.*no constant.*\| 0'):
        msltool.predict(fit(table, f"{response} ~ time + cost", **keys), new_data=new)
    result = fit(table, f"{response} ~ time + cost | 0", **keys)
    found = msltool.predict(result, new_data=new, scenario="cost[air] = 5")
    for column, rise in (("probability", 0), ("probability_after", [0, 0, 0, 1])):
        weights = np.exp(np.tensordot(estimates(result), [time, cost + rise], 1))
        expected = weights / weights.sum(axis=1, keepdims=True)
        np.testing.assert_allclose(found.rows[column], expected.ravel(), atol=1e-9)
    assert codes(found) == ["new_alternative"] * (layout == "wide")


def test_an_alternative_that_the_fit_left_out_is_not_new():
    table = TABLE.assign(time_air=1.0, cost_air=4.0)
    found = msltool.predict(fit(table, alternatives=list(MODES)), new_data=table.head(3))
    assert set(found.rows.alternative) == set(MODES)


def test_a_probit_has_no_error_for_a_new_alternative():
    own = load_spec(spec(model="multinomial_probit"))
    learnt = prepare(own, read_table(own, TABLE)).learnt
    with pytest.raises(UserError, match="no variance or correlations of its error"):
        prepare_new(own, read_table(own, TABLE.assign(time_air=1.0, cost_air=4.0)), learnt)
