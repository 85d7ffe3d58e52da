"""A time column as dates or numbers, whichever way it is written."""

import re
from dataclasses import dataclass, replace

import numpy as np

from msltool.data.dates import (
    AmbiguousDates,
    date_order_of,
    lack_years,
    looks_like_date,
    may_span_new_year,
    parse_dates,
)
from msltool.data.frame import Frame, Use
from msltool.data.labels import Labels, positions, spread
from msltool.data.numerals import Spelling
from msltool.data.periods import AmbiguousPeriods, TimeReading, new_reading, reading_of
from msltool.data.wording import SHOWN, listed, quoted
from msltool.errors import UserError
from msltool.types import Array, Bools, Floats

_NUMBERED = re.compile(r"(\D*)([0-9]{1,9})(\D*)")  # wave2, t10


@dataclass(frozen=True)
class TimeFormat:
    """How a fit's times were written. New data is read alike."""

    reading: TimeReading | None = None
    date_order: str | None = None
    levels: tuple[str, ...] = ()  # words in the order that `data.levels` gives them
    turn_of_year: str = ""  # why the reading may be wrong where one year meets the next


def time_use(frame: Frame, use: Use) -> Use:
    """The use that shows which times are missing. A dash is missing too, among dates or numbers."""
    use = replace(use, role="label")
    values = frame.labels(use).values
    dashes = values.dtype.kind == "O" and Spelling.of(values).blank.any()
    return replace(use, role="time") if dashes else use


def read_times(frame: Frame, use: Use, used: Bools) -> tuple[Labels, TimeFormat]:
    """A fit's times. Those of rows that are not `used` are missing where they cannot be read."""
    labels = _without_stray_words(frame, use, used)
    needed = np.isin(np.arange(len(labels.values)), labels.codes[used])
    codes = _codes(labels.values, needed)
    try:
        reading = reading_of(codes[needed], codes[~needed], frame.spec.data.time_step)
    except AmbiguousPeriods as doubt:
        raise _which_periods(frame, use, codes[needed], list(doubt.units)) from None
    turn = ""
    if reading:
        if not frame.spec.data.time_step and (year := reading.lacks_week_53(codes)):
            turn = (
                f"has no week 53 of {year}, which counts as a gap. If that is right, set "
                "data.time_step to week. If weeks are counted from a year's first Sunday or Monday"
            )
        return _as_dates(frame, use, labels, codes, reading), TimeFormat(reading, turn_of_year=turn)
    if labels.values.dtype.kind != "O":
        return labels, TimeFormat()
    readable, order = np.ones(len(needed), dtype=bool), None
    if any(map(looks_like_date, labels.values[needed])):
        if lack_years(labels.values[needed]):
            raise frame.spec.error(
                use.key,
                f"the time {use.expression.text} has dates without a year, such as "
                f"{quoted(labels.values[needed][0])}. Write them as 2001-12-31.",
            )
        if may_span_new_year(labels.values[needed]):
            turn = (
                f"has dates without a year, such as {quoted(labels.values[needed][0])}. They are "
                "taken to lie in one year, with January first. If they run into a new year"
            )
        readable = needed.copy()
        for each in ("dmy", "mdy", "ymd"):
            readable[~readable] = ~np.isnat(parse_dates(labels.values[~readable], each))
        order = date_order_of(labels.values[readable])
    times = _on_rows(frame, replace(use, role="time"), spread(readable, labels.codes, False))
    if times.values.dtype.kind != "O":
        return times, TimeFormat(date_order=order, turn_of_year=turn)
    numbers = _numbers_in(times, used)
    if times.order and (numbers is None or (np.diff(numbers) < 0).any()):
        return _by_levels(times, times.order), TimeFormat(levels=times.order)
    if numbers is None:
        raise _unordered(frame, use, times.take(used).values)
    return times.renamed(numbers), TimeFormat()


def read_new_times(frame: Frame, use: Use, fitted: TimeFormat, calendar: str | None) -> Labels:
    """New data's times. `calendar` is the fit's, or None if its times are plain numbers."""
    labels, used = frame.labels(replace(use, role="label")), np.ones(len(frame), dtype=bool)
    if fitted.levels:
        times = _by_levels(labels, fitted.levels)
        if times.missing.any():
            message = f"the time {use.expression.text} is none of {listed(fitted.levels)}."
            raise frame.error(times.missing, f"{message} Add it to data.levels and estimate again.")
        return times
    if labels.values.dtype.kind in "if" and calendar is None:
        return labels
    codes = _codes(labels.values, np.ones(len(labels.values), dtype=bool))
    try:
        reading = new_reading(codes, fitted.reading, calendar or "year")
    except AmbiguousPeriods as doubt:
        raise frame.error(
            used,
            f"the time {use.expression.text} is {quoted(codes[0])}, which may be a "
            f"{' or a '.join(doubt.units)}. Write it as the fit's times are, or as 2001-12-31.",
        ) from None
    if reading:
        times = _as_dates(frame, use, labels, codes, reading)
        if times.missing.any():
            raise frame.error(
                times.missing,
                f"the time {use.expression.text} is {quoted(codes[labels.codes[times.missing][0]])}"
                f", which is no {_spoken(reading.unit)}, as the fit's are. Correct it.",
            )
        return times
    if labels.values.dtype.kind != "O":
        return labels
    dates = _in_fitted_order(labels.values, frame.spec.data.date_order or fitted.date_order)
    times = frame.labels(replace(use, role="time")) if dates is None else labels.renamed(dates)
    if times.values.dtype.kind != "O":
        return times
    if (numbers := _numbers_in(times, used)) is None:
        raise _unordered(frame, use, times.values)
    return times.renamed(numbers)


