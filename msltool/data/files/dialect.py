"""Works out from a text file's first lines how it is laid out."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from msltool.data.files.header import HEADER_ROWS, Wanted
from msltool.data.labels import texts
from msltool.data.numerals import MISSING, Spelling
from msltool.errors import UserError
from msltool.spec.schema import Spec

SPACES = r"\s+"
SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": SPACES}
MAX_COLUMNS = 50_000  # Excel stops at 16,384 and Stata/SE at 32,767
_SAMPLE_BYTES = 2**21
_SAMPLE_LINES = HEADER_ROWS + 200


@dataclass(frozen=True)
class Dialect:
    separator: str
    quote: str
    names: list[str]  # one per field of a row; empty for an unnamed one
    header_line: int  # where the header ends, from 1
    rows: list[list[str]]  # the first rows of data
    score: tuple[float, ...]

    @property
    def separator_name(self) -> str:
        named = {sign: name for name, sign in SEPARATORS.items()} | {" ": "space"}
        return named.get(self.separator, self.separator)

    def text_columns(self) -> set[int]:
        """Those that hold words, so that the parser need not try them as numbers."""
        return {
            at
            for row in self.rows[:50]
            for at, cell in enumerate(row[: len(self.names)])
            if cell.strip() not in MISSING and re.search(r"[^-+\d.,eE\s]", cell)
        }

    def decimal(self) -> str | None:
        """The decimal mark, or None if the first rows leave it open."""
        cells = {c.strip() for row in self.rows for c in row[:200] if "." in c or "," in c}
        evidence = Spelling.of(texts(sorted(cells))).evidence()
        if len(evidence) == 1:
            return evidence.pop()
        return "." if self.separator == "," and not evidence else None


def records(
    lines: Iterable[str], separator: str, quote: str
) -> Iterator[tuple[int, int, list[str]]]:
    """Each record with its first and last line, split as the parser splits it."""
    if separator == SPACES:
        lines = (line.replace("\t", " ").strip(" \r\n") + "\n" for line in lines)
    reader = csv.reader(
        lines,
        delimiter=" " if separator == SPACES else separator,
        quotechar=quote,
        skipinitialspace=separator != " ",
    )
    last = 0
    for fields in reader:
        yield last + 1, reader.line_num, fields
        last = reader.line_num


def detect(raw: bytes, spec: Spec, name: str) -> Dialect:
    sample = raw[:_SAMPLE_BYTES].decode(errors="ignore")
    lines = io.StringIO(sample, newline="\n").readlines()
    lines = lines[: min(len(lines) - (len(raw) > _SAMPLE_BYTES), _SAMPLE_LINES)]
    widest = max((line.count(sign) for line in lines for sign in ",;\t|"), default=0)
    if not lines or widest > MAX_COLUMNS:
        raise UserError(
            f"{name}: a line is past the limit of {MAX_COLUMNS:,} columns or "
            f"{_SAMPLE_BYTES >> 20} MB. Check that this is a table, with a line per row."
        )
    wanted, separators = Wanted.of(spec), _stated(spec) or [*SEPARATORS.values(), " "]
    quotes = ['"', "'"] if re.search(r"^'[^'\n]*'[,;\t| ]", sample[:4096], re.MULTILINE) else ['"']
    absent = [s for s in separators if not any(c in sample for c in (" \t" if s == SPACES else s))]
    separators = [s for s in separators if s not in absent[1:]]  # those all read one column
    found = [_tried(lines, s, quote, wanted) for quote in quotes for s in separators]
    if not any(found):
        raise UserError(f"{name}: a quotation mark is never closed. Close or remove it.")
    return max(filter(None, found), key=lambda dialect: dialect.score)


def _stated(spec: Spec) -> list[str]:
    given = spec.data.separator
    if given is None:
        return []
    others = {"\\t": "\t", "pipe": "|", "spaces": SPACES, "whitespace": SPACES, " ": SPACES}
    separator = (SEPARATORS | others).get(given.lower(), given)
    if separator == SPACES:
        return [SPACES, " "]
    if len(separator) != 1 or not separator.isascii() or separator in "\"'\r\n\0":
        raise spec.error(
            "data.separator",
            f'"{given}" is not a separator. Give one character or one of {", ".join(SEPARATORS)}.',
        )
    return [separator]


def _tried(lines: list[str], separator: str, quote: str, wanted: Wanted) -> Dialect | None:
    try:
        found = list(records(lines, separator, quote))
    except csv.Error:
        return None
    at, hits = wanted.header([fields[:MAX_COLUMNS] for _, _, fields in found])
    names = found[at][2]
    rows = [fields for _, _, fields in found[at + 1 :] if any(field.strip() for field in fields)]
    width, times = (Counter(map(len, rows)).most_common(1) or [(len(names), 0)])[0]
    if names and names[0].startswith("#"):  # numpy.savetxt puts # before the header
        if names[0] == "#" and width == len(names) - 1:
            names = names[1:]
        elif wanted.hits([names[0][1:]]) > wanted.hits(names[:1]):
            names, hits = [names[0][1:], *names[1:]], hits + 1
    if width > len(names):
        spare = not any(field.strip() for row in rows for field in row[len(names) :])
        if spare:  # rows end in a separator
            names = names + [""] * (width - len(names))
        elif width == len(names) + 1 and _row_names(rows):  # R's write.table
            names = ["", *names]
    named = sum(bool(name.strip()) for name in names)
    fits = times / max(len(rows), 1) if width == len(names) else 0
    padded = separator == " " and named < len(names) - 1
    score = (hits * (not padded), fits > 0.5 and named > 1, fits, named > 1, -at)
    return Dialect(separator, quote, names, found[at][1], rows, score)


def _row_names(rows: list[list[str]]) -> bool:
    """Row names are distinct. Otherwise the extra field is more likely a stray separator."""
    return len({row[0] for row in rows}) == len(rows)
