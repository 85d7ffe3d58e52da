"""What holds where commands, stored fits and the data's whereabouts meet."""

import gc
import io
import json
import pickle
import shutil
import weakref
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import msltool

WITH_COST = "formula=chosen ~ cost"


@pytest.fixture
def frame(project):
    return pd.read_csv("choices.csv")


@pytest.fixture
def spec(project):
    """`model.yaml` as a dict, with a cost and no file."""
    plain = yaml.safe_load(Path("model.yaml").read_text())
    del plain["data"]["file"]
    return plain | {"formula": "chosen ~ cost"}


def test_a_result_remembers_its_dataframe(spec, frame):
    narrow = msltool.estimate(spec | {"formula": "chosen ~ 1"}, frame)
    wide = msltool.estimate(spec, frame)
    cost = frame.pop("cost")
    shares = msltool.predict(narrow).rows.groupby("mode").probability.mean()
    assert shares.tolist() == pytest.approx([1 / 6, 2 / 6, 3 / 6])
    gain = wide.log_likelihood.value - narrow.log_likelihood.value
    assert msltool.test_lr(narrow, wide).statistic == pytest.approx(2 * gain)
    z = wide.estimates.z["cost"]
    assert msltool.test_wald(wide, "cost = 0").statistic == pytest.approx(z**2)
    assert msltool.simulate(wide).cost.equals(cost)
    assert len(msltool.predict(wide, frame.assign(cost=cost).head(6)).rows) == 6


def test_the_dataframe_outlives_no_result_and_is_not_pickled(spec, frame):
    from msltool.api.own_data import remembered_frame
    from msltool.api.sources import open_spec

    result = msltool.estimate(spec, frame)
    with pytest.raises(msltool.UserError, match="pass a DataFrame as `data`"):
        msltool.effects(pickle.loads(pickle.dumps(result)))
    kept = weakref.ref(remembered_frame(result, open_spec(result).spec))
    del result
    gc.collect()
    assert kept() is None


def test_a_result_of_some_rows_is_not_swapped_for_the_file(frame):
    result = msltool.estimate("model.yaml", frame[frame.trip >= 5])
    assert len(msltool.predict(result).rows) == 55 * 3
    with pytest.raises(msltool.UserError, match="fitted on other data"):
        msltool.effects(result, frame)


@pytest.mark.parametrize("command", ["predict", "effects", "table", "simulate"])
def test_a_setting_leaves_the_stored_fit_and_its_tests(project, cli, command):
    cli("test-wald", "model.yaml", "asc[bus] = 0")
    stored = {path: path.read_bytes() for path in Path("results/model").iterdir()}
    done = cli(command, "model.yaml", "--set", WITH_COST)
    assert done.status == 0 and "is left as it is" in done.err
    assert {path: path.read_bytes() for path in Path("results/model").iterdir()} == stored


@pytest.mark.parametrize("command", [["predict"], ["report"], ["test-wald", "asc[bus] = 0"]])
def test_only_its_own_edited_spec_replaces_a_stored_fit(project, cli, command):
    name, *rest = command
    cli("estimate", "model.yaml")
    Path("other.yaml").write_text("extends: model.yaml\nformula: chosen ~ cost\n")
    assert cli(name, "other.yaml", *rest, "--out", "results/model").status == 0
    assert msltool.load_result("results/model").n_parameters == 2
    Path("model.yaml").write_text(Path("model.yaml").read_text().replace("~ 1", "~ cost"))
    assert cli(name, "model.yaml", *rest).status == 0
    assert msltool.load_result("results/model").n_parameters == 3


def test_a_report_shows_no_test_of_another_fit(project, cli):
    cli("test-wald", "model.yaml", "asc[bus] = 0")
    cli("test-wald", "model.yaml", "asc[car] = 0", "--set", "data.where=trip >= 5")
    page = msltool.report("results/model").html
    assert "asc[bus] = 0" in page and "asc[car] = 0" not in page


@pytest.mark.parametrize("command", ["predict", "effects", "table"])
def test_json_says_why_its_fit_is_not_to_be_trusted(project, cli, command):
    settings = [WITH_COST, "estimation.max_iterations=1", "start={'asc[bus]': 12}"]
    done = cli(command, "model.yaml", "--json", *(f"--set={each}" for each in settings))
    assert done.status == 3
    assert "not_converged" in [warning["code"] for warning in json.loads(done.out)["warnings"]]


def test_a_folder_whose_data_has_changed_is_kept_and_warns(frame, cli):
    cli("estimate", "model.yaml", "--out", "old")
    frame[frame.trip >= 5].to_csv("choices.csv", index=False)
    done = cli("predict", "old", "--quiet")
    assert done.out.count("\n") == 1 + 55 * 3 and "Warning: The fit in old is not" in done.err
    assert msltool.load_result("old").n_observations == 60


