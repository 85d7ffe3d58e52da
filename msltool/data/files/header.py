"""Finds the header among a file's first rows, and the rows that hold no data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from msltool.data.dates import looks_like_date
from msltool.data.frame import definitions, stated
from msltool.data.labels import folded
from msltool.data.table import Table, cell_text
from msltool.spec.formula import parse_formula
from msltool.spec.schema import Spec
from msltool.types import Array, Bools

HEADER_ROWS = 100  # how far down a header is looked for
_NOTE = re.compile(r"[*(©`]|[^\W\d][^\d:]{0,30}:\s|[nN] ?= ?\d")  # Source: ..., (240 rows)
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|somme|totaal|totale|итого|合计|合計):?")


@dataclass(frozen=True)
class Wanted:
    """The names that a spec reads, which show where the header is and how it is split."""

    names: frozenset[str]

    @classmethod
    def of(cls, spec: Spec) -> "Wanted":
        data = spec.data
        uses = list(definitions(spec).values())
        if data.where:
            uses.append(stated(spec, "data.where", data.where, sees=0))
        names = [*parse_formula(spec).names(), *(n for use in uses for n in use.expression.names)]
        roles = ("situation", "alternative", "available", "person", "period", "trials")
        names += [getattr(data, role) or "" for role in (*roles, "weights", "cluster")]
        return cls(frozenset(folded(name) for name in names if name))

    def hits(self, row: Sequence[Any]) -> int:
        """How many of the names a row has, as they are or as wide attributes."""
        found = set()
        for cell in {folded(cell_text(cell)) for cell in row if isinstance(cell, str)}:
            found.add(cell)
            if len(cell) < 100 and not re.search(r"[,;|\t]", cell):
                for cut in re.finditer(r"[_.]", cell):
                    found.update((cell[: cut.start()], cell[cut.end() :]))
        return len(found & self.names)

    def header(self, rows: Sequence[Sequence[Any]]) -> tuple[int, int]:
        """The header's position, and its hits: the row with most, or else the first full one."""
        rows = rows[:HEADER_ROWS]
        hits = [self.hits(row) for row in rows]
        sizes = [sum(cell is not None and cell != "" for cell in row) for row in rows]
        if not rows:
            return 0, 0
        full = [2 * size > max(sizes) for size in sizes]
        best = max(range(len(rows)), key=lambda at: (hits[at], full[at], -at))
        return best, hits[best]


def empty_rows(columns: Sequence[Array]) -> Bools:
    empty = np.ones(len(columns[0]), dtype=bool)
    for column in sorted(columns, key=lambda cells: cells.dtype.kind == "O"):
        if column.dtype.kind in "iub":
            return np.zeros(len(column), dtype=bool)
        cells = column[empty]
        blank = pd.isna(cells)
        if column.dtype.kind == "O" and empty.sum() < len(empty):
            blank |= np.array([isinstance(c, str) and not c.strip() for c in cells], dtype=bool)
        empty[empty] = blank
    return empty


def data_rows(columns: Sequence[Array]) -> tuple[Bools, int]:
    """The rows that hold data; and how many were notes: a first cell alone, below it or after #."""
    keep = ~empty_rows(columns)
    if len(columns) == 1:  # here an empty line is a missing value, unless nothing follows
        return np.logical_or.accumulate(keep[::-1])[::-1], 0
    if columns[0].dtype.kind != "O":
        return keep, 0
    notes = keep & empty_rows(columns[1:])
    last = int(np.flatnonzero(keep & ~notes).max(initial=-1))
    gaps = np.flatnonzero(~keep[last + 1 :])
    for at in np.flatnonzero(notes):
        text = str(columns[0][at]).strip()
        below_gap = len(gaps) and at > last + 1 + gaps[0]
        if len(columns) == 2:  # a date with no value is data
            below_gap = below_gap and re.search(r"[^\W\d]", text) and not looks_like_date(text)
        notes[at] = bool(below_gap or text.startswith("#") or (at > last and _NOTE.match(text)))
    return keep & ~notes, int(notes.sum())


def totals_row(columns: Sequence[Array], keep: Bools) -> int | None:
    """The last row kept, if it is called a total and some column does add up to it."""
    last = len(keep) - 1 - int(keep[::-1].argmax()) if keep.sum() > 2 else None
    if last is None or not any(_TOTAL.fullmatch(folded(str(cells[last]))) for cells in columns):
        return None
    for cells in columns:
        numbers = pd.to_numeric(cells[keep], errors="coerce").astype(np.float64)
        if numbers[-1] and np.isclose(np.nansum(numbers[:-1]), numbers[-1], rtol=1e-3, atol=0):
            return last
    return None


def note_skipped(
    table: Table, header_line: int, keep: Bools, notes: int, totals: int | None
) -> None:
    """`totals` is the line of a row of totals that was left out."""
    if totals is not None:
        table.warn(
            "totals_skipped",
            f"{table.place(np.array([totals]))} holds the columns' totals, and is left out.",
        )
    if header_line > 1:
        table.detected["header"] = f"{table.line_word} {header_line}"
    if empty := int((~keep).sum()) - notes - (totals is not None):
        table.detected["empty rows skipped"] = f"{empty:,}"
    if notes:
        table.detected["notes skipped"] = f"{notes:,}"
