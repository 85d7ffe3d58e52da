"""Dates in their common spellings. Where day and month cannot be told apart, the user is asked."""

import re
import warnings
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from msltool.types import Array

_NOT_A_DATE = np.datetime64("NaT", "us")
_TRIPLE = re.compile(
    r"(\d{1,4})([-/. ]|年)\s?(\d{1,2})(?:\2|月)\s?(\d{1,4})[.日]?"
    r"(?:,?[ T]+(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([AaPp][Mm])?)?"
)
_PERIOD = re.compile(r"(\d{4})(?:[-/ ]?([QqMmWw])|[-/])(\d\d?)")
_REVERSED_PERIOD = re.compile(r"([Qq])?(\d\d?)[-/ ](\d{4})")
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
MONTH_NAME = (
    r"(?<![a-z])(jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)(?![a-z])"
)
# German, French, Spanish, Italian, Portuguese and Dutch, where they differ from English.
_FOREIGN = (
    "januar jänner janvier janv enero ene gennaio gen janeiro januari",
    "februar février févr febrero febbraio fevereiro fev februari",
    "märz mär mrz mars marzo março maart mrt",
    "avril avr abril abr aprile",
    "mai mayo maggio mag maio mei",
    "juni juin junio giugno giu junho",
    "juli juillet juil julio luglio lug julho",
    "août agosto ago augustus",
    "septembre septiembre settembre set setembro",
    "oktober okt octobre octubre ottobre ott outubro out",
    "novembre noviembre novembro",
    "dezember dez décembre déc diciembre dic dicembre dezembro",
)
_ENGLISH = {name: _MONTHS[at] for at, names in enumerate(_FOREIGN) for name in names.split()}
_NAMED = re.compile(rf"(?=.*{MONTH_NAME})(?=.*\d\d).{{5,40}}", re.IGNORECASE)
# 03-Jan-80, Jan 3, 80 and a spreadsheet's Jan-80: their century is settled for all at once.
_SHORT_YEAR = re.compile(
    rf"(?:(\d\d?)[-/. ]*)?{MONTH_NAME}[-/. ]*(?:(\d\d?)[-/, ]+)?(\d\d)", re.IGNORECASE | re.ASCII
)
_NO_YEAR = re.compile(rf"(\d\d?)[-/. ]*{MONTH_NAME}\.?", re.IGNORECASE | re.ASCII)
_ZONED = re.compile(r"\d{4}-\d\d-\d\d[ T][\d:.]+ ?(Z|UTC|[-+]\d\d:?(\d\d)?)")
_ZONED_MIDNIGHT = re.compile(r"\d{4}-\d\d-\d\d[ T]00:00(:00(\.0+)?)? ?[-+]\d\d:?(\d\d)?")


class AmbiguousDates(Exception):
    """The texts are dates under more than one order of day, month and year."""

    def __init__(self, orders: list[str], example: int) -> None:
        self.orders, self.example = orders, example


def looks_like_date(text: str) -> bool:
    patterns = (_TRIPLE, _PERIOD, _REVERSED_PERIOD, _NAMED, _ZONED)
    text = _in_english(text)
    return any(pattern.fullmatch(text) for pattern in patterns)


def month_number(name: str) -> int:
    return _MONTHS.index(name[:3].casefold()) + 1


def lack_years(texts: Array) -> bool:
    """Whether texts such as Mar 28 are days, which fill the month, and not months of 2028."""
    matches = [_SHORT_YEAR.fullmatch(text) for text in texts]
    numbers = [int(m[4]) if m and not (m[1] or m[3]) else 0 for m in matches]
    return 1 <= min(numbers) <= 7 and 28 <= max(numbers) <= 31


def may_span_new_year(texts: Array) -> bool:
    """Whether texts are days without a year, such as 28-Dec, that leave no gap at its turn."""
    matches = [_NO_YEAR.fullmatch(_in_english(text)) for text in texts]
    days = sorted({31 * month_number(m[2]) + int(m[1]) for m in matches if m})
    if not all(matches) or len(days) < 2:
        return False
    return days[0] + 12 * 31 - days[-1] <= 2 * int(np.diff(days).max())


def _in_english(text: str) -> str:
    text = text.replace(" de ", " ")  # 3 de enero de 1980
    if len(re.findall(r"\d", text)) < 3 and "-" not in text:  # set10 and gen 12 are labels
        return text
    return re.sub(r"[^\W\d]{3,}", lambda word: _ENGLISH.get(word[0].lower(), word[0]), text)


