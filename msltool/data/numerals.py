"""Numbers as people write them: 1,234.5 and 1.234,5, $12, 7%, (3), and the words for none."""

import re
import string
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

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
_PAD = "[ \xa0\u202f\u2009]*+"
_MINUS = "-\u2212\u2013"
# Unicode's currency signs, alone or as in R$; ISO codes, but for those that are also words, such
# as ALL and TOP; and the abbreviations that spreadsheets print.
_CURRENCY = (
    r"(?:[A-Z]{0,3}[$\xa2-\xa5\u058f\u09f3\u0e3f\u17db\u20a0-\u20c0\uffe0\uffe1\uffe5\uffe6\uff04]"
    r"|(?:USD|EUR|GBP|JPY|CNY|RMB|CHF|CAD|AUD|NZD|SEK|NOK|DKK|ISK|PLN|CZK|HUF|RON|BGN|RUB|UAH|TRY"
    r"|INR|PKR|BDT|LKR|NPR|IDR|MYR|SGD|HKD|TWD|KRW|THB|VND|PHP|BRL|MXN|ARS|CLP|COP|ZAR|NGN|KES|GHS"
    r"|TZS|UGX|ETB|EGP|AED|SAR|ILS|XOF|XAF|FCFA|[Ee]uros?|eur|usd|gbp|chf|[kK]r|S?Fr|R[sp]|RM|K[Ss]h|Tk|TL"
    r"|S/|Ft|zł|Kč|lei|\u0440\u0443\u0431|грн|лв|円|元|원)\.?)"
)
# This and _NIL are slow to compile, and a table of plain numbers needs neither.
_WRAPPED = (
    rf"(?P<open>\()?(?P<sign>[{_MINUS}+])?{_PAD}(?P<before>{_CURRENCY}|%)?{_PAD}"
    rf"(?:(?P<inner>[{_MINUS}])|(?P<within>\())?{_PAD}"
    rf"(?P<body>[09.,](?:[09.,{_GAPS}]*[09])?[.,]?)(?P<power>[eE][-+]?9+)?"
    rf"(?P<round>(?<=[.,])[{_MINUS}]{{1,2}})?(?(within)\))"  # 12,- is twelve and no cents
    rf"{_PAD}(?P<after>{_CURRENCY}|%)?(?(open)\)|(?P<trailing>-)?)"
)
_SIGNS = ("open", "sign", "inner", "within", "trailing")
# The accounting format of spreadsheets shows zero as a dash beside the currency.
_NIL = rf"({_CURRENCY}){_PAD}[{_MINUS}]|[{_MINUS}]{_PAD}({_CURRENCY})"
_POINT = re.compile(rf"([09]+|9{{1,3}}([,{_GAPS}]999)+|99?(,99)+,999)(\.9*)?|\.9+")
_SWAP_MARKS = str.maketrans(".,", ",.")
_TO_SHAPE = str.maketrans("012345678", "9" * 9)
# Arabic, Persian, Devanagari, Bengali, Thai and full-width digits, with their marks and signs.
_TO_ASCII = {
    zero + digit: str(digit)
    for zero in (0x660, 0x6F0, 0x966, 0x9E6, 0xE50, 0xFF10)
    for digit in range(10)
} | {0x66A: "%", 0x66B: ".", 0x66C: ",", 0xFF05: "%", 0xFF0C: ",", 0xFF0D: "-", 0xFF0E: "."}
_NAME = re.compile(r"(?!USD|EUR|GBP|CHF|JPY|CNY|INR|Rs)[A-Za-z]+[09]9?")  # TL2, COP21
_LEADING_ZERO = re.compile(r"(?:[^1-9.,]|(?<=[^\W\d])\.)*?0")
_TO_PLAIN = {".": str.maketrans("", "", _GAPS + ","), ",": str.maketrans(",", ".", _GAPS + ".")}


class _Shape(NamedTuple):
    """What a text could be, judged with each digit as a 9, but for a leading zero."""

    blank: bool = False
    point: bool = False
    comma: bool = False
    marked: bool = False
    negated: bool = False
    unit: str = ""
    digits: slice = slice(0)


@dataclass(frozen=True)
class Spelling:
    """What each of some texts could be."""

    texts: Array
    blank: Bools
    point: Bools  # a number, if the decimal mark is a point
    comma: Bools  # a number, if it is a comma
    marked: Bools  # holds a point or comma
    negated: Bools  # by a minus or by brackets
    unit: Array  # a currency, % or nothing
    digits: Array  # the slice of the text that holds the number's size

    @classmethod
    def of(cls, texts: Array) -> "Spelling":
        if not "".join(texts).isascii():
            texts = np.array([text.translate(_TO_ASCII) for text in texts], dtype=object)
        # Millions of numbers have a handful of shapes, such as 9,999.99: judge those.
        codes, shapes = pd.factorize(np.array([_shape(text) for text in texts], dtype=object))
        judged = np.array([_judge(shape) for shape in shapes], dtype=object).reshape(-1, 7)
        blank, point, comma, marked, negated = judged[:, :5].astype(bool)[codes].T
        return cls(texts, blank, point, comma, marked, negated, *judged[codes, 5:].T)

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
        pairs = zip(self.texts[fits], self.digits[fits], strict=True)
        values[fits] = [float(text[digits].translate(plain) or 0) for text, digits in pairs]
        values[self.negated] *= -1
        values[self.unit == "%"] /= 100
        return values


def _shape(text: str) -> str:
    shape = text.translate(_TO_SHAPE)
    return shape.replace("9", "0", 1) if _LEADING_ZERO.match(text) else shape


@lru_cache(maxsize=4096)
def _judge(shape: str) -> _Shape:
    if len(shape) >= 400:
        return _Shape()
    if nil := re.fullmatch(_NIL, shape):
        return _Shape(point=True, comma=True, unit=nil[1] or nil[2])
    match = re.fullmatch(_WRAPPED, shape)
    if not match or sum(bool(match[sign]) for sign in _SIGNS) > 1 or shape in (".", ".."):
        return _Shape(blank=shape in MISSING or shape.lower() in _NO_NUMBER)
    body = match["body"]
    if _NAME.fullmatch(shape):
        return _Shape()
    return _Shape(
        point=bool(_POINT.fullmatch(body)),
        comma=bool(_POINT.fullmatch(body.translate(_SWAP_MARKS))),
        marked="." in body or "," in body,
        negated=any(match[sign] not in (None, "+") for sign in _SIGNS),
        unit=((match["before"] or "") + (match["after"] or "")).rstrip("."),
        digits=slice(match.start("body"), max(match.end("body"), match.end("power"))),
    )
