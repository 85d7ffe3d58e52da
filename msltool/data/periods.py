"""Periods written as a year and a number, such as 2001Q3, 200103 or 2001.25, read as dates.

A code may have several readings: 200103 is March, a third quarter or a third week. One reading
holds for a whole column. Where its values do not tell which, the user is asked.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from msltool.data.notations import (
    ANY_UNITS,
    NOTATIONS,
    ONE_DIGIT_UNITS,
    WEEK_UNITS,
    Pair,
    Unit,
    year_count,
)
from msltool.types import Array

MONTHS_IN = {"year": 12, "half_year": 6, "quarter": 3, "month": 1}


class AmbiguousPeriods(Exception):
    """The codes are periods under each of these `units`; under none, if there are none."""

    def __init__(self, units: Sequence[str]) -> None:
        self.units = units


@dataclass(frozen=True)
class TimeReading:
    notation: str
    unit: Unit

    def start(self, code: str) -> date | None:
        pair = NOTATIONS[self.notation].split(code)
        return _start(*pair, self.unit) if pair else None

    def dates(self, codes: Array) -> Array:
        """Each period's first day, or NaT."""
        return np.array([self.start(code) for code in codes], dtype="datetime64[us]")

    def lacks_week_53(self, codes: Array) -> int | None:
        """A year of 53 weeks whose last is absent, though the weeks on both sides are here."""
        pairs = set(map(NOTATIONS[self.notation].split, codes)) if self.unit in WEEK_UNITS else ()
        years = (year for year, number in filter(None, pairs) if number == 52)
        skipped = (y for y in years if (y + 1, 1) in pairs and (y, 53) not in pairs)
        return min((year for year in skipped if _start(year, 53, self.unit)), default=None)


def _start(year: int, number: int, unit: Unit) -> date | None:
    if unit in MONTHS_IN:
        month = MONTHS_IN[unit] * (number - 1) + 1
        return date(year, month, 1) if 1 <= month <= 12 else None
    if unit == "stata_week":  # 52 to a year, from 1 January; the last has 8 or 9 days
        return date(year, 1, 1) + timedelta(weeks=number - 1) if 1 <= number <= 52 else None
    if unit == "day":
        day = date(year, 1, 1) + timedelta(number - 1)
        return day if day.year == year else None
    if unit == "month_day":
        try:
            return date(year, *divmod(number, 100))
        except ValueError:
            return None
    # Week 1 holds 4 January. ISO's weeks begin on Monday; the CDC's, a day before their Monday.
    first, following = (date(each, 1, 4 + (unit == "cdc_week")) for each in (year, year + 1))
    monday = first + timedelta(7 * (number - 1) - first.weekday())
    return monday if number >= 1 and monday < following - timedelta(following.weekday()) else None


def reading_of(used: Array, others: Array, step: str | None) -> TimeReading | None:
    """How to read the distinct codes in use, if they are periods. `step` is the stated one.

    The `others` are those of rows that were left out. They are evidence where they can be read.
    """
    for name, notation in NOTATIONS.items():
        if not all(map(notation.split, used)):
            continue
        units = [unit for unit in notation.units if all(map(TimeReading(name, unit).start, used))]
        pairs = [pair for code in (*used, *others) if (pair := notation.split(code))]
        if not units:
            if name == "200103" and len(pairs) > 2 * year_count(pairs) > 2 and step != "observed":
                raise AmbiguousPeriods([])
            continue
        pairs = [pair for pair in pairs if any(_start(*pair, unit) for unit in units)]
        fitting = [unit for unit in units if all(_start(*pair, unit) for pair in pairs)] or units
        if notation.needs_evidence and not notation.evident(pairs):
            continue
        if len(notation.units) > 1 and (stated := _named(fitting, step)):
            return TimeReading(name, stated)
        if notation.evident(pairs):
            rivals = _rivals(pairs, fitting, notation.units)
            if rivals and step not in ("observed", "year", "day"):
                raise AmbiguousPeriods(rivals)
            return None if rivals and step == "day" else TimeReading(name, fitting[0])
    return None


def new_reading(codes: Array, fitted: TimeReading | None, calendar: str) -> TimeReading | None:
    """How to read the codes of new data, which may be too few to show their own notation."""
    if fitted and all(map(NOTATIONS[fitted.notation].split, codes)):
        return fitted
    for name, notation in NOTATIONS.items():
        units = [unit for unit in notation.units if all(map(TimeReading(name, unit).start, codes))]
        bare_years = all(len(code) == 4 for code in codes)
        if notation.needs_evidence:
            continue
        if not units or ((name == "2001/02" or bare_years) and calendar != "year"):
            continue
        same = calendar if calendar in units else _named(units, calendar)
        if notation.units is ANY_UNITS and same in ("quarter", "half_year"):
            raise AmbiguousPeriods(["month", same])
        return TimeReading(name, next(unit for unit in units if unit == same or not same))
    return None


def _named(units: Sequence[Unit], step: str | None) -> Unit | None:
    return next((unit for unit in units if step == ("week" if unit in WEEK_UNITS else unit)), None)


def _rivals(pairs: list[Pair], units: Sequence[Unit], allowed: Sequence[Unit]) -> list[str]:
    """The units under which the gaps differ, if the numbers leave more than one of them likely."""
    numbers = sorted({number for _, number in pairs})
    years = [year for year, _ in pairs]
    if len(allowed) == 1 or len(numbers) == 1 or year_count(pairs) == 1:
        return []
    if units[0] in WEEK_UNITS:
        skipped = any(_start(year, 53, "week") for year in range(min(years), max(years)))
        return ["week", "stata_week"] if skipped and "stata_week" in units else []
    if allowed is ONE_DIGIT_UNITS:  # up to 4 means quarters, and above 9 months
        return [] if numbers[-1] == 4 or numbers[-1] > 9 else list(units)
    from_first = numbers == list(range(1, len(numbers) + 1))
    return [u for u in units if u not in WEEK_UNITS] if from_first and numbers[-1] <= 4 else []
