"""Reads delimited text. Clean numbers take pandas' fast path; the rest is kept as written."""

import csv
import io
import re
import warnings
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from msltool.data.files.decoding import as_utf8
from msltool.data.files.dialect import SPACES, Dialect, detect, records
from msltool.data.files.header import data_rows, note_skipped, totals_row
from msltool.data.numerals import MISSING
from msltool.data.table import Table, cell_text, named_columns
from msltool.data.wording import counted, place
from msltool.errors import UserError
from msltool.spec.schema import Spec
from msltool.types import Array, Ints

MOST_DAMAGED = 3  # more short rows than this is a habit of the writer's: empty last cells left off
_SCAN = 2**20


def read_text(raw: bytes, spec: Spec, name: str) -> Table:
    raw, encoding, guessed = as_utf8(raw, spec, name)
    if not re.search(rb"\S", raw):
        raise UserError(f"{name} is empty. Check the file.")
    if re.match(rb"\s*(<[!?a-zA-Z][^,;\t\n]*>|[\[{]\s*[\[{\"])", raw):
        raise UserError(f"{name} is HTML, XML or JSON, not a table. Save it as CSV.")
    if raw.endswith((b"\n\n", b"\n\r\n")):  # empty rows would turn whole numbers into floats
        raw = raw.rstrip(b"\r\n") + b"\n"
    dialect = detect(raw, spec, name)
    if b'\\"' in raw[:_SCAN]:  # R's write.table puts a backslash before a quotation mark in a cell
        doubled = raw.replace(b'\\"', b'""')
        other = detect(doubled, spec, name)
        if other.score > dialect.score:
            raw, dialect = doubled, other
    if not any(dialect.names):
        raise UserError(f"{name} has no header. Put the columns' names above the data.")
    decimal = spec.data.decimal or dialect.decimal()
    start = 0
    for _ in range(dialect.header_line):
        start = raw.find(b"\n", start) + 1 or len(raw)
    body = _Body(raw, start, dialect, name)

    words = dialect.text_columns()
    mark = decimal if decimal and decimal != dialect.separator else "."
    frame = body.parse(
        dtype=dict.fromkeys(words, object),
        na_values={at: [""] if at in words else list(MISSING) for at in range(len(dialect.names))},
        decimal=mark,
    )
    columns = [_compact(frame.pop(at).to_numpy()) for at in range(len(dialect.names))]
    for at, column in enumerate(columns):
        if column.dtype.kind not in "iuf" and at not in words:  # a word further down
            columns[at] = body.column(at)
    keep, notes = data_rows(columns)
    lines, short = body.lines(columns[-1])
    if (totals := totals_row(columns, keep)) is not None:
        keep[totals], totals = False, int(lines[totals])
    rows = slice(None) if keep.all() else keep
    cells, repeated = named_columns(dialect.names, [column[rows] for column in columns])
    position = {cell_text(each): at for at, each in enumerate(dialect.names)}

    def verbatim(column: str) -> Array:
        return (
            cells[column] if cells[column].dtype == object else body.column(position[column])[rows]
        )

    table = Table(spec, name, cells, lines[rows], line_word="line", repeated=repeated)
    table.decimal, table.guessed_encoding = decimal, guessed
    table.verbatim, table.zero_padded = verbatim, cache(body.zero_padded)
    table.detected = {"format": "text", "encoding": encoding, "separator": dialect.separator_name}
    if decimal:
        table.detected["decimal"] = decimal
    note_skipped(table, dialect.header_line, keep, notes, totals)
    _judge_short_rows(table, np.intersect1d(short, table.lines) if len(short) else short, dialect)
    return table


def _compact(column: Array) -> Array:
    """Whole numbers in the fewest bytes: most columns of choice data need one."""
    if column.dtype.kind == "i" and len(column):
        reach = max(-int(column.min()), int(column.max()))
        for kind in (np.int8, np.int32):
            if reach <= np.iinfo(kind).max:
                return column.astype(kind)
    return column


def _judge_short_rows(table: Table, short: Ints, dialect: Dialect) -> None:
    if not len(short):
        return
    cause = f"fewer fields than the header's {len(dialect.names)}"
    if len(short) <= MOST_DAMAGED or dialect.separator in (SPACES, " "):
        raise table.error(
            short,
            f"this has {cause}, so its values may be in the wrong columns. Complete it, with NA "
            "for a missing value, or remove it if it is not data.",
        )
    table.warn(
        "short_rows",
        f"{counted(len(short), 'row')} have {cause} ({table.place(short)}). Their last columns "
        "were taken as missing.",
    )


