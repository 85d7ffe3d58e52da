"""Predictions for each row, and the averages before and after a scenario."""

import html
import json
from collections.abc import Iterator
from typing import Literal

import pandas as pd
from pydantic import Field

from msltool.errors import Notice
from msltool.results.csv_text import to_csv
from msltool.results.figures import Figure, figure_frame, figure_header
from msltool.results.layout import Block, Facts, Grid, Heading, Paragraph, number
from msltool.results.records import Document

_ROWS_AT_ONCE = 50_000  # are turned into text: a few megabytes
_ROWS_SHOWN = 10


class Share(Figure):
    """An average over the rows: of one alternative's probability, in a choice model."""

    alternative: str | None
    when: Literal["before", "after", "change"]


class Prediction(Document):
    """`rows` has the identifying columns and the predictions, in the data's own order."""

    model: str
    quantity: str  # probability, mean or variance
    conditional: bool
    draws: int | None  # None where no integral is needed
    simulation_error: float  # the root mean square over the rows
    scenario: tuple[str, ...] = ()
    level: float
    averages: tuple[Share, ...] = ()  # under a scenario
    status: int = 0  # the fit's
    warnings: tuple[Notice, ...] = ()
    rows: pd.DataFrame = Field(exclude=True, repr=False)

    @property
    def shares(self) -> pd.DataFrame:
        """A scenario's averages before and after, and their change."""
        return figure_frame(Share, self.averages)

    def csv_parts(self) -> Iterator[str]:
        for at, part in enumerate(self._parts()):
            text = to_csv(part)
            yield text[len(to_csv(part[:0])) :] if at else text

    def json_parts(self) -> Iterator[str]:
        yield super().to_json().removesuffix("\n}\n") + ',\n  "rows": ['
        for at, part in enumerate(self._parts()):
            records = (
                json.dumps(row, allow_nan=False, default=str) for row in part.to_dict("records")
            )
            yield ("," if at else "") + "\n    " + ",\n    ".join(records)
        yield "\n  ]\n}\n"

    def to_json(self) -> str:
        return "".join(self.json_parts())

    def blocks(self) -> list[Block]:
        title = "Scenario" if self.scenario else "Predictions"
        facts = [("" if at else "Change", text) for at, text in enumerate(self.scenario)]
        facts.append(("Rows", f"{len(self.rows):,}"))
        if self.conditional:
            facts.append(("Given", "each known person's or group's outcomes in the fit"))
        if self.draws:
            error = f"{number(self.simulation_error, 2)} in a row, with {self.draws:,} points"
            facts.append(("Simulation error", error))
        return [
            Heading(title + (": NOT TO BE TRUSTED" if self.status else "")),
            Facts(facts),
            self._share_grid() if self.scenario else self._first_rows(),
            *(Paragraph(notice.message, warning=True) for notice in self.warnings),
        ]

    def __eq__(self, other: object) -> bool:
        # Comparing DataFrames with == gives no single answer.
        alike = isinstance(other, Prediction) and self.rows.equals(other.rows)
        return alike and self.model_dump() == other.model_dump()  # type: ignore[attr-defined]

    def _repr_html_(self) -> str:
        if self.scenario:
            return super()._repr_html_()
        notes = "".join(f"<p>{html.escape(notice.message)}</p>" for notice in self.warnings)
        return str(self.rows.to_html(max_rows=_ROWS_SHOWN, show_dimensions=True)) + notes

    def _parts(self) -> Iterator[pd.DataFrame]:
        return (
            self.rows[at : at + _ROWS_AT_ONCE] for at in range(0, len(self.rows), _ROWS_AT_ONCE)
        )

    def _share_grid(self) -> Grid:
        choices = self.averages[0].alternative is not None
        rows = [
            [" ".join(filter(None, (share.alternative, share.when))), *share.cells()]
            for share in self.averages
        ]
        return Grid(
            ["Share" if choices else f"Average {self.quantity}", *figure_header(self.level)], rows
        )

    def _first_rows(self) -> Grid:
        rows = [
            [number(cell) if isinstance(cell, float) else str(cell) for cell in row]
            for row in self.rows[:_ROWS_SHOWN].itertuples(index=False)
        ]
        more = [["..."] * self.rows.shape[1]] * (len(self.rows) > _ROWS_SHOWN)
        return Grid(list(self.rows.columns), rows + more)