def test_a_project_moves_with_its_results(project, cli, monkeypatch):
    Path("here/data").mkdir(parents=True)
    shutil.move("choices.csv", "here/data")
    cli("estimate", "model.yaml", "--set", "data.file=here/data/choices.csv", "--out", "here/r/fit")
    shutil.move("here", "there")
    done = cli("predict", "there/r/fit")
    assert done.status == 0 and "Reusing" in done.err and "the same file is at" in done.err
    again = json.loads(cli("estimate", "there/r/fit/spec.yaml", "--json").out)
    assert again["parameters"][0]["estimate"] == pytest.approx(np.log(2))
    with Path("there/data/choices.csv").open("a") as file:
        file.write("\n")
    done = cli("predict", "there/r/fit")
    assert done.status == 2 and "no such file" in done.err


def test_a_fit_of_standard_input_says_how_to_give_its_data(project, cli, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO()))
    done = cli("estimate", "model.yaml", "--set", "data.file=-")
    assert done.status == 2 and "--set data.file=PATH" in done.err


def test_a_design_without_a_file_points_to_simulate(project, cli):
    done = cli("check", "model.yaml", "--set", "data.file=null", "--set", "generate.shape.trip=9")
    assert done.status == 2 and "msltool simulate SPEC > sample.csv" in done.err


def test_labels_that_were_guarded_for_spreadsheets_are_read_back(frame, cli):
    frame["mode"] = frame["mode"].map({"air": "=air", "bus": "+bus", "car": "@car"})
    frame.to_csv("choices.csv", index=False)
    sample = cli("simulate", "model.yaml").out
    assert "'=air" in sample
    Path("choices.csv").write_text(sample)
    assert msltool.estimate("model.yaml").estimates.index.tolist() == ["asc[=air]", "asc[@car]"]


def test_the_data_may_follow_the_spec_in_every_function(spec, frame):
    row = msltool.estimate(spec, frame).estimates.loc["cost"]
    assert msltool.test_wald(spec, "cost = 0", frame).statistic == pytest.approx(row.z**2)
    (interval,) = msltool.profile(spec, frame, "cost").parameters
    assert interval.low == pytest.approx(row.ci_low, abs=0.1 * row.std_error)


def test_a_new_fit_leaves_a_study_a_batch_and_a_table_in_its_folder(project, cli):
    cli("monte-carlo", "model.yaml", "-n", 2, "--workers", 1, "--out", "paper")
    cli("batch", "model.yaml", "--workers", 1, "--out", "paper")
    cli("table", "model.yaml", "--out", "paper")
    before = set(Path("paper").iterdir())
    assert {"monte-carlo.csv", "batch.csv", "table.tex"} < {path.name for path in before}
    assert cli("estimate", "model.yaml", "--out", "paper").status == 0
    assert before < set(Path("paper").iterdir())
    assert cli("table", "model.yaml", "--out", "paper").status == 0


def test_a_sample_as_json_is_the_one_as_csv(frame, cli):
    frame.assign(note=np.where(frame.trip > 0, 1.5, np.nan)).to_csv("choices.csv", index=False)
    found = json.loads(cli("simulate", "model.yaml", "--json").out)
    assert found["values"]["asc[car]"] == pytest.approx(np.log(3))
    assert found["rows"][0]["note"] is None
    as_csv = pd.read_csv(io.StringIO(cli("simulate", "model.yaml").out))
    pd.testing.assert_frame_equal(pd.DataFrame(found["rows"]), as_csv)


def test_a_defined_wide_response_shows_the_alternatives_to_simulate():
    ratings = np.random.default_rng(0).normal(size=(30, 2))
    spec = {
        "model": "ranked_probit",
        "data": {"layout": "wide", "define": {"rank": "-rating"}},
        "formula": "rank ~ 1",
        "fix": {"asc[b]": 50},
    }
    sample = msltool.simulate(spec, pd.DataFrame(ratings, columns=["rating_a", "rating_b"]))
    assert (sample.rating_b > sample.rating_a).all()


def test_standard_errors_of_moments_are_not_put_down_to_the_hessian(project):
    result = msltool.estimate("model.yaml")
    assert "from the Hessian" in result.summary()
    assert "Hessian" not in result.model_copy(update={"estimator": "msm"}).summary()


def test_predictions_align_with_a_filtered_and_shuffled_dataframe(frame):
    some = frame[frame.trip >= 5].sample(frac=1, random_state=0)
    result = msltool.estimate("model.yaml", some, settings=["data.where=trip < 55"])
    some["share"] = msltool.predict(result).rows.probability
    expected = some["mode"].map({"air": 0.1, "bus": 0.4, "car": 0.5}).where(some.trip < 55)
    assert some.share.tolist() == pytest.approx(expected.tolist(), nan_ok=True)


def test_a_model_without_a_random_part_is_not_called_mixed(spec, frame):
    plain = msltool.estimate(spec, frame)
    assert plain.summary().startswith("Conditional logit on")
    assert msltool.report(plain).method.startswith("The conditional logit model")
    mixed = msltool.check(spec | {"random": {"cost": "uniform"}}, frame)
    assert mixed.summary().startswith("Mixed logit on")
