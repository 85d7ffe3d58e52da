import io
import logging
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from designs import design, distances

import msltool
from msltool.api.simulate import obtain_true_model
from msltool.api.sources import open_spec
from msltool.cli.main import run
from msltool.spec.models import FAMILIES

LOGIT = {"model": "random_effects_logit", "formula": "y ~ x", "fix": {"Intercept": 0, "x": 1e4}}


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def printed(capsys, spec, *arguments):
    Path("spec.yaml").write_text(yaml.safe_dump(spec, sort_keys=False))
    return run(["simulate", "spec.yaml", *arguments]), *capsys.readouterr()


@pytest.mark.parametrize("model", FAMILIES)
def test_estimate_recovers_the_values_from_the_printed_sample(model, capsys):
    spec = design(model)
    status, text, _ = printed(capsys, spec)
    Path("sample.csv").write_text(text)
    result = msltool.estimate("spec.yaml", settings=["data.file=sample.csv"])
    assert (status, result.status) == (0, 0)
    assert distances(result, spec["generate"]["values"]).max(skipna=False) < 4


def test_columns_have_their_distribution_and_their_level():
    spec = design("random_effects_linear")
    spec["generate"]["shape"] = {"id": 4000, "t": 2, "side": ["left", "right"]}
    spec["generate"]["columns"] |= {
        "n": "normal(3, 2)",
        "u": "uniform(-1, 5) | id:t",
        "k": "integers(2, 4)",
        "l": "lognormal(1, 0.5)",
        "c": 7,
    }
    rows = msltool.simulate(spec)
    assert len(rows) == 16000 and list(rows.side[:3]) == ["left", "right", "left"]
    assert (rows.groupby("id").w.nunique() == 1).all() and rows.u.nunique() == 8000
    found = [rows.n.mean(), rows.n.std(), rows.u.mean(), np.log(rows.l).std(), rows.w.mean()]
    assert found == pytest.approx([3, 2, 2, 0.5, 0.5], abs=0.06)
    assert set(rows.k) == {2, 3, 4} and set(rows.c) == {7}


def test_the_seed_picks_the_sample_and_a_new_column_changes_no_other():
    spec = design("random_effects_probit")
    first, other = msltool.simulate(spec, seed=3), msltool.simulate(spec, seed=4)
    spec["generate"]["columns"] = {"unused": "normal", **spec["generate"]["columns"]}
    again = msltool.simulate(spec, settings=["simulation.seed=3"])
    pd.testing.assert_frame_equal(again[first.columns], first)
    assert (other.x != first.x).all() and (other.y != first.y).any()


def test_values_come_from_the_spec_or_else_from_the_estimates():
    rows = msltool.simulate(design("random_effects_logit"))
    spec = {"model": "random_effects_logit", "formula": "y ~ x"}
    result = msltool.estimate(spec | {"start": {"Intercept": 0, "x": 2}}, rows)
    fitted = result.estimates.estimate

    def values(given):
        return msltool.simulate(given, rows).attrs["values"]

    assert values(spec | {"start": {"x": 2}}) == pytest.approx(dict(fitted), abs=1e-5)
    assert values(result) == dict(fitted)
    assert values(spec | {"start": {"x": 2}, "fix": {"Intercept": 1}}) == {"Intercept": 1, "x": 2}
    changed = values(spec | {"generate": {"values": {"x": 0}}})
    assert changed == pytest.approx({"Intercept": fitted["Intercept"], "x": 0}, abs=1e-5)


def test_the_truth_may_differ_from_what_the_fit_holds_fixed():
    x = np.linspace(-1, 1, 50)
    rows = msltool.simulate(LOGIT | {"generate": {"values": {"x": -1e4}}}, pd.DataFrame({"x": x}))
    assert list(rows.y) == list(x < 0)


def test_only_the_rows_in_use_are_kept_and_labels_stay_as_written(capsys):
    Path("in.csv").write_text("id;x\n007;-0,5\n008;0,25\n009;3,5\n010;-1,5\n")
    data = {"file": "in.csv", "separator": ";", "decimal": ",", "where": "x < 1"}
    status, text, said = printed(capsys, LOGIT | {"data": data})
    assert status == 0 and "Warning" not in said
    assert text == "id;x;y\n007;-0,5;0\n008;0,25;1\n010;-1,5;0\n"


@pytest.mark.parametrize(
    ("definition", "cells", "is_one"),
    [
        ("state == 'ill'", ["ill", "well"], lambda state: state == "ill"),
        ("state > 2", [1, 5], lambda state: state.astype(float) > 2),
        ("1 - state", [0, 1], lambda state: state == 0),
    ],
)
def test_a_defined_response_is_written_into_its_source(definition, cells, is_one):
    frame = pd.DataFrame({"x": np.linspace(-1, 1, 20), "state": cells * 10})
    rows = msltool.simulate(LOGIT | {"data": {"define": {"y": definition}}}, frame)
    assert list(rows.columns) == ["x", "state"]
    assert list(is_one(rows.state)) == list(frame.x > 0)


