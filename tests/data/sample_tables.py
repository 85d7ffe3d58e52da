"""A small choice file and a small panel file, with their specs, cut from the examples' data."""

from pathlib import Path

import numpy as np
import pandas as pd

from msltool.data.load import prepare, read_table
from msltool.spec.load import load_spec

DATA = Path(__file__).parents[2] / "data"

CHOICE = {
    "model": "mixed_logit",
    "data": {"situation": "id", "alternative": "label"},
    "formula": "y ~ amount + wait",
}
PANEL = {
    "model": "random_effects_poisson",
    "formula": "y ~ amount + label + lage + (1 | id)",
    "simulation": {"method": "quadrature", "nodes": 15},
}


def choice_table():
    """Both tables have an `id`, an accented `label`, a response and an `amount` past 1,000."""
    rows = pd.read_csv(DATA / "travel_mode.csv").iloc[240:480]
    labels = {"air": "aérien", "train": "train rapide", "bus": "bus", "car": "coupé"}
    columns = {"id": rows.individual, "label": rows["mode"].map(labels)}
    columns |= {"y": (rows.choice == "yes") * 1, "amount": rows.gcost * 12.5 + 0.25}
    return pd.DataFrame(columns | {"wait": rows.wait}).reset_index(drop=True)


def panel_table():
    rows = pd.read_csv(DATA / "epilepsy.csv").iloc[60:180]
    labels = {"placebo": "placébo seul", "progabide": "traité"}
    columns = {"id": rows.subject, "label": rows.trt.map(labels), "y": rows.y}
    columns |= {"amount": rows.base * 40.5 + 0.25, "lage": rows.lage.round(5)}
    return pd.DataFrame(columns).reset_index(drop=True)


def with_data(spec, **keys):
    return {**spec, "data": {**spec.get("data", {}), **keys}}


def arrays(content, formula="y ~ x", model="random_effects_linear", **keys):
    """The arrays that a model would get from a DataFrame, or from a file with this content."""
    spec = load_spec({"model": model, "formula": formula, "data": {"file": "d.csv", **keys}})
    return prepare(
        spec, read_table(spec, content.encode() if isinstance(content, str) else content)
    )


def column(data, name):
    """A regressor in the file's order."""
    values = data.design.values[:, data.design.names.index(name)]
    return values[np.argsort(data.lines, kind="stable")].tolist()


def codes(data):
    return [notice.code for notice in data.source.notices]
