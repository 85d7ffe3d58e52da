"""Each row's time in whole steps.

A fit sets its clock from every row of the file, so that rows which it leaves out still take their
time. New data is placed on that clock.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from msltool.data.calendars import MEAN_DAYS, OBSERVED, calendar_of, step_numbers
from msltool.data.coded_times import LEAST_DAY_NUMBER, warn_of_codes
from msltool.data.factors import group_use, make_factor
from msltool.data.frame import Frame, Use
from msltool.data.labels import Labels, positions, texts
from msltool.data.runs import run_starts
from msltool.data.times import TimeFormat, read_new_times, read_times
from msltool.data.wording import listed, quoted
from msltool.errors import UserError
from msltool.spec.terms import Term
from msltool.types import Array, Bools, Ints

_NUMBERS = "numbers"  # a step is `Clock.length` on the times' own scale
_OFF_STEP = 0.2  # of a step, by which day numbers may miss it, as months differ in length
_UNEVEN = 1.75  # a gap this many times the median one is taken to skip a period
_WEEK = np.timedelta64(7, "D")


@dataclass(frozen=True)
class Timing:
    """The rows' times; the fields are those of `SeriesTerm`."""

    steps: Ints
    times: Array
    time_step: str
    off_clock: str | None = None


@dataclass(frozen=True)
class SeriesTimes:
    """The distinct times of each series, sorted by series and time."""

    names: tuple[str, ...]  # of the series
    series: Ints
    times: Array

    @classmethod
    def of(cls, names: tuple[str, ...], series: Ints, times: Labels) -> tuple["SeriesTimes", Ints]:
        """Also each row's place among them."""
        count = len(times.values)
        pairs, place = np.unique(series * count + times.codes, return_inverse=True)
        return cls(names, pairs // count, times.values[pairs % count]), place

    @cached_property
    def ranks(self) -> Ints:
        return np.arange(len(self.series)) - np.searchsorted(self.series, self.series)

    @cached_property
    def gaps(self) -> Array:
        return np.diff(self.times)[~run_starts(self.series)[1:]]


@dataclass(frozen=True)
class Clock:
    """How a fit turns times into steps, and the times that it has seen."""

    format: TimeFormat
    seen: SeriesTimes
    calendar: str  # that of `step_numbers`, `OBSERVED` or `_NUMBERS`
    origin: float = 0.0
    length: float = 1.0

    @property
    def dated(self) -> bool:
        return self.seen.times.dtype.kind == "M"

    @property
    def time_step(self) -> str:
        if self.calendar == _NUMBERS:
            return f"{self.length:g}"
        return self.calendar.removeprefix("stata_")

    def steps(self, times: Array) -> Ints:
        if self.dated:
            return step_numbers(times, self.calendar)
        if self.length == 1 and times.dtype.kind == "i":
            return times.astype(np.int64) - round(self.origin)
        return np.round((times - self.origin) / self.length).astype(np.int64)

    def misses(self, times: Array) -> Bools:
        """Which numbers lie between two steps."""
        slack = 1e-6 if self.calendar == _NUMBERS else _OFF_STEP
        return np.asarray(abs((times - self.origin) / self.length - self.steps(times)) > slack)


def timing(frame: Frame, use: Use, group: Term = ()) -> Timing:
    """The times of the frame's rows, in series that `group` tells apart."""
    key = ("clock", use.expression.text, *(variable.name for variable in group))
    if not frame.learning:
        return _on_clock(frame, use, group, frame.learnt.states[key])
    whole = _whole_file(frame, use, group)
    used = np.isin(whole.positions, frame.positions)
    times, written = read_times(whole, use, used)
    if written.turn_of_year:
        fault = f"{frame.table.name}: the time {use.expression.text} {written.turn_of_year}"
        frame.table.warn("turn_of_year", f"{fault}, write them as 2001-12-31.")
    known = ~times.missing
    for variable in group:
        known &= ~whole.labels(group_use(variable)).missing
    whole, times = whole.take(known), times.take(known)
    seen, place = SeriesTimes.of(*_series(whole, group), times)
    own = np.searchsorted(whole.positions, frame.positions)
    times = times.take(own)
    if seen.times.dtype.kind == "M":
        clock = Clock(written, seen, _calendar(frame, use, seen, written))
    else:
        clock = _number_clock(frame, use, Clock(written, seen, _NUMBERS), times)
    frame.learnt.states[key] = clock
    if clock.calendar != _NUMBERS:
        frame.table.detected[f"time step of {use.expression.text}"] = clock.time_step
    if clock.calendar == OBSERVED:
        return Timing(seen.ranks[place[own]], _shown(times), OBSERVED)
    return Timing(clock.steps(times.values)[times.codes], _shown(times), clock.time_step)


def _whole_file(frame: Frame, use: Use, group: Term) -> Frame:
    """Every row of the file; or only those in use, if a definition fails on the others."""
    quiet = replace(frame, table=replace(frame.table, notices=[]), learning=False)
    whole = replace(quiet, rows=slice(None))
    with suppress(UserError):
        for each in (replace(use, role="label"), *map(group_use, group)):
            whole.labels(each)
        return whole
    return replace(quiet, rows=np.unique(frame.positions))


def _series(frame: Frame, group: Term) -> tuple[tuple[str, ...], Ints]:
    if not group:
        return ("",), np.zeros(len(frame), dtype=np.int64)
    factor = make_factor(frame, group)
    return tuple(Labels(factor.codes, factor.labels).names()), factor.codes


def _shown(times: Labels) -> Array:
    values = times.values
    if values.dtype.kind == "f":  # they may all be whole, now that some rows are gone
        values = Labels.of(values).values
    return (texts(times.names()) if values.dtype.kind == "M" else values)[times.codes]


def _calendar(frame: Frame, use: Use, seen: SeriesTimes, written: TimeFormat) -> str:
    stated, found = frame.spec.data.time_step, calendar_of(seen.times, seen.series)
    statas = found == "stata_week" or (written.reading and written.reading.unit == "stata_week")
    if (stated or found) == "week" and statas:
        return "stata_week"
    if not stated and found == OBSERVED and len(gaps := seen.gaps):
        usual = np.median(gaps)
        if usual >= _WEEK and gaps.max() >= _UNEVEN * usual:
            frame.table.warn(
                "uneven_dates",
                f"{frame.table.name}: the dates in {use.expression.text} fall on no calendar, so "
                f"each is one step, though they are {_days(gaps.min())} to {_days(gaps.max())} "
                "days apart. To count the gaps, set data.time_step to day, week, month, quarter "
                "or year; otherwise set it to observed.",
            )
    return stated or found


def _number_clock(frame: Frame, use: Use, plain: Clock, times: Labels) -> Clock:
    stated, name, values = frame.spec.data.time_step, use.expression.text, times.values
    if stated == OBSERVED:
        return replace(plain, calendar=OBSERVED)
    if plain.misses(values).any():
        return _fractional_clock(frame, name, plain, times)
    if stated == "day":
        return plain
    if stated and values[0] >= LEAST_DAY_NUMBER:
        clock = replace(plain, calendar=stated, origin=float(values[0]), length=MEAN_DAYS[stated])
        if clock.misses(values).any() or not np.diff(clock.steps(values)).all():
            raise frame.spec.error(
                "data.time_step",
                f"the time {name} holds numbers such as {quoted(values[0])}, which are neither "
                f"dates nor days a {stated} apart. Save them as dates, or remove this key to "
                "count them as they are.",
            )
        return clock
    warn_of_codes(frame.table, name, values.astype(np.int64))
    return plain


def _fractional_clock(frame: Frame, name: str, plain: Clock, times: Labels) -> Clock:
    """The step of fractional times: their even spacing, or else 1, a half or a quarter."""
    every = np.unique(plain.seen.times)
    gaps = np.diff(every)
    even = [float(gaps.mean())] if len(gaps) and np.ptp(gaps) <= 1e-6 * gaps.max() else []
    for length in (*even, 1.0, 0.5, 0.25):
        clock = replace(plain, origin=float(times.values[0]), length=length)
        if not clock.misses(times.values).any():
            return clock
    odd = plain.misses(times.values)
    raise frame.error(
        odd[times.codes],
        f"the time {name} is {quoted(times.values[odd.argmax()])}, and its values are not evenly "
        "spaced. Set data.time_step: observed for one step to each value, or count whole steps in "
        f"data.define, as in {name}: round(12 * {name})",
    )


def _on_clock(frame: Frame, use: Use, group: Term, clock: Clock) -> Timing:
    """New data's times. One without a step is an error only if a prediction needs it."""
    times = read_new_times(frame, use, clock.format, clock.calendar if clock.dated else None)
    name, shown, values = use.expression.text, _shown(times), times.values

    def off_clock(rows: Bools, message: str) -> Timing:
        return Timing(times.codes, shown, clock.time_step, str(frame.error(rows, message)))

    if (values.dtype.kind == "M") != clock.dated:
        kinds = ("numbers", "dates") if clock.dated else ("dates", "numbers")
        message = f"{name} holds {kinds[0]}, and the fit's times are {kinds[1]}. Write them alike."
        return off_clock(times.codes >= 0, message)
    if clock.calendar == OBSERVED:
        steps, between = _observed_steps(frame, name, group, times, clock.seen)
        if not between.any():
            return Timing(steps, shown, OBSERVED)
        return off_clock(
            between,
            f"the time {shown[between.argmax()]} lies between two of the fit's, which count one "
            "step each. Leave it out, or set data.time_step to day and estimate again.",
        )
    if not clock.dated and (missed := clock.misses(values)).any():
        return off_clock(
            missed[times.codes],
            f"the time {name} is {listed(map(quoted, values[missed]))}, which is between two of "
            f"the fit's steps of {clock.length:g}. Correct it.",
        )
    return Timing(clock.steps(values)[times.codes], shown, clock.time_step)


def _observed_steps(
    frame: Frame, name: str, group: Term, times: Labels, seen: SeriesTimes
) -> tuple[Ints, Bools]:
    """New times count on from a series' last, or back from its first. Also those in between."""
    new, place = SeriesTimes.of(*_series(frame, group), times)
    series = positions(new.names, seen.names)[new.series]
    distinct, ranks = np.unique(np.concatenate([seen.times, new.times]), return_inverse=True)
    keys, wanted = np.split(
        np.concatenate([seen.series, series]) * len(distinct) + ranks, [len(seen.series)]
    )
    first, end = (np.searchsorted(seen.series, series, side) for side in ("left", "right"))
    at = np.searchsorted(keys, wanted)
    known = (at < end) & (keys[np.minimum(at, len(keys) - 1)] == wanted)
    early, late = ~known & (at == first) & (series >= 0), (at == end) | (series < 0)
    count_early, count_late, count = (
        np.bincount(new.series, each).astype(np.int64)[new.series] for each in (early, late, None)
    )
    onward = new.ranks - (count - count_late)  # 0 for the first after the fit's last
    steps = np.select([early, late], [new.ranks - count_early, end - first + onward], at - first)
    if new.times.dtype.kind == "M" and len(seen.gaps):
        before = np.where(onward == 0, seen.times[end - 1], np.roll(new.times, 1))
        _warn_of_distant_forecast(
            frame, name, (new.times - before)[late & (series >= 0)], seen.gaps.max()
        )
    return steps[place], ~(known | early | late)[place]


def _warn_of_distant_forecast(
    frame: Frame, name: str, gaps: Array, longest: np.timedelta64
) -> None:
    if len(gaps) and gaps.max() > 2 * longest:
        frame.table.warn(
            "uneven_dates",
            f"{frame.table.name}: each date in {name} is one step, as in the fit, though one comes "
            f"{_days(gaps.max())} days after the last before it. For a forecast that far ahead, "
            "add rows for the dates in between.",
        )


def _days(gap: np.timedelta64) -> str:
    return f"{gap / np.timedelta64(1, 'D'):,.4g}"
