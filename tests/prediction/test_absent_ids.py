"""The population's predictions need no ids of people or groups."""

import pytest
from prediction_samples import choice_spec, groups, panel

import msltool

PANELS = {
    "intercepts": {"model": "random_effects_probit", "formula": "binary ~ x + (1 | g)"},
    "series": {"model": "random_effects_linear", "formula": "real ~ x + ar1(t | g)"},
    "equations": {
        "model": "multivariate_probit",
        "formula": "binary ~ x",
        "errors": "independent",
        "data": {"person": "g", "period": "t"},
    },
}


@pytest.mark.parametrize("kind", PANELS)
def test_rows_without_their_group(kind, tmp_path):
    frame, path = groups(), tmp_path / "new.csv"
    result = msltool.estimate(PANELS[kind], frame)
    columns = ["x", "t"] if kind == "equations" else ["x"]
    frame[columns].head(9).assign(code="007").to_csv(path, index=False)
    rows = msltool.predict(result, frame, new_data=path).rows
    assert "g" not in rows and rows.row.tolist() == list(range(1, 10))
    known = msltool.predict(result, frame).rows["mean"].head(9)
    assert rows["mean"].tolist() == pytest.approx(known.tolist())
    with pytest.raises(msltool.UserError, match='no column "g"'):
        msltool.predict(result, frame, new_data=path, conditional=True)


def test_situations_without_their_person():
    frame = panel()
    result = msltool.estimate(choice_spec(random={"a": "normal"}), frame)
    new = frame[frame.id == 3]
    known, strangers = (
        msltool.predict(result, frame, new_data=rows, draws=4096).rows
        for rows in (new, new.drop(columns="id"))
    )
    assert list(strangers) == ["task", "alt", "probability"]
    assert strangers.probability.tolist() == pytest.approx(known.probability.tolist(), abs=1e-3)


def test_an_id_that_is_also_a_regressor_is_needed():
    frame = groups()
    spec = {"model": "random_effects_linear", "formula": "real ~ x + t + (1 | t)"}
    with pytest.raises(msltool.UserError, match='no column "t"'):
        msltool.predict(spec, frame, new_data=frame[["x"]])