def test_a_transformed_response_is_undone_or_else_explained(caplog):
    frame = pd.DataFrame({"x": np.linspace(1, 2, 9), "size": np.arange(1, 10.0)})
    spec = {"model": "random_effects_linear", "fix": {"x": 3, "sd(Residual)": 1e-9}}
    rows = msltool.simulate(spec | {"formula": "log(wage / size) ~ 0 + x"}, frame)
    assert np.allclose(rows.wage, np.exp(3 * frame.x) * frame["size"]) and not caplog.records
    with caplog.at_level(logging.WARNING, "msltool"):
        rows = msltool.simulate(spec | {"formula": "center(size) ~ 0 + x"}, frame)
    assert np.allclose(rows["center(size)"], 3 * frame.x)
    assert "--set 'formula=`center(size)` ~ 0 + x'" in caplog.text


def _wide(**columns):
    x = np.random.default_rng(0).normal(size=(40, 3))
    return pd.DataFrame(x, columns=["x_a", "x_b", "x_c"]).assign(**columns), x


def test_wide_choices_get_the_code_of_the_best_available_alternative():
    frame, x = _wide(on_a=1, on_b=[0, 1] * 20, on_c=1)
    data = {"layout": "wide", "alternatives": {"a": 7, "b": 8, "c": 9}, "available": "on"}
    spec = {"model": "mixed_logit", "data": data, "formula": "y ~ x | 0", "fix": {"x": 1e4}}
    x[::2, 1] = -np.inf
    assert list(msltool.simulate(spec, frame).y.astype(int)) == list(7 + x.argmax(axis=1))


def test_wide_ratings_keep_their_depth():
    frame, x = _wide(rating_a=9.0, rating_b=np.nan, rating_c=np.nan)
    frame.loc[20:, "rating_b"] = 4.0
    data = {"layout": "wide", "alternatives": ["a", "b", "c"], "define": {"rank": "-rating"}}
    spec = {"model": "ranked_probit", "data": data, "formula": "rank ~ x | 0", "fix": {"x": 1e4}}
    rows = msltool.simulate(spec | {"errors": "independent"}, frame)
    ratings = rows[["rating_a", "rating_b", "rating_c"]].fillna(0).to_numpy()
    best_first = np.take_along_axis(ratings, np.argsort(-x), axis=1)
    assert best_first.tolist() == [[9, 0, 0]] * 20 + [[9, 4, 0]] * 20


def test_a_long_file_that_names_the_choice_names_it_on_every_row():
    frame = msltool.simulate(design("multinomial_probit")).drop(columns="y").assign(took="a")
    data = {"situation": "trip", "alternative": "option", "define": {"y": "took == option"}}
    spec = {"model": "mixed_logit", "data": data, "formula": "y ~ x | 0", "fix": {"x": 1e6}}
    best = frame.option[frame.groupby("trip").x.idxmax()].repeat(3)
    assert list(msltool.simulate(spec, frame).took) == list(best)


def test_successes_are_out_of_the_trials(capsys):
    generate = {"shape": {"id": 3000}, "columns": {"n": "integers(5, 15)"}}
    spec = LOGIT | {"formula": "y ~ 1", "fix": {"Intercept": 1}, "data": {"trials": "n"}}
    rows = pd.read_csv(io.StringIO(printed(capsys, spec | {"generate": generate})[1]))
    assert rows.y.sum() / rows.n.sum() == pytest.approx(1 / (1 + np.exp(-1)), abs=0.008)


@pytest.mark.parametrize("from_file", [False, True])
def test_a_pickled_population_draws_what_simulate_does(from_file):
    spec = design("ranked_probit")
    frame = msltool.simulate(spec) if from_file else None
    population = obtain_true_model(open_spec(spec), frame, 0, None).population()
    population.draw(0)
    drawn = pickle.loads(pickle.dumps(population)).draw(5)
    assert drawn.equals(msltool.simulate(spec, frame, seed=5))


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("generate.values.x=null", "there is no value for x"),
        ("generate.values.ww=1", 'generate.values.ww: no such parameter. Did you mean "w"'),
        ("generate.values.sd(Intercept|id)=-1", "out of range"),
        ("generate.columns.x=normall(0, 1)", 'Did you mean "normal"'),
        ("generate.columns.x=normal(0, -1)", "with sd >= 0"),
        ("generate.columns.x=2 * w", "data.define"),
        ("generate.columns.x=normal | person", 'no id or earlier column is named "person"'),
        ("generate.columns.id=normal", "generate.shape has this name too"),
        ("generate.shape.t=2000000000", "rows are too many"),
        ("generate.shape=null", "there are no rows to fill"),
    ],
)
def test_a_wrong_design_is_refused(setting, words, capsys):
    status, text, said = printed(capsys, design("random_effects_logit"), "--set", setting)
    assert (status, text) == (2, "") and words in said


def test_impossible_correlations_are_refused():
    spec = design("multivariate_probit", errors="full")
    del spec["generate"]["values"]["error_rho"]
    cors = {"error_cor[1,2]": 0.9, "error_cor[1,3]": 0.9, "error_cor[2,3]": -0.9}
    spec["generate"]["values"] |= cors
    with pytest.raises(msltool.UserError, match="cannot hold together"):
        msltool.simulate(spec)