@dataclass(frozen=True)
class _Body:
    """The text from `start` on, below the header."""

    raw: bytes
    start: int
    dialect: Dialect
    name: str

    def _stream(self) -> io.BytesIO:
        stream = io.BytesIO(self.raw)
        stream.seek(self.start)
        return stream

    def parse(self, **options: Any) -> pd.DataFrame:
        dialect = self.dialect
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", pd.errors.DtypeWarning)
                warnings.simplefilter("error", pd.errors.ParserWarning)  # fields would be lost
                return pd.read_csv(
                    self._stream(),
                    sep=dialect.separator,
                    quotechar=dialect.quote,
                    header=None,
                    names=range(len(dialect.names)),
                    index_col=False,
                    skip_blank_lines=False,
                    skipinitialspace=dialect.separator != " ",
                    keep_default_na=False,
                    **options,
                )
        except (ValueError, OverflowError, pd.errors.ParserWarning) as error:
            if "memory" in str(error):
                raise MemoryError from None
            raise self._misshapen(error) from None

    def column(self, at: int) -> Array:
        return np.asarray(self.parse(usecols=[at], dtype=object, na_values=[""])[at].to_numpy())

    def _records(self) -> Array:
        """The first line, last line and number of fields of each record. This is the slow way."""
        lines = io.TextIOWrapper(self._stream(), encoding="utf-8", newline="\n")
        found, line = [], 0
        try:
            for first, line, fields in records(lines, self.dialect.separator, self.dialect.quote):
                found.append((first, line, len(fields)))
        except csv.Error:
            raise self._unclosed(line + 1 + self.dialect.header_line) from None
        shift = self.dialect.header_line
        return np.array(found, dtype=np.int64).reshape(-1, 3) + np.array([shift, shift, 0])

    def lines(self, last_column: Array) -> tuple[Ints, Ints]:
        """Each row's line; and the lines that have too few fields."""
        raw, dialect, rows = self.raw, self.dialect, len(last_column)
        width = max((at + 1 for at, name in enumerate(dialect.names) if name.strip()), default=0)
        plain = True
        if raw.find(dialect.quote.encode(), self.start) >= 0:
            plain = raw.count(b"\n", self.start) + (not raw.endswith(b"\n")) == rows
        if plain and last_column.dtype.kind in "fO" and pd.isna(last_column).any():
            signs = raw.count(dialect.separator.encode(), self.start)
            plain = signs == rows * (len(dialect.names) - 1)
        if plain:
            return np.arange(rows) + dialect.header_line + 1, np.zeros(0, dtype=np.int64)
        first, last, fields = self._records().T
        if len(first) != rows:
            raise self._unclosed(int(first[(last > first).argmax()]))
        self._refuse_swallowed_rows(first, last)
        return first, first[fields < width]

    def _refuse_swallowed_rows(self, first: Ints, last: Ints) -> None:
        """Two stray quotation marks make one cell of all the rows between them."""
        if not (last > first).any() or self.dialect.separator == SPACES:
            return
        lines, sign = self.raw.split(b"\n"), self.dialect.separator.encode()
        signs = len(self.dialect.names) - 1
        for top, bottom in zip(first[last > first], last[last > first], strict=True):
            if signs > 1 and all(line.count(sign) == signs for line in lines[top - 1 : bottom]):
                raise self._unclosed(int(top))

    def _unclosed(self, line: int) -> UserError:
        return UserError(
            f"{self.name}, line {line}: a quotation mark opens here and is not closed in its cell. "
            "Close or remove it."
        )

    def _misshapen(self, error: Exception) -> UserError:
        first, _, fields = self._records().T
        width = len(self.dialect.names)
        if (fields > width).any():
            return UserError(
                f"{place(self.name, first[fields > width])}: there are "
                f"{fields[fields > width][0]} fields, but the header on line "
                f"{self.dialect.header_line} has {width}. Put quotes round a value that holds a "
                f"{self.dialect.separator_name}, or set data.separator."
            )
        if "EOF" in str(error) and len(first):
            return self._unclosed(int(first[-1]))
        return UserError(f"{self.name} cannot be read as a table ({error}). Save it again as CSV.")

    def zero_padded(self) -> bool:
        """Whether some field starts with a zero and another digit."""
        text = np.frombuffer(self.raw, dtype=np.uint8)
        for at in range(max(self.start - 1, 0), len(text), _SCAN):
            piece = text[at : at + _SCAN + 2]
            digit = piece - np.uint8(48) < 10
            inside = digit[:-2] | (piece[:-2] == ord("."))
            if ((piece[1:-1] == 48) & digit[2:] & ~inside).any():
                return True
        return False
