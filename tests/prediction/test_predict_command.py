import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from prediction_samples import choice_spec, dataset, example, panel, values
from scipy.special import softmax

import msltool
from msltool.cli.main import run
from msltool.results import prediction

FRAME = panel()
FRAME["kind"] = np.array(["p", "q", "r"])[np.arange(len(FRAME)) // 2 % 3]
FRAME["id"] = FRAME.id.map("{:03}".format)
FRAME["alt"] = FRAME.alt.replace({"z": "=z"})
SPEC = choice_spec({"file": "fit.csv"}, formula="choice ~ scale(price) + center(a):b + C(kind)")


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    FRAME.to_csv("fit.csv", index=False)
    Path("model.yaml").write_text(yaml.safe_dump(SPEC))

    def command(name, *arguments):
        status = run([name, "model.yaml", *arguments])
        return status, *capsys.readouterr()

    return command


def read(text):
    return pd.read_csv(io.StringIO(text), dtype={"id": str})


def test_new_data_in_any_order_and_format_reuses_what_the_fit_learnt(cli, monkeypatch):
    monkeypatch.setattr(prediction, "_ROWS_AT_ONCE", 100)
    whole = read(cli("predict")[1])
    assert list(whole.columns) == ["id", "task", "alt", "probability"]
    assert whole.id.tolist() == FRAME.id.tolist()
    assert set(whole.alt) == {"x", "y", "'=z"}
    new = FRAME[FRAME.id.isin(["001", "007"])].drop(columns="choice").sample(frac=1, random_state=0)
    new.to_csv("new.txt", sep=";", decimal=",", index=False)
    status, out, err = cli("predict", "--data", "new.txt")
    assert status == 0 and "Reusing" in err
    pd.testing.assert_frame_equal(read(out), whole.loc[new.index].reset_index(drop=True))
    rows = json.loads(cli("predict", "--json")[1])["rows"]
    assert [row["probability"] for row in rows] == pytest.approx(whole.probability, abs=1e-15)


def test_the_fit_s_own_separator_does_not_bind_a_new_file(cli):
    FRAME.to_csv("fit.csv", sep="|", index=False)
    FRAME.to_csv("new.csv", index=False)
    settings = "--set", "data.separator=bar"
    assert cli("predict", *settings, "--data", "new.csv")[1] == cli("predict", *settings)[1] != ""


@pytest.mark.parametrize(
    ("new", "message"),
    [
        (FRAME.drop(columns="b"), 'new.csv has no column "b"'),
        (FRAME.replace({"kind": {"r": "s"}}), 'the level "s"'),
        (FRAME.replace({"alt": {"x": "tram"}}), '"tram"'),
    ],
)
def test_what_new_data_lacks_is_named(cli, new, message):
    new.to_csv("new.csv", index=False)
    status, out, err = cli("predict", "--data", "new.csv")
    assert (status, out) == (2, "") and message in err


def test_a_missing_new_file_is_not_blamed_on_the_spec(cli):
    status, _, err = cli("predict", "--data", "gone.csv")
    assert status == 2 and "new data gone.csv" in err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("price * 1.1", "Write NAME = EXPRESSION"),
        ("price == 2", "Write NAME = EXPRESSION"),
        ("prise = 2", 'Did you mean "price"'),
        ("price[tram] = 2", "no such alternative"),
        ("price = open('x')", "not a function"),
        ("price = log(-price)", "price"),
        ("kind = 's'", 'the level "s"'),
    ],
)
def test_wrong_scenarios(cli, change, message):
    status, out, err = cli("predict", "--scenario", change)
    assert (status, out) == (2, "") and message in err


def test_scenario_and_effects_on_the_command_line(cli):
    change = "--scenario", "price[x] *= 1.1"
    assert "x change" in cli("predict", *change)[1]
    rows = read(cli("predict", *change, "--rows")[1])
    assert (rows.probability_after < rows.probability).tolist() == (rows.alt == "x").tolist()
    assert "Willingness to pay, in units of price" in cli("effects")[1]
    found = json.loads(cli("effects", "--json", "--variable", "kind")[1])
    assert {(each["base"], each["level"]) for each in found["marginal_effects"]} == {
        ("p", "q"),
        ("p", "r"),
    }


def test_a_scenario_s_weighted_shares_and_their_errors():
    frame = panel().assign(w=lambda own: 1 + own.id % 4)
    result = msltool.estimate(
        choice_spec({"weights": "w"}, formula="choice ~ price + a | 0"), frame
    )
    changed = frame.assign(
        price=frame.price * np.where(frame.alt == "y", 1.1, 1), a=frame.a + frame.b
    )

    def shares(beta):
        def of(rows):
            p = (rows[["price", "a"]] @ beta).groupby([rows.id, rows.task]).transform(softmax)
            return (p * rows.w).groupby(rows.alt).sum() / (rows.w * rows.choice).sum()

        return np.column_stack([of(frame), of(changed), of(changed) - of(frame)]).ravel()

    beta = values(result).to_numpy()
    slopes = (
        np.array([shares(beta + step) - shares(beta - step) for step in 1e-5 * np.eye(2)]) / 2e-5
    )
    errors = np.sqrt(np.diag(slopes.T @ result.covariance_matrix.to_numpy() @ slopes))
    scenario = ["price[y] = price * 1.1", "a += b"]
    for new in (None, frame[::-1]):
        found = msltool.predict(result, frame, new_data=new, scenario=scenario, level=0.9).shares
        assert found.estimate.to_numpy() == pytest.approx(shares(beta), abs=1e-12)
        assert found.std_error.to_numpy() == pytest.approx(errors, rel=1e-3)
        assert (found.ci_high - found.estimate).to_numpy() == pytest.approx(
            1.64485 * errors, rel=1e-3
        )
    bare = msltool.predict(result, frame, new_data=frame.drop(columns="w"), scenario=scenario)
    assert [notice.code for notice in bare.warnings] == ["no_weights"]


def test_a_scenario_may_close_and_open_alternatives():
    frame = panel()
    frame["open"] = 1 - (frame.alt == "z") * (frame.id < 30) * (1 - frame.choice)
    result = msltool.estimate(choice_spec({"available": "open"}), frame)
    found = msltool.predict(result, frame, scenario=["open[x] = 0", "open[z] = 1"])
    assert (
        found.rows[["id", "task", "alt"]].to_numpy().tolist()
        == frame[["id", "task", "alt"]].to_numpy().tolist()
    )
    assert ((found.rows.probability > 0) == frame.open).all()
    assert ((found.rows.probability_after > 0) == (frame.alt != "x")).all()
    assert found.shares.query("when == 'after'").estimate.sum() == pytest.approx(1)


def test_a_wide_column_stands_for_its_attribute_and_alternative():
    result, fishing = example("fishing"), dataset("fishing")
    found = msltool.predict(result, scenario="price_boat = price_boat + 5").rows
    new = fishing.drop(columns="mode").assign(price_boat=fishing.price_boat + 5)
    expected = msltool.predict(result, new).rows
    assert list(expected.columns) == ["row", "alternative", "probability"]
    assert found.probability_after.to_numpy() == pytest.approx(expected.probability, abs=1e-12)
    with pytest.raises(msltool.UserError, match=r"data\.person"):
        msltool.predict(result, new_data=new, conditional=True)


def test_the_numbers_do_not_depend_on_the_threads():
    result = msltool.estimate(choice_spec(random={"a": "normal"}), FRAME)
    keys = {"conditional": True, "scenario": "a = 0"}
    one, two = (msltool.predict(result, FRAME, **keys, threads=count) for count in (1, 2))
    assert one == two
