"""A number that is worked out from a fit, with its errors."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import pandas as pd

from msltool.results.layout import MISSING, number
from msltool.results.records import Record, json_rows


class Figure(Record):
    """A row of a table. `simulation_error` is that of its own integral, at the estimates."""

    estimate: float | None
    std_error: float | None
    simulation_error: float | None
    ci_low: float | None
    ci_high: float | None

    def with_error(self) -> str:
        """`0.123 (0.045)`"""
        if self.estimate is None:
            return MISSING
        return f"{number(self.estimate)} ({number(self.std_error, 2)})"

    def interval(self) -> str:
        if self.ci_low is None:
            return MISSING
        return f"{number(self.ci_low)} to {number(self.ci_high)}"

    def cells(self) -> list[str]:
        """Under `figure_header`."""
        return [number(self.estimate), number(self.std_error, 3), self.interval()]


Kind = TypeVar("Kind", bound=Figure)


def figure_header(level: float) -> list[str]:
    return ["Estimate", "Std. error", f"{100 * level:g}% interval"]


def figure_frame(kind: type[Figure], figures: Sequence[Figure]) -> pd.DataFrame:
    """A row for each figure: what it is of, then its numbers. What was not computed is NaN."""
    numbers = list(Figure.model_fields)
    labels = [name for name in kind.model_fields if name not in numbers]
    rows = [figure.model_dump() for figure in figures]
    values = np.array([[row[name] for name in numbers] for row in rows], dtype=float)
    parts = (
        pd.DataFrame(rows, columns=labels),
        pd.DataFrame(values.reshape(-1, len(numbers)), columns=numbers),
    )
    return pd.concat(parts, axis=1)


def figures_in(kind: type[Kind], frame: pd.DataFrame) -> list[Kind]:
    """The figures that `figure_frame` was given."""
    return [kind(**row) for row in json_rows(frame)]
