"""Finds the sheet and the header by the names that the spec reads."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from msltool.data.frame import definitions, stated
from msltool.data.labels import folded, positions
from msltool.data.table import cell_text
from msltool.data.wording import listed, quoted
from msltool.errors import UserError, did_you_mean
from msltool.spec.formula import parse_formula
from msltool.spec.schema import Spec

HEADER_ROWS = 100  # how far down a header is looked for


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


def pick_sheet(spec: Spec, name: str, sheets: Sequence[str], hits: Callable[[str], int]) -> str:
    """The sheet or data frame that the spec names, or else the one that has its columns."""
    given = spec.data.sheet
    if given is not None:
        at = int(positions([given], sheets)[0])
        if at < 0 and given.isdecimal() and 1 <= int(given[:9]) <= len(sheets):
            at = int(given) - 1
        if at < 0:
            raise spec.error(
                "data.sheet", f'{name} has no "{given}". {did_you_mean(given, sheets)}'
            )
        return sheets[at]
    if len(sheets) == 1:
        return sheets[0]
    scores = [hits(sheet) for sheet in sheets]
    best = [sheet for sheet, score in zip(sheets, scores, strict=True) if score == max(scores)]
    if len(best) > 1 and max(scores):
        raise UserError(
            f"{name}: {listed(map(quoted, best))} all have the spec's columns. Set data.sheet."
        )
    return best[0]
