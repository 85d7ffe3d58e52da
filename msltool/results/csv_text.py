"""Tables as CSV, with labels that stay text and numbers that read back to the last digit."""

import io
from collections.abc import Sequence

import pandas as pd

from msltool.results.labels import guard_cell, unguard_cell


def to_csv(frame: pd.DataFrame) -> str:
    """The frame's columns as CSV; its index is left out."""
    guarded = frame.copy(deep=False)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind == "O":
            column = frame.iloc[:, position].astype(object)
            labels = (label for label in column.unique() if isinstance(label, str))
            if any(guard_cell(label) != label for label in labels):
                guarded.isetitem(position, column.map(_guard_value))
    header = [guard_cell(str(name)) for name in frame.columns]
    return guarded.to_csv(index=False, header=header, lineterminator="\n")


def column_types(frame: pd.DataFrame) -> list[str]:
    """For each column, what `from_csv` needs to restore it."""
    plain = frame.infer_objects()
    return [
        str(dtype) if dtype.kind in "biuf" else "date" if dtype.kind == "M" else "text"
        for dtype in plain.dtypes
    ]


def from_csv(content: bytes, types: Sequence[str]) -> pd.DataFrame:
    """The frame that `to_csv` was given."""
    cells = pd.read_csv(
        io.BytesIO(content), header=None, dtype=str, keep_default_na=False, na_values=[""]
    )
    body = cells.iloc[1:].reset_index(drop=True)
    frame = pd.DataFrame({at: _restore(body[at], kind) for at, kind in enumerate(types)})
    frame.columns = [unguard_cell(name) for name in cells.iloc[0].fillna("")]
    return frame


def _guard_value(value: object) -> object:
    return guard_cell(value) if isinstance(value, str) else value


def _restore(cells: pd.Series, kind: str) -> pd.Series:
    if kind == "text":
        return cells.map(unguard_cell, na_action="ignore")
    if kind == "date":
        return pd.to_datetime(cells, format="ISO8601")
    if kind in ("bool", "boolean"):
        return cells.map({"True": True, "False": False}).astype(kind)
    return cells.astype(kind)
