"""Numbers as people write them: 1,234.5 and 1.234,5, $12, 7%, (3), and the words for none."""

import re
import string
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from msltool.types import Array, Bools, Floats

MISSING = frozenset(
    {"", ".", "NA", "N/A", "n/a", "#N/A", "#NA", "<NA>", "NaN", "nan", "NaT", "NULL", "\\N"}
    | {"n.a.", "N.A.", "NAN"}
    | {"#NULL!", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NV", "#N/D"}  # spreadsheets
    | {f".{letter}" for letter in string.ascii_lowercase}  # Stata's kinds of missing
)
# Among numbers these mean missing too; among labels they may be labels.
_NO_NUMBER = frozenset(
    {"na", "n.a.", "n/a", "nan", "null", "none", "missing"}
    | {"-", "--", "?", "..", "\u2013", "\u2014"}
)
TRUTHS = {"true": 1.0, "false": 0.0}
ANSWERS = TRUTHS | {"yes": 1.0, "no": 0.0, "y": 1.0, "n": 0.0, "t": 1.0, "f": 0.0}

_GAPS = " '\u2019\xa0\u202f\u2009"
_MINUS = "-\u2212\u2013"
_CURRENCY = "$€£¥₹₩₽"
_WRAPPED = re.compile(
    rf"(?P<open>\()?(?P<sign>[{_MINUS}+])?\s?(?P<before>[{_CURRENCY}])?\s?(?P<inner>[{_MINUS}])?"
    rf"(?P<body>[09.,](?:[09.,{_GAPS}]*[09.,])?)(?P<power>[eE][-+]?9+)?"
    rf"\s?(?P<after>[{_CURRENCY}%])?(?(open)\)|(?P<trailing>-)?)"
)
_POINT = re.compile(rf"([09]+|9{{1,3}}([,{_GAPS}]999)+|99?(,99)+,999)(\.9*)?|\.9+")
_SWAP_MARKS = str.maketrans(".,", ",.")
_TO_SHAPE = str.maketrans("012345678", "9" * 9)
_LEADING_ZERO = re.compile(r"[^1-9.,]*?0")
_NOISE = _GAPS + _CURRENCY + "%()"
_TO_PLAIN = {
    ".": str.maketrans("\u2212\u2013", "--", _NOISE + ","),
    ",": str.maketrans("\u2212\u2013,", "--.", _NOISE + "."),
}


@dataclass(frozen=True)
class Spelling:
    """What each of some texts could be."""

    texts: Array
    blank: Bools
    point: Bools  # a number, if the decimal mark is a point
    comma: Bools  # a number, if it is a comma
    marked: Bools  # holds a point or comma
    negated: Bools  # by brackets or a minus at the end
    unit: Array  # a currency sign, % or nothing

    @classmethod
    def of(cls, texts: Array) -> "Spelling":
        # Millions of numbers have a handful of shapes, such as 9,999.99: judge those.
        codes, shapes = pd.factorize(np.array([_shape(text) for text in texts], dtype=object))
        judged = np.array([_judge(shape) for shape in shapes], dtype=object).reshape(-1, 6)
        blank, point, comma, marked, negated = judged[:, :5].astype(bool)[codes].T
        return cls(texts, blank, point, comma, marked, negated, judged[codes, 5])

    @property
    def numeric(self) -> Bools:
        return self.point | self.comma

    @property
    def words(self) -> Bools:
        return ~(self.numeric | self.blank)

    @property
    def ambiguous(self) -> Bools:
        """Such as 1,234: a thousand and more, or one and a bit."""
        return self.point & self.comma & self.marked

    def evidence(self) -> set[str]:
        """The decimal marks that some text leaves no doubt about."""
        found = {".": self.point & ~self.comma, ",": self.comma & ~self.point}
        return {mark for mark, texts in found.items() if texts.any()}

    def fits(self, decimal: str) -> Bools:
        return self.point if decimal == "." else self.comma

    def numbers(self, decimal: str) -> Floats:
        """NaN for all that is not a number with this decimal mark."""
        values = np.full(len(self.texts), np.nan)
        fits, plain = self.fits(decimal), _TO_PLAIN[decimal]
        values[fits] = [float(text.translate(plain).rstrip("-")) for text in self.texts[fits]]
        values[self.negated] *= -1
        values[self.unit == "%"] /= 100
        return values


def _shape(text: str) -> str:
    shape = text.translate(_TO_SHAPE)
    return shape.replace("9", "0", 1) if _LEADING_ZERO.match(text) else shape


@lru_cache(maxsize=4096)
def _judge(shape: str) -> tuple[bool, bool, bool, bool, bool, str]:
    match = _WRAPPED.fullmatch(shape) if len(shape) < 400 and "\n" not in shape else None
    if not match or sum(bool(match[s]) for s in ("open", "sign", "inner", "trailing")) > 1:
        blank = shape in MISSING or shape.lower() in _NO_NUMBER
        return blank, False, False, False, False, ""
    body = match["body"]
    plain = not re.search(rf"[^\S{_GAPS}]", shape)
    point = plain and bool(_POINT.fullmatch(body))
    comma = plain and bool(_POINT.fullmatch(body.translate(_SWAP_MARKS)))
    negated = bool(match["open"] or match["trailing"])
    unit = (match["before"] or "") + (match["after"] or "")
    return shape in (".", ".."), point, comma, "." in body or "," in body, negated, unit
