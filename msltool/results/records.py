"""The bases of everything that msltool returns and stores.

A record's attributes are public names, kept for good. What only msltool needs of one is a function.
"""

import json
from abc import abstractmethod
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, PlainSerializer

from msltool.results.layout import Block, plain_text
from msltool.results.markup import html_text


def json_rows(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """A dict for each row, with None where JSON has no number."""
    absent = frame.isna() | frame.isin([np.inf, -np.inf])
    if absent.any(axis=None):
        frame = frame.astype(object).mask(absent, None)
    return list(frame.to_dict("records"))


# A DataFrame in Python, and a list of its rows in JSON.
Rows = Annotated[pd.DataFrame, PlainSerializer(json_rows)]


class Record(BaseModel):
    """Frozen, and strict JSON: what was not computed is None, never NaN."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, arbitrary_types_allowed=True)


class Document(Record):
    """A record that a command prints."""

    def summary(self) -> str:
        """The record as plain text."""
        return plain_text(self._blocks())

    def to_json(self) -> str:
        """The record as `--json` prints it."""
        return json.dumps(self.model_dump(mode="json"), indent=2, allow_nan=False) + "\n"

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and _equal(vars(self), vars(other))

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return self.summary()

    @abstractmethod
    def _blocks(self) -> list[Block]: ...

    def _repr_html_(self) -> str:
        return html_text(self._blocks())


def blocks_of(document: Document) -> list[Block]:
    """The record laid out for the eye."""
    return document._blocks()


def _equal(one: Any, other: Any) -> bool:
    """As ==, which gives no single answer for DataFrames."""
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_equal(one[key], other[key]) for key in one)
    return bool(one.equals(other) if isinstance(one, pd.DataFrame) else one == other)
