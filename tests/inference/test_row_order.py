"""Two files that hold the same rows are tested as one file is, whatever their order."""

import numpy as np
import pandas as pd
import pytest
from inference_samples import CONFIGS, electricity, logit, panel

import msltool
from msltool import UserError


def on(spec, frame, path):
    frame.to_csv(path, index=False)
    return spec | {"data": spec.get("data", {}) | {"file": str(path)}}


def shuffled(frame):
    """With a count of the rows, which is made afresh, and a column that only this file has."""
    return frame.sample(frac=1, random_state=1).assign(row=np.arange(len(frame)), note="copy")


def fishing(formula):
    data = {"layout": "wide", "alternatives": ["beach", "pier", "boat", "charter"]}
    return {"model": "mixed_logit", "formula": formula, "data": data}


def example(name):
    return pd.read_csv(CONFIGS.parent / "data" / f"{name}.csv").head(600)


@pytest.mark.parametrize(
    ("first", "second", "frame"),
    [
        (logit("y ~ x"), logit("y ~ x + z"), panel()),
        (logit("y ~ x"), logit("y ~ x + (1 | g)"), panel()),
        (logit("y ~ I(x + z) + (1 | g)"), logit("y ~ x + z + (1 | g)"), panel()),
        (logit("y ~ 1"), logit("y ~ w + (1 | g)"), panel()[["y", "w", "g"]]),
        (electricity("pf", data={"person": None}), electricity("pf + cl"), example("electricity")),
        (fishing("mode ~ price"), fishing("mode ~ price + catch"), example("fishing")),
    ],
)
def test_the_order_of_the_rows_changes_nothing(first, second, frame, tmp_path):
    frame = frame.assign(row=np.arange(len(frame)))
    first = on(first, frame, tmp_path / "a.csv")
    same = msltool.test_lr(first, on(second, frame, tmp_path / "a.csv"))
    other = msltool.test_lr(first, on(second, shuffled(frame), tmp_path / "b.csv"))
    assert (other.hypothesis, other.df) == (same.hypothesis, same.df)
    assert other.statistic == pytest.approx(same.statistic, abs=1e-3)


def test_another_outcome_is_still_refused(tmp_path):
    other = shuffled(panel()).assign(y=lambda frame: frame.y ^ (frame.row < 3))
    first = on(logit("y ~ x"), panel(), tmp_path / "a.csv")
    with pytest.raises(UserError, match="different outcomes, in 3 of 300 rows"):
        msltool.test_lr(first, on(logit("y ~ x + z"), other, tmp_path / "b.csv"))


def test_choices_among_other_rows_are_refused():
    frame = example("electricity")
    frame["other"] = frame.situation.where(frame.choice == 1, frame.situation % 150 + 1)
    frame["place"] = (frame.groupby("situation").choice.rank(method="first")).astype(int)
    keys = {"person": None, "alternative": "place"}
    specs = electricity("pf", data=keys), electricity("pf + cl", data=keys | {"situation": "other"})
    with pytest.raises(UserError, match="same situations"):
        msltool.test_lr(*specs, frame)
