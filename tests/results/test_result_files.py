import csv
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sample_results import HOSTILE, sample_result

from msltool import UserError, load_result
from msltool.results.checkpoint import Checkpoint
from msltool.results.files import STANDARD_FILES, write_result
from msltool.results.labels import guard_cell, unguard_cell
from msltool.results.layout import number


def test_a_result_and_its_tables_come_back_to_the_last_digit(tmp_path):
    effects = pd.DataFrame(
        {
            "=id": [*HOSTILE, "007", "NA", "'s-Hertogenbosch", None],
            "mean": [*np.random.default_rng(0).normal(size=10) / 3, np.nan],
            "count": np.arange(11) + 2**60,
            "flag": np.arange(11) % 2 == 0,
        }
    )
    square = pd.DataFrame(np.eye(2), index=["bus", "train"], columns=["bus", "train"])
    tables = {"effects_../a:b": effects, "covariance": square, "empty": effects.iloc[:0, 1:]}
    result = sample_result(HOSTILE, estimate=1 / 3, tables=tables)
    write_result(result, "model: mixed_logit\n", tmp_path)
    loaded = load_result(tmp_path)
    for name, table in tables.items():
        pd.testing.assert_frame_equal(loaded.tables[name], table, check_exact=True)
    assert loaded == result
    assert loaded != sample_result(HOSTILE, estimate=1 / 3)
    names = {path.name for path in tmp_path.glob("[!.]*")}
    assert names == {*STANDARD_FILES, "effects____a_b.csv", "covariance_.csv", "empty.csv"}


def test_labels_stay_text_in_every_file(tmp_path):
    write_result(sample_result(HOSTILE), "", tmp_path)
    for name in ("estimates.csv", "covariance.csv", "simulation_error.csv"):
        with (tmp_path / name).open(encoding="utf-8") as file:
            header, *rows = csv.reader(file)
        assert len(rows) == len(HOSTILE)
        assert not any(label[0] in "=+-@" for label in [*header, *(row[0] for row in rows)])
    assert not any(b"\x1b" in path.read_bytes() for path in tmp_path.iterdir())
    assert pd.read_csv(tmp_path / "estimates.csv")["estimate"].tolist() == [-1.25] * len(HOSTILE)


@settings(derandomize=True, max_examples=400, database=None)
@given(st.text("'=+-@\\x1bu0 \t\r\n\x1b\u202e.e", max_size=8))
def test_a_guarded_cell_is_harmless_and_can_be_undone(text):
    cell = guard_cell(text)
    assert unguard_cell(cell) == text
    assert cell.isprintable() and not cell.lstrip().startswith(("=", "@"))


@pytest.mark.parametrize("label", ["-1", "+0.5", "'s-Hertogenbosch", "a\\b", "asc[bus]"])
def test_harmless_labels_are_left_alone(label):
    assert guard_cell(label) == label


@pytest.mark.parametrize("name", ["result.json", "path.csv", ".msltool.json"])
def test_a_damaged_file_is_named(tmp_path, name):
    write_result(sample_result(tables={"path": pd.DataFrame({"x": [1.5, 2.5]})}), "", tmp_path)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-3])
    with pytest.raises(UserError, match=f"{name} is damaged"):
        load_result(tmp_path)


def test_a_lone_result_file_loads_unless_its_format_is_newer(tmp_path):
    with pytest.raises(UserError, match=r"holds no result\.json"):
        load_result(tmp_path)
    (tmp_path / "result.json").write_text(sample_result().to_json())
    assert load_result(tmp_path / "result.json") == sample_result()
    (tmp_path / "result.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(UserError, match="format 2, from a newer msltool"):
        load_result(tmp_path)


def test_views_have_nan_where_nothing_was_computed():
    parameters = [
        {"name": "a", "estimate": 1.0, "std_error": 0.5, "simulation_error": 0.01},
        {"name": "b", "estimate": 2.0, "fixed": True},
    ]
    result = sample_result(parameters=parameters, covariance=[[0.25, None], [None, None]])
    assert result.estimates.loc["b", "fixed"] and np.isnan(result.estimates.loc["b", "std_error"])
    assert result.simulation_errors.loc["a", "share"] == 0.02
    np.testing.assert_array_equal(result.covariance_matrix, [[0.25, np.nan], [np.nan, np.nan]])
    assert result.summary().split("\nb ")[1].split()[:3] == ["2.000", "fixed", "-"]


def test_the_summary_says_all_that_a_reader_needs():
    warnings = [{"code": "not_converged", "message": "It stopped <early>."}]
    result = sample_result(status=3, converged=False, warnings=warnings, statistics={"rho": 0.5})
    text = " ".join(result.summary().split())
    for part in (
        "NOT TO BE TRUSTED",
        "Observations 4,308",
        "sd(price) -1.250 0.200 0.0030 -6.25 <0.001 -1.642 -0.8580",
        "Log-likelihood -3878.912 (simulation error 0.090) AIC 7761.82 BIC 7774.56 Rho 0.5000",
        "tilted, 256 sobol draws a unit, dispersion 1.3, seed 0",
        "DID NOT CONVERGE",
        "Warning: It stopped <early>.",
    ):
        assert part in text
    assert "&lt;early&gt;" in result._repr_html_()


@pytest.mark.parametrize(
    ("value", "text"),
    [(-0.0, "0"), (9.99996, "10.00"), (123456.7, "123457"), (1.2e-7, "1.200e-07"), (None, "-")],
)
def test_numbers_keep_their_digits_at_any_size(value, text):
    assert number(value) == text


def checkpoint(folder, digest="abc", seed=0, file="a.csv", interval=0.0):
    return Checkpoint(folder, {"data": {"file": file}, "seed": seed}, digest, interval)


def test_a_checkpoint_serves_only_its_own_fit(tmp_path):
    checkpoint(tmp_path).save({"theta": [0.1]})
    assert checkpoint(tmp_path, file="moved.csv").load() == {"theta": [0.1]}
    assert checkpoint(tmp_path, digest="other").load() is None
    assert checkpoint(tmp_path, seed=1).load() is None
    checkpoint(tmp_path, seed=1).remove()
    assert checkpoint(tmp_path).load() == {"theta": [0.1]}
    checkpoint(tmp_path).remove()
    assert not list(tmp_path.iterdir())


def test_a_checkpoint_is_written_only_in_a_long_fit(tmp_path, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr("time.monotonic", lambda: clock[0])
    kept = checkpoint(tmp_path, interval=3.0)
    kept.save({"step": 1})
    kept.flush()
    assert kept.load() is None
    clock[0] = 4.0
    kept.save({"step": 2})
    kept.save({"step": 3})
    assert kept.load() == {"step": 2}
    kept.flush()
    assert kept.load() == {"step": 3}


def test_a_checkpoint_that_fails_never_stops_the_fit(tmp_path, caplog):
    (tmp_path / ".msltool.checkpoint").write_text('{"key": ')
    assert checkpoint(tmp_path).load() is None
    checkpoint(tmp_path / ".msltool.checkpoint" / "below").save({})
    assert "is damaged" in caplog.text and "No checkpoint could be kept" in caplog.text
