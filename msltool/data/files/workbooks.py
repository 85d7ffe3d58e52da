"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from msltool.data.files.header import HEADER_ROWS, Wanted, data_rows, note_skipped, totals_row
from msltool.data.files.typed import typed_cells
from msltool.data.labels import positions
from msltool.data.table import Table, named_columns
from msltool.data.wording import listed, quoted
from msltool.errors import UserError, did_you_mean
from msltool.spec.schema import Spec

MAX_SHEET_CELLS = 40_000_000  # the reader holds a sheet's whole rectangle, at 32 bytes a cell


def read_workbook(raw: bytes, spec: Spec, name: str) -> Table:
    from python_calamine import CalamineWorkbook  # only workbooks pay for this import

    _refuse_vast_sheets(raw, name)
    book, wanted = CalamineWorkbook.from_filelike(io.BytesIO(raw)), Wanted.of(spec)

    def rows(sheet: str, most: int | None = None) -> list[list[Any]]:
        return book.get_sheet_by_name(sheet).to_python(skip_empty_area=False, nrows=most)

    sheet = pick(spec, name, book.sheet_names, lambda s: wanted.header(rows(s, HEADER_ROWS))[1])
    grid = rows(sheet)
    top, _ = wanted.header(grid)
    if len(grid) <= top + 1 or not grid[top]:
        raise UserError(f"{name}: sheet {quoted(sheet)} has no rows of data. Set data.sheet.")
    body = np.array(grid[top + 1 :], dtype=object)
    body[body == ""] = None
    used = [c for c, head in zip(body.T, grid[top], strict=True) if head != "" or pd.notna(c).any()]
    keep, notes = data_rows(used or list(body.T))
    if (totals := totals_row(list(body.T), keep)) is not None:
        keep[totals], totals = False, totals + top + 2
    columns = (typed_cells(pd.Series(column[keep], dtype=object)) for column in body.T)
    cells, repeated = named_columns(grid[top], columns)
    table = Table(spec, name, cells, np.flatnonzero(keep) + top + 2, repeated=repeated)
    table.detected, table.decimal = {"format": "workbook", "sheet": sheet}, spec.data.decimal
    note_skipped(table, top + 1, keep, notes, totals)
    return table


def pick(spec: Spec, name: str, sheets: Sequence[str], hits: Callable[[str], int]) -> str:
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


def _refuse_vast_sheets(raw: bytes, name: str) -> None:
    if not raw.startswith(b"PK"):
        return
    archive = zipfile.ZipFile(io.BytesIO(raw))
    for member in archive.namelist():
        if re.fullmatch(r"xl/worksheets/[^/]*\.xml", member):
            # Cells that are only formatted close at once, and take no room.
            letters, rows = b"", 0
            for cell in re.finditer(rb'c r="([A-Z]+)(\d+)"[^>]*+(?<!/)>', archive.read(member)):
                if (len(cell[1]), cell[1]) > (len(letters), letters):
                    letters = cell[1]
                rows = max(rows, int(cell[2]))
            columns = sum((c - 64) * 26**at for at, c in enumerate(reversed(letters)))
            if rows * columns > MAX_SHEET_CELLS:
                raise UserError(
                    f"{name}: a sheet reaches to {letters.decode()}{rows}, past the limit of "
                    f"{MAX_SHEET_CELLS:,} cells. Clear the far cells, or save the data as CSV."
                )
