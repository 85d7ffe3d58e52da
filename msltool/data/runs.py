"""Rows in runs. A `start` array holds offsets: item i owns positions `start[i]:start[i + 1]`."""

import numpy as np

from msltool.types import Array, Bools, Ints


def run_starts(values: Array) -> Bools:
    """Where a value differs from the one before."""
    starts = np.ones(len(values), dtype=bool)
    starts[1:] = values[1:] != values[:-1]
    return starts


def offsets(sorted_codes: Array) -> Ints:
    """The start of each run, then the end of the last."""
    return np.append(np.flatnonzero(run_starts(sorted_codes)), len(sorted_codes))


def first_rows(codes: Ints) -> Ints:
    """The first row of each of the codes 0, 1, ..."""
    first = np.full(int(codes.max()) + 1, len(codes))
    np.minimum.at(first, codes, np.arange(len(codes)))
    return first


def owners(start: Ints) -> Ints:
    """For each position, the item whose run of `start` holds it."""
    return np.repeat(np.arange(len(start) - 1), np.diff(start))


def ranges(first: Ints, length: Ints) -> Ints:
    """The ranges from each `first`, end to end."""
    return np.repeat(first - np.cumsum(length) + length, length) + np.arange(length.sum())


def firsts(values: Array, start: Ints) -> Array:
    """For each position, the first value of its run."""
    return np.repeat(values[start[:-1]], np.diff(start))
