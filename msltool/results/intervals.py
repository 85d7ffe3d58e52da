"""Likelihood-ratio intervals."""

from typing import Literal

import pandas as pd

from msltool.errors import Notice
from msltool.results.layout import Block, Grid, headline, number, warning_blocks
from msltool.results.records import Document, Record

# A root of the profile; the edge of the parameter's range; no end; or a search that failed.
EndKind = Literal["root", "boundary", "infinite", "unknown"]


class Interval(Record):
    """An end that is infinite or unknown is None."""

    name: str
    estimate: float
    low: float | None
    high: float | None
    low_kind: EndKind
    high_kind: EndKind
    low_simulation_error: float | None
    high_simulation_error: float | None


class Profile(Document):
    level: float
    parameters: tuple[Interval, ...]
    draws: int  # points per unit in the searches
    status: int = 0
    warnings: tuple[Notice, ...] = ()

    @property
    def frame(self) -> pd.DataFrame:
        """A row for each parameter, as in `profile.csv`."""
        rows = [dict(interval) for interval in self.parameters]
        return pd.DataFrame(rows, columns=list(Interval.model_fields)).set_index("name")

    def _blocks(self) -> list[Block]:
        rows = [
            [
                p.name,
                number(p.estimate),
                _end(p.low, p.low_kind, "-infinity"),
                _end(p.high, p.high_kind, "infinity"),
                number(p.low_simulation_error, 2),
                number(p.high_simulation_error, 2),
            ]
            for p in self.parameters
        ]
        return [
            headline(f"{100 * self.level:g}% likelihood-ratio intervals", self.status),
            Grid(["Parameter", "Estimate", "Low", "High", "Sim.err low", "Sim.err high"], rows),
            *warning_blocks(self.warnings),
        ]


def _end(value: float | None, kind: EndKind, infinite: str) -> str:
    words = {"boundary": f"{number(value)} (boundary)", "infinite": infinite}
    return words.get(kind, number(value))
