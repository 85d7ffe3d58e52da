"""The rows below a text file's header: their columns, their lines, and what is wrong with them."""

import csv
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from msltool.data.files.dialect import SPACES, Dialect, records
from msltool.data.wording import place
from msltool.errors import UserError
from msltool.threads import run_tasks
from msltool.types import Array, Ints

PIECE = 2**24  # bytes: a tenth of a second of parsing, against some 5 ms to set the parser up
_SCAN = 2**20
_FAULTS = (ValueError, OverflowError, pd.errors.ParserWarning)


@dataclass(frozen=True)
class Body:
    """The text from `start` on, below the header."""

    raw: bytes
    start: int
    dialect: Dialect
    name: str

    def _stream(self) -> io.BytesIO:
        stream = io.BytesIO(self.raw)
        stream.seek(self.start)
        return stream

    def _frame(self, stream: io.BytesIO, **options: Any) -> pd.DataFrame:
        dialect = self.dialect
        return pd.read_csv(
            stream,
            sep=dialect.separator,
            quotechar=dialect.quote,
            header=None,
            names=range(len(dialect.names)),
            index_col=False,
            skip_blank_lines=False,
            # Skipping spaces slows the parser by half, even where there are none.
            skipinitialspace=dialect.separator != " " and b" " in stream.getvalue(),
            keep_default_na=False,
            **options,
        )

    def parse(self, **options: Any) -> pd.DataFrame:
        try:
            with _strictly():
                return self._frame(self._stream(), **options)
        except _FAULTS as error:
            if "memory" in str(error):
                raise MemoryError from None
            raise self._misshapen(error) from None

    def columns(self, **options: Any) -> list[Array]:
        """Every column. A large text is cut at line ends, and its pieces are parsed in threads."""
        cuts = [self.start]
        while cut := self.raw.find(b"\n", cuts[-1] + PIECE, len(self.raw) - 1) + 1:
            cuts.append(cut)

        def piece(span: tuple[int, int]) -> list[Array]:
            frame = self._frame(io.BytesIO(self.raw[slice(*span)]), **options)
            return [_compact(frame.pop(at).to_numpy()) for at in list(frame)]

        # On a fault, or a cut inside a quoted cell, the text is parsed whole.
        with suppress(*_FAULTS), _strictly():
            pieces = run_tasks(piece, list(pairwise([*cuts, len(self.raw)])))
            by_column = [[each.pop(0) for each in pieces] for _ in self.dialect.names]
            return run_tasks(_joined, by_column) if len(cuts) > 1 else [one for (one,) in by_column]
        frame = self.parse(**options)
        return [_compact(frame.pop(at).to_numpy()) for at in list(frame)]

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


@contextmanager
def _strictly() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)
        warnings.simplefilter("error", pd.errors.ParserWarning)  # fields would be lost
        yield


def _joined(parts: list[Array]) -> Array:
    """Empties `parts`, so that a large table is never held twice."""
    numeric = all(part.dtype.kind in "iuf" for part in parts)
    whole = np.concatenate(parts, dtype=None if numeric else object)
    parts.clear()
    return whole


def _compact(column: Array) -> Array:
    """Whole numbers in the fewest bytes: most columns of choice data need one."""
    if column.dtype.kind == "i" and len(column):
        reach = max(-int(column.min()), int(column.max()))
        for kind in (np.int8, np.int32):
            if reach <= np.iinfo(kind).max:
                return column.astype(kind)
    return column
