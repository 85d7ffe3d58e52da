"""Data to predict on, changed variables, and drawn outcomes put back on the file's rows."""

import numpy as np
import pandas as pd
import pytest
from sample_tables import DATA, column

from msltool import UserError
from msltool.data.export import as_written, with_outcome
from msltool.data.load import prepare, read_table
from msltool.data.new_data import frame_of, prepare_new, redesign
from msltool.results.csv_text import to_csv
from msltool.spec.load import load_spec

SPEC = load_spec(
    {
        "model": "random_effects_linear",
        "data": {"file": "d.csv", "define": {"x": "x / 10", "square": "x ** 2"}},
        "formula": "y ~ center(x) + square + a + (1 | id)",
    }
)
FITTED = b"id;y;x;a\n007;1,5;10;p\n007;2;20;q\n08;4;60;p\n08;3;30;q\n09;1;30;r\n09;0;30;r\n"


def fitted(spec=SPEC, content=FITTED):
    table = read_table(spec, content)
    return table, prepare(spec, table)


def test_new_data_needs_no_outcome_and_reuses_the_mean_and_levels():
    table = read_table(SPEC, b"a,x,id\nr,50,010\nr,20,007\n")
    new = prepare_new(SPEC, table, fitted()[1].learnt)
    assert new.design.names == ("Intercept", "center(x)", "square", "a[T.q]", "a[T.r]")
    assert new.design.values.tolist() == [[1, -1, 4, 0, 1], [1, 2, 25, 0, 1]]
    assert as_written(table, "id", table.positions(new.lines)).tolist() == ["007", "010"]


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"a,id\np,1\n", 'no column "x"'), (b"a,x,id\np,1,1\nz,1,1\n", 'line 3: a has the level "z"')],
)
def test_what_new_data_lacks_is_named(content, message):
    with pytest.raises(UserError, match=message):
        prepare_new(SPEC, read_table(SPEC, content), fitted()[1].learnt)


def test_a_change_is_made_once_and_followed_through_definitions():
    table, data = fitted()
    new = prepare_new(SPEC, table, data.learnt, changes={"x": "x + 10", "a": "'q'"})
    assert column(new, "square") == [4, 9, 49, 16, 16, 16]
    assert column(new, "center(x)") == [-1, 0, 4, 1, 1, 1]
    assert column(new, "a[T.q]") == [1] * 6
    with pytest.raises(UserError, match='does not depend on "y"'):
        prepare_new(SPEC, table, data.learnt, changes={"y": "0"})


@pytest.mark.parametrize(
    ("name", "variable", "alternative"),
    [("fishing", "price", "pier"), ("travel_mnp", "gcost", "bus")],
)
def test_a_change_can_single_out_an_alternative(name, variable, alternative):
    spec = load_spec(DATA.parent / "configs" / f"{name}.yaml")
    table, data = fitted(spec, None)
    change = {variable: f"{variable} + 1 if alternative == '{alternative}' else {variable}"}
    new = prepare_new(spec, table, data.learnt, changes=change, lines=data.lines)
    expected = np.zeros_like(data.design.values)
    expected[:, 0] = data.alternative == data.alternatives.index(alternative)
    np.testing.assert_allclose(new.design.values - data.design.values, expected, atol=1e-9)
    assert (redesign(frame_of(spec, table, data), data).design.values == data.design.values).all()


@pytest.mark.parametrize("name", ["fishing", "travel_mnp", "japan_ranked", "ohio_mvp"])
def test_drawn_outcomes_read_back(name):
    spec = load_spec(DATA.parent / "configs" / f"{name}.yaml")
    table, data = fitted(spec, None)
    drawn = np.roll(data.outcome, 4)  # each unit has four rows
    rewritten = with_outcome(spec, table, prepare(spec, table, outcomes=False), drawn)
    again = fitted(load_spec(spec, rewritten.settings), to_csv(rewritten.rows).encode())[1]
    assert (again.outcome == drawn).all()
    np.testing.assert_allclose(again.design.values, data.design.values)


def test_rewritten_rows_keep_their_ids_and_lose_their_decimal_commas():
    spec = load_spec(
        SPEC, ["data.decimal=,", "formula=log(z) ~ y + (1 | id)", "data.where=a != 'r'"]
    )
    table = read_table(spec, FITTED)
    rewritten = with_outcome(spec, table, prepare(spec, table, outcomes=False), np.arange(4) / 2)
    expected = {"id": ["007", "007", "08", "08"], "y": [1.5, 2, 4, 3], "log(z)": [0, 0.5, 1, 1.5]}
    assert pd.DataFrame(rewritten.rows)[list(expected)].to_dict("list") == expected
    again = fitted(load_spec(spec, rewritten.settings), to_csv(rewritten.rows).encode())[1]
    assert again.outcome.tolist() == expected["log(z)"]