def parse_dates(texts: Array, order: str | None = None) -> Array:
    """Each text's moment, or NaT. One order of day, month and year holds for all of them."""
    dates = np.full(len(texts), _NOT_A_DATE)
    if all(map(_ZONED_MIDNIGHT.fullmatch, texts)):  # in UTC, these would fall on the day before
        texts = np.array([text[:10] for text in texts], dtype=object)
    texts = np.array([_in_english(text) for text in texts], dtype=object)
    triples = {at: match for at, text in enumerate(texts) if (match := _TRIPLE.fullmatch(text))}
    if triples:
        best = _best_readings(list(triples.values()), order)
        first, *others = best.values()
        if others and not np.isnat(first).any() and (differ := first != others[-1]).any():
            raise AmbiguousDates(list(best), list(triples)[int(differ.argmax())])
        dates[list(triples)] = first
    short = {at: match for at, text in enumerate(texts) if (match := _as_triple(text))}
    dates[list(short)] = _read(list(short.values()), "dmy")
    for at, text in enumerate(texts):
        if at not in triples and at not in short:
            dates[at] = _other(text)
    return dates


def date_order_of(texts: Array) -> str | None:
    """The order of day, month and year, if the texts allow one only."""
    matches = [match for text in texts if (match := _TRIPLE.fullmatch(text))]
    if not matches or all(len(match[1]) > 2 for match in matches):
        return None
    orders = list(_best_readings(matches, None))
    return orders[0] if len(orders) == 1 else None


def _best_readings(matches: list[re.Match[str]], order: str | None) -> dict[str, Array]:
    """The dates under each order that leaves the fewest unread."""
    readings = {each: _read(matches, each) for each in ([order] if order else _orders(matches))}
    fewest = min(np.isnat(dates).sum() for dates in readings.values())
    return {each: dates for each, dates in readings.items() if np.isnat(dates).sum() == fewest}


def _as_triple(text: str) -> re.Match[str] | None:
    match = _SHORT_YEAR.fullmatch(text)
    if not match:
        return None
    return _TRIPLE.fullmatch(f"{match[1] or match[3] or 1}.{month_number(match[2])}.{match[4]}")


def _orders(matches: list[re.Match[str]]) -> list[str]:
    if all(match[2] == "." for match in matches):
        return ["dmy"]  # nobody writes the month first with dots
    year_first = all(len(match[1]) == 2 and match[2] == "-" for match in matches)
    return ["dmy", "mdy", "ymd"] if year_first else ["dmy", "mdy"]


def _read(matches: list[re.Match[str]], order: str) -> Array:
    parts = [
        dict(zip("ymd" if len(m[1]) > 2 else order, map(int, m.group(1, 3, 4)), strict=True))
        for m in matches
    ]
    earliest = _earliest_short_year({part["y"] for part in parts if part["y"] < 100})
    dates = []
    for part, match in zip(parts, matches, strict=True):
        year = part["y"] if part["y"] >= 100 else earliest + (part["y"] - earliest) % 100
        hour = int(match[5] or 0)
        if match[8]:
            hour = hour % 12 + 12 * (match[8].lower() == "pm")
        seconds = timedelta(seconds=float((match[7] or "0").replace(",", ".")))
        try:
            dates.append(datetime(year, part["m"], part["d"], hour, int(match[6] or 0)) + seconds)
        except (ValueError, OverflowError):
            dates.append(None)  # type: ignore[arg-type]
    return np.array(dates, dtype="datetime64[us]")


def _earliest_short_year(years: set[int]) -> int:
    """Two-digit years begin after their widest gap, so that a series never wraps round."""
    ordered = sorted(years) or [0]
    first = max(ordered, key=lambda y: (y - ordered[ordered.index(y) - 1] - 1) % 100)
    return first + (1900 if first >= 40 else 2000)


def _other(text: str) -> np.datetime64:
    if match := _PERIOD.fullmatch(text):
        year, letter, number = match.groups()
    elif match := _REVERSED_PERIOD.fullmatch(text):
        letter, number, year = match.groups()
    else:
        return _named(text) if _NAMED.fullmatch(text) or _ZONED.fullmatch(text) else _NOT_A_DATE
    if letter in ("w", "W"):
        return np.datetime64(year, "us") + np.timedelta64(int(number) - 1, "W")
    month = 3 * int(number) - 2 if letter in ("q", "Q") else int(number)
    return np.datetime64(f"{int(year):04}-{month:02}", "us") if 1 <= month <= 12 else _NOT_A_DATE


def _named(text: str) -> np.datetime64:
    text = re.sub(r"(?<=[a-zA-Z]{3}\d{4}):", " ", text)  # SAS writes 03JAN1980:09:30:00
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            moment = pd.to_datetime(text, dayfirst=not text[:4].isdigit(), utc=True)
        return np.datetime64(moment.tz_localize(None).to_pydatetime(), "us")
    except (ValueError, OverflowError):
        return _NOT_A_DATE


def packed_dates(numbers: Array) -> Array | None:
    """Whole numbers that are plainly dates, such as 19800103 or 198001, as dates."""
    if numbers.dtype.kind != "i" or not len(numbers):
        return None
    numbers = numbers.astype(np.int64)
    if numbers.max() < 10**6 and len(np.unique(numbers // 100)) > 1:
        numbers = numbers * 100 + 1
    if numbers.min() < 1700_00_00 or numbers.max() > 2200_00_00:
        return None
    dates = pd.to_datetime(numbers.astype(str), format="%Y%m%d", errors="coerce")
    return None if dates.hasnans else dates.to_numpy().astype("datetime64[us]")
