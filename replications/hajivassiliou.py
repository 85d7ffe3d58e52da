"""Hajivassiliou's tables 1 and 2: what GHK costs, and what antithetics gain at equal time."""

import time
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

import msltool
from replications.choices import toeplitz
from replications.run import Run
from replications.table import Table, beside

_SIZES = (4, 8, 16, 32, 64)
_TABLE_1 = {  # by draws, in hundredths of a second
    20: "1 3 2 3 5",
    50: "2 4 3 4 11",
    100: "3 5 4 8 11",
    250: "4 6 8 16 33",
    500: "5 7 17 27 76",
    1000: "8 16 33 72 176",
    2500: "16 38 82 181 444",
    5000: "38 77 165 429 1022",
}
_LINEAR_FROM = 500  # draws; below that his clock's steps and our fixed costs dominate
_TIMINGS = 3  # the least of them is the one that other processes disturbed least

_SIMULATORS: dict[str, dict[str, Any]] = {
    "PCF": {"method": "pcf"},
    "GHK": {"method": "ghk"},
    "GHKA": {"method": "ghk", "antithetic": True},
}
_GHK_DRAWS = 2048
_DRAW_STEP = 32  # sixteen replicates of pairs
# The probability, and the means over the five derivatives of it and of its logarithm.
_TABLE_2 = {
    "2a": {"GHK": "0.7283 0.5482 0.5698", "GHKA": "0.8783 0.9680 0.9668"},
    "2b": {"PCF": "0.2685 0.4721 0.5815", "GHKA": "0.9621 0.8300 0.7898"},
    "2c": {
        "PCF": "0.2499 0.4709 0.6146",
        "GHK": "0.7738 0.4992 0.4850",
        "GHKA": "0.8418 0.8263 0.7850",
    },
}
# The paper leaves its 14 regions and 6 covariances to another. These are ours.
_CORRELATIONS = (-0.9, -0.6, -0.3, 0.3, 0.6, 0.9)
_CORNERS = ((0, 0), (-2, -1), (1, 1), (2, 2), (-1, 1), (1, -1), (0, 2))
_WIDTHS = (np.inf, 2)


def _seconds(count: int, cov: np.ndarray, **options: Any) -> float:
    """Processor time for each of `count` positive orthants, given in one call."""
    lower, times = np.zeros((count, len(cov))), []
    for _ in range(_TIMINGS):
        began = time.process_time()
        msltool.rectangle_probability(lower, np.inf, cov, sequence="random", **options)
        times.append(time.process_time() - began)
    return min(times) / count


def cost(run: Run) -> Iterator[Table]:
    count = run.size(100, 4)
    ours = np.array(
        [[_seconds(count, toeplitz(m, 0.5), draws=draws) for m in _SIZES] for draws in _TABLE_1]
    )
    rows = [
        beside(f"{draws:,}", published, 1e6 * seconds, 0)
        for (draws, published), seconds in zip(_TABLE_1.items(), ours, strict=True)
    ]
    theirs = np.array([row.split() for row in _TABLE_1.values()], dtype=float)
    (his_r, his_m), (our_r, our_m) = map(growth, (theirs, ours))
    note = (
        f"His figures are hundredths of a second; ours are microseconds for each of {count} "
        f"rectangles. From {_LINEAR_FROM} draws on, his time grows as R^{his_r:.2f} M^{his_m:.2f} "
        f"and ours as R^{our_r:.2f} M^{our_m:.2f}."
    )
    header = ["Draws R", *(f"M = {m}" for m in _SIZES)]
    yield Table("Hajivassiliou, table 1: the time that GHK takes", header, rows, note)


def growth(times: np.ndarray) -> np.ndarray:
    """The powers of the draws and of the dimension that fit table 1 best."""
    grid = np.array(list(product(_TABLE_1, _SIZES)))
    kept = grid[:, 0] >= _LINEAR_FROM
    design = np.column_stack([np.log(grid), np.ones(len(grid))])
    return np.linalg.lstsq(design[kept], np.log(times.ravel()[kept]))[0][:2]


def efficiency(run: Run) -> Iterator[Table]:
    count = run.size(200, 8)
    draws = _draws_at_equal_time(count)
    errors = {
        name: _mean_squared_errors(count, draws=draws[name], **options)
        for name, options in _SIMULATORS.items()
    }
    rows = []
    for part, published in _TABLE_2.items():
        least = np.min([errors[name] for name in published], axis=0)
        for name, theirs in published.items():
            share = (least / errors[name]).mean(axis=0)
            ours = share[0], share[1:6].mean(), share[6:].mean()
            rows.append(beside(f"{part}, {name}", theirs, ours, 2))
    note = (
        "The lowest mean squared error over a simulator's own, averaged over 84 problems of "
        f"{count} runs each; 1 is best. Equal time gave these draws: "
        f"{', '.join(f'{name} {number:,}' for name, number in draws.items())}."
    )
    header = ("Table", "Probability", "Its derivatives", "Derivatives of its log")
    yield Table("Hajivassiliou, table 2: efficiency at equal time", header, rows, note)


def _draws_at_equal_time(count: int) -> dict[str, int]:
    seconds = {
        name: _seconds(count, toeplitz(2, 0.6), draws=4 * _GHK_DRAWS, derivatives=True, **options)
        for name, options in _SIMULATORS.items()
    }
    return {
        name: _DRAW_STEP * max(round(_GHK_DRAWS * seconds["GHK"] / own / _DRAW_STEP), 1)
        for name, own in seconds.items()
    }


def _mean_squared_errors(count: int, **options: Any) -> np.ndarray:
    """A row for each problem, and a column for each of the eleven quantities."""
    exact = _quantities(1, method="quadrature")
    return np.mean((_quantities(count, sequence="random", **options) - exact) ** 2, axis=0)


def _quantities(count: int, **options: Any) -> np.ndarray:
    problems = list(product(_CORNERS, _WIDTHS, _CORRELATIONS))
    lower = np.tile([corner for corner, _, _ in problems], (count, 1, 1))
    upper = lower + np.array([[width] for _, width, _ in problems])
    cov = [toeplitz(2, rho) for _, _, rho in problems]
    found = msltool.rectangle_probability(lower, upper, cov, derivatives=True, **options)
    parts = [found.value[..., None]]
    for slopes in (found.derivatives, found.log_derivatives):
        assert slopes is not None
        parts += [slopes.mean, slopes.cov[..., [0, 0, 1], [0, 1, 1]]]
    return np.concatenate(parts, axis=-1)
