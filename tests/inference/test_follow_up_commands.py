"""The commands that follow a fit: their JSON, their files, and the fit that they leave alone."""

import json
from pathlib import Path

import pandas as pd
import pytest
from inference_samples import panel

import msltool
from msltool.cli.main import run

TEST = {"test", "statistic", "df", "p_value", "simulation_error"}


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    panel().to_csv("panel.csv", index=False)
    Path("wide.yaml").write_text(
        "model: random_effects_logit\ndata: {file: panel.csv}\nformula: y ~ x + z + (1 | g)\n"
        "tests: {slope: x = 1}\n"
    )
    Path("narrow.yaml").write_text("extends: wide.yaml\nformula: y ~ x + (1 | g)\n")

    def call(*arguments, status=0):
        assert run([*arguments, "--json"]) == status
        out, err = capsys.readouterr()
        return err if status == 2 else json.loads(out)

    return call


@pytest.mark.parametrize(
    ("arguments", "folder", "table", "fields"),
    [
        (["test-lr", "narrow.yaml", "wide.yaml"], "narrow-vs-wide", "tests", TEST | {"boundary"}),
        (["test-lm", "narrow.yaml", "wide.yaml"], "narrow-vs-wide", "tests", TEST),
        (["test-wald", "wide.yaml", "x = 0", "z = 0"], "wide", "tests", TEST),
        (["test-bias", "wide.yaml", "--replications", "9"], "wide", "tests", TEST | {"parameters"}),
        (
            ["profile", "wide.yaml", "x", "--level", "0.9"],
            "wide",
            "profile",
            {"level", "parameters"},
        ),
        (["choose-r", "wide.yaml"], "wide", "choose-r", {"draws", "tolerance", "ladder"}),
    ],
)
def test_each_command_stores_what_it_prints(command, arguments, folder, table, fields):
    printed, place = command(*arguments), Path("results", folder)
    assert fields <= printed.keys()
    assert json.loads((place / f"{arguments[0]}.json").read_text()) == printed
    assert (place / f"{arguments[0]}.txt").read_text()
    stored = pd.read_csv(place / f"{table}.csv")
    if table == "tests":
        assert stored.statistic.iloc[-1] == pytest.approx(printed["statistic"])


def test_the_stored_fit_and_its_tests_stay(command):
    fitted, folder = command("estimate", "wide.yaml"), Path("results/wide")
    command("test-wald", "wide.yaml", "x = 0")
    command("test-wald", "wide.yaml", "z = 0", "--set", "data.where=t > 0")
    command("test-lr", "narrow.yaml", "results/wide", "--out", "results/wide")
    assert json.loads((folder / "result.json").read_text()) == fitted
    table = pd.read_csv(folder / "tests.csv")
    assert table.name.tolist() == ["slope", "test-wald", "test-wald (of another fit)", "test-lr"]
    assert table.hypothesis.tolist() == ["x = 1", "x = 0", "z = 0", "z = 0"]
    assert msltool.load_result(folder).tests[0].statistic == table.statistic[0]


def test_stored_fits_give_the_numbers_that_new_ones_do(command):
    arguments = "test-lr", "narrow.yaml", "wide.yaml", "--set", "simulation.method=tilted"
    assert command(*arguments) == command(*arguments)
    assert Path("results/narrow/result.json").exists()


def test_statuses(command):
    assert "wrong order" in command("test-lr", "wide.yaml", "narrow.yaml", status=2)
    short = "--set", "estimation.max_iterations=1"
    assert command("test-lr", "narrow.yaml", "wide.yaml", *short, status=3)["status"] == 3


def test_a_file_keeps_its_name_beside_a_spec_in_memory(command):
    test = msltool.test_lr({"extends": "wide.yaml", "fix": {"z": 0}}, "wide.yaml")
    assert (test.restricted.name, test.unrestricted.name) == ("the first model", "wide")


def test_lr_with_a_bootstrap(command):
    arguments = (
        "--set",
        "tests=null",
        "--set",
        "data.where=g < 30",
        "--bootstrap",
        "19",
        "--workers",
        "1",
    )
    Path("none.yaml").write_text("extends: wide.yaml\nformula: y ~ x + z\n")
    printed = command("test-lr", "none.yaml", "wide.yaml", *arguments)
    assert printed["p_value"] < 0.005
    assert printed["bootstrap"]["p_value"] == 1 / 20


@pytest.mark.parametrize("name", ["test_lr", "test_lm", "test_wald", "test_bias"])
def test_pytest_does_not_collect_the_exported_functions(name):
    assert getattr(msltool, name).__test__ is False
