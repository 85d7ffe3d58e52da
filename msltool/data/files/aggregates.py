"""Whether a row of numbers is the sum, mean or count of other rows, and how surely."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from msltool.types import Bools, Floats, Ints

_SUM_ROUNDING = 1e-3  # a total of unrounded values differs so much from that of the rounded ones
_LARGE_SUM_BITS = 6.0  # further evidence from a sum that is over twice each of its terms
_VARIED = 10  # distinct values


@dataclass(frozen=True)
class Agreement:
    """How a row's cells agree with statistics of a block. Shared keys do not count."""

    matches: int = 0
    mismatches: int = 0
    bits: float = 0.0  # -log2 of the chance that an ordinary row would match as well
    large_sum: bool = False  # some match is a sum far above the block's own values
    rows: int = 0  # in the block


@dataclass(frozen=True)
class NumberGrid:
    values: Floats  # (rows, columns), NaN where a cell is no number

    def agreement(self, row: int, block: Ints, statistics: Collection[str]) -> Agreement:
        """Each cell may be any of the statistics: a pivot table sums sales and averages prices."""
        columns = np.flatnonzero(np.isfinite(self.values[row]))
        cells, x = self.values[row, columns], self.values[block][:, columns]
        low, high = np.fmin.reduce(x), np.fmax.reduce(x)
        informative = ~((cells == low) & (cells == high))
        matched, width = np.zeros(len(cells), dtype=bool), np.zeros(len(cells))
        large = matched.copy()
        with np.errstate(all="ignore"):
            for statistic, (target, tolerance) in _statistics(statistics, x, cells, high - low):
                fresh = informative & ~matched & (np.abs(cells - target) <= tolerance)
                if not fresh.any():
                    continue
                matched |= fresh
                width = np.where(fresh, tolerance, width)
                if statistic == "sum":
                    large = fresh & (np.abs(cells) > 2 * np.fmax(high, -low))
        chances = [
            self._chance(columns[at], cells[at], width[at]) for at in np.flatnonzero(matched)
        ]
        bits = -np.log2(chances).sum() + _LARGE_SUM_BITS * large.sum()
        missed = informative & ~matched & np.isfinite(low)
        return Agreement(len(chances), int(missed.sum()), bits, bool(large.any()), len(block))

    def _chance(self, column: int, value: float, tolerance: float) -> float:
        """That a cell of the column falls within the tolerance of the value."""
        known = self._sorted[: self._counts[column], column]
        near = np.searchsorted(known, value + tolerance, "right") - np.searchsorted(
            known, value - tolerance
        )
        if near > 1:
            return float(near / len(known))
        distinct = 1 + np.count_nonzero(np.diff(known))
        if distinct < len(known) / 2 and known[0] < value < known[-1]:  # as a design's centre point
            return float(1 / distinct)
        scale = max(known[-1] - known[0], abs(value), 1e-300)
        return float(np.clip(2 * max(tolerance, _half_unit(np.array([value]))[0]) / scale, 1e-4, 1))

    @cached_property
    def _sorted(self) -> Floats:
        return np.sort(self.values, axis=0)

    @cached_property
    def _counts(self) -> Ints:
        return np.asarray(np.isfinite(self.values).sum(axis=0))

    @cached_property
    def _varied(self) -> Floats:
        """The columns with enough distinct values that equal sums are no accident; NaN as 0."""
        rises = (np.diff(self._sorted, axis=0) > 0) & (self._sorted[1:] > 0)
        return np.nan_to_num(self.values[:, rises.sum(axis=0) >= _VARIED])

    def add_up_to(self, rows: Bools, parts: Bools) -> bool:
        """Whether in some varied column these rows have the same sum as the `parts`."""
        own = self._varied[rows].sum(axis=0)
        return bool(_equal(own, self._varied[parts].sum(axis=0)).any())

    def level_of_totals(self, codes: Ints) -> Bools:
        """The rows of the level, such as World, that holds half of the sum of a positive column."""
        sizes = np.bincount(codes + 1)
        for column in self._varied.T[(self._varied >= 0).all(axis=0)]:
            sums = np.bincount(codes + 1, column).astype(np.float64)
            halves = _equal(sums, column.sum() - sums) & (sizes <= len(codes) / 5) & (sizes >= 3)
            if halves.any():
                rows = codes + 1 == halves.argmax()
                if np.median(column[rows]) > 2 * np.median(column[~rows]) > 0:
                    return np.asarray(rows)
        return np.zeros(len(codes), dtype=bool)

    def have_the_mean(self, rows: Bools) -> bool:
        """Whether these rows have the others' mean in every varied column, and less spread."""
        own, others = self._varied[rows], self._varied[~rows]
        if len(own) < 3 or not own.size:
            return False
        spread = others.std(axis=0)
        same = np.abs(own.mean(axis=0) - others.mean(axis=0)) <= 2e-3 * spread
        return bool(same.all() and (own.std(axis=0) < 0.9 * spread).any())

    def running_totals(self) -> Iterator[Bools]:
        """For each varied column, the rows that equal the sum of the 3, 4 or 12 rows above."""
        for column in self._varied.T:
            sums, found = np.cumsum(np.append(0, column)), np.zeros(len(column), dtype=bool)
            for size in (3, 4, 12):  # months in a quarter, quarters and months in a year
                above = sums[size:-1] - sums[: -size - 1]
                found[size:] |= _equal(column[size:], above) & (column[size - 1 : -1] > 0)
            if found.sum() >= max(3, len(column) / 20):
                yield found

    def are_outliers(self, rows: Bools) -> bool:
        """Whether in some column each of these rows has over twice the value of any other."""
        size = np.abs(self.values)
        others = np.fmax.reduce(size[~rows])
        return bool(((size[rows].min(axis=0) > 2 * others) & (others > 0)).any())