def _in_fitted_order(words: Array, order: str | None) -> Array | None:
    """The dates, if they leave day and month open and the fit's order settles that."""
    try:
        parse_dates(words)
    except AmbiguousDates as doubt:
        if order in doubt.orders and not np.isnat(dates := parse_dates(words, order)).any():
            return dates
    return None


def _without_stray_words(frame: Frame, use: Use, used: Bools) -> Labels:
    """A word such as Total, in a row that is left out, must not turn numbers into text."""
    use = replace(use, role="label")
    labels = frame.labels(use)
    if labels.values.dtype.kind != "O":
        return labels
    numeric = spread(Spelling.of(labels.values).numeric, labels.codes, False)
    return _on_rows(frame, use, numeric) if numeric[used].all() else labels


def _on_rows(frame: Frame, use: Use, rows: Bools) -> Labels:
    """Read on these rows, and missing on the others."""
    some, codes = frame.take(rows).labels(use), np.full(len(frame), -1)
    codes[rows] = some.codes
    return replace(some, codes=codes)


def _codes(values: Array, needed: Bools) -> Array:
    """The values as text; blank for dates and small integers, which are never period codes."""
    kind = values.dtype.kind
    if kind == "O":
        return values
    if kind == "M" or (kind == "i" and values[needed].min() < 1000):
        return np.full(len(values), "", dtype=object)
    return np.array([f"{value:.12g}" for value in values.tolist()], dtype=object)


def _as_dates(frame: Frame, use: Use, labels: Labels, codes: Array, reading: TimeReading) -> Labels:
    dates = reading.dates(codes)
    first = int(np.isnat(dates).argmin())
    day = np.datetime_as_string(dates[first], unit="D")
    frame.table.detected[f"dates in {use.expression.text}"] = f"{codes[first]} is {day}"
    return labels.renamed(dates)


def _numbers_in(times: Labels, used: Bools) -> Floats | None:
    """The numbers of words such as wave2 and wave10, if those in use differ in nothing else."""
    matches = [_NUMBERED.fullmatch(word) for word in times.values]
    affixes = {(m := matches[at]) and m.group(1, 3) for at in np.unique(times.codes[used])}
    if len(affixes) > 1 or None in affixes:
        return None
    return np.array([float(m[2]) if m and m.group(1, 3) in affixes else np.nan for m in matches])


def _by_levels(words: Labels, levels: tuple[str, ...]) -> Labels:
    places = positions(words.names(), levels)
    return words.renamed(np.where(places < 0, np.nan, places + 1.0))


def _unordered(frame: Frame, use: Use, words: Array) -> UserError:
    name = use.expression.text
    return frame.spec.error(
        use.key,
        f"{'errors: ar1' if use.key == 'data.period' else 'a series'} needs the periods in order, "
        f"but {quoted(name)} holds the words {listed(map(quoted, words[:SHOWN]), len(words))}. "
        f"List them in their order, as in data.levels: {{{name}: [first, second, ...]}}, or write "
        "them as dates, such as 2001-12-31.",
    )


def _which_periods(frame: Frame, use: Use, codes: Array, units: list[str]) -> UserError:
    name, shown = use.expression.text, listed(map(quoted, codes[:SHOWN]), len(codes))
    found = f"the time {name} is {shown} in {frame.table.name}"
    if not units:
        return frame.spec.error(
            use.key,
            f"{found}. They look like years joined to weeks, but no calendar has all those weeks. "
            "Write each as a date in its week, or set data.time_step: observed.",
        )
    if "stata_week" in units:
        count = f"count them in data.define, as in {name}: 52 * ({name} // 100) + {name} % 100"
        return frame.spec.error(
            "data.time_step",
            f"{found}. They are weeks, and none is a 53rd. If a year may have 53 weeks, as ISO's "
            "do, set this key to week. If every year has 52, "
            f"{count if codes[0].isdigit() else 'write them as 2001w5'}",
        )
    plain = ", or to day if they are plain numbers" if units == ["month"] else ""
    return frame.spec.error(
        "data.time_step",
        f"{found}, and nothing tells how many periods a year has. Set this key to "
        f"{' or '.join(units)}{plain}, or to observed for one step to each value.",
    )


def _spoken(unit: str) -> str:
    return {"month_day": "date", "half_year": "half-year"}.get(unit, unit.rpartition("_")[2])