class RowBlocks:
    """The runs of ordinary rows that each of some candidate rows might summarise."""

    def __init__(self, members: Bools) -> None:
        self._ordinary = np.flatnonzero(~members)
        self._before = np.cumsum(~members)
        cuts, stacked = np.unique(self._before[members], return_counts=True)
        ends = [0, len(self._ordinary)]
        # Where a total follows a subtotal, a block of a higher level ends.
        self._levels = [np.union1d(cuts, ends), np.union1d(cuts[stacked > 1], ends), np.array(ends)]

    def around(self, row: int) -> Iterator[Ints]:
        cut, spans = self._before[row], {}
        for cuts in self._levels:
            at = int(np.searchsorted(cuts, cut))
            if at < len(cuts) and cuts[at] == cut:
                spans[cuts[max(at - 1, 0)], cut] = spans[cut, cuts[min(at + 1, len(cuts) - 1)]] = 1
        return (self._ordinary[start:stop] for start, stop in spans if start < stop)


def _equal(a: Floats, b: Floats) -> Bools:
    return np.asarray((np.abs(a - b) <= 1e-5 * np.abs(a)) & (a != 0))


def _statistics(
    names: Collection[str], x: Floats, cells: Floats, spread: Floats
) -> Iterator[tuple[str, tuple[Floats, Floats]]]:
    """Each one's value in each column of `x`, and how far a cell that shows it may be from that."""
    present, size = np.isfinite(x), np.abs(cells)
    count, total, exact = present.sum(axis=0), x.sum(axis=0, where=present), 1e-9 * size
    shown = _half_unit(cells) + exact
    # A 0 is not the rounded mean of zeros and ones.
    tolerance = np.where(shown < spread / 8, 2 * shown, exact)

    def statistic(name: str) -> tuple[Floats, Floats]:
        if name == "count":
            return np.where(cells == count, count, len(x)).astype(np.float64), exact
        if name in ("min", "max"):
            return (np.fmin if name == "min" else np.fmax).reduce(x), exact
        if name == "sum":
            return total, np.maximum(np.where(shown < size / 20, shown, 0), _SUM_ROUNDING * size)
        if name == "mean":
            return total / count, tolerance
        if name == "median":
            middle = np.stack([(count - 1) // 2, count // 2])
            return np.take_along_axis(np.sort(x, axis=0), middle, axis=0).mean(axis=0), tolerance
        variance = np.nansum((x - total / count) ** 2, axis=0) / (count - 1)
        if name == "var":
            return variance, tolerance
        return np.sqrt(variance / count if name == "se" else variance), tolerance

    return ((name, statistic(name)) for name in names)


def _half_unit(values: Floats) -> Floats:
    """Half a unit of the last decimal that each value has."""
    scaled = values[:, None] * 10.0 ** np.arange(7)
    return np.asarray(0.5 / 10.0 ** (np.abs(scaled - scaled.round()) > 1e-6).sum(axis=1))
