"""Logit probabilities at many points of the coefficients."""

from typing import Any, NamedTuple

import numpy as np

from msltool.kernels.compile import kernel, routine
from msltool.kernels.elementary import exp, log, maximum
from msltool.kernels.lanes import WIDTH, load, splat, store, total
from msltool.types import Floats, Ints

_UTILITY, _TERM, _SUM, SCRATCH_ROWS = range(4)


class Utilities(NamedTuple):
    """At a point, a row's utility is x[columns] @ table[:-1] + table[-1] * (x @ constants)."""

    x: Floats  # (rows, coefficients)
    situation_start: Ints
    constants: Floats  # (coefficients,) zero in `columns`
    columns: Ints
    table: Floats  # (sets, columns + 1, points)


@routine
def _constant_part(utilities: Utilities, first: int, constant: Floats) -> None:
    for j in range(len(constant)):
        constant[j] = 0.0
        for k in range(len(utilities.constants)):
            constant[j] += utilities.x[first + j, k] * utilities.constants[k]


@routine
def _denominator(
    x: Floats, first: int, constant: Floats, columns: Ints, table: Floats, at: int, scratch: Floats
) -> Any:
    """For one block of points. Leaves each row's utility, less the largest, and its exponential."""
    n, top = len(columns), splat(-np.inf)
    scale = load(table, (n, at))
    for j in range(len(constant)):
        utility = scale * constant[j]
        for k in range(n):
            utility += x[first + j, columns[k]] * load(table, (k, at))
        store(scratch, (_UTILITY, j), utility)
        top = maximum(top, utility)
    denominator = splat(0.0)
    for j in range(len(constant)):
        utility = load(scratch, (_UTILITY, j)) - top
        term = exp(maximum(utility, -600.0))  # subnormal products are slow
        store(scratch, (_UTILITY, j), utility)
        store(scratch, (_TERM, j), term)
        denominator += term
    return denominator


@kernel
def average_shares(
    utilities: Utilities,
    situations: Ints,
    sets: Ints,  # which set of points each situation takes
    weights: Floats,  # (sets, points)
    scratch: Floats,  # (SCRATCH_ROWS, alternatives, WIDTH)
    shares: Floats,  # (rows,)
) -> None:
    x, starts, _, columns, tables = utilities
    room = np.empty(scratch.shape[1])
    for i in range(len(situations)):
        first, table = starts[situations[i]], tables[sets[i]]
        constant = room[: starts[situations[i] + 1] - first]
        _constant_part(utilities, first, constant)
        for j in range(len(constant)):
            store(scratch, (_SUM, j), 0.0)
        for at in range(0, table.shape[1], WIDTH):
            denominator = _denominator(x, first, constant, columns, table, at, scratch)
            weight = load(weights, (sets[i], at)) / denominator
            for j in range(len(constant)):
                term = weight * load(scratch, (_TERM, j))
                store(scratch, (_SUM, j), load(scratch, (_SUM, j)) + term)
        for j in range(len(constant)):
            shares[first + j] = total(load(scratch, (_SUM, j)))


@kernel
def add_log_shares(
    utilities: Utilities,
    situations: Ints,
    sets: Ints,
    chosen: Ints,  # each situation's chosen row
    scratch: Floats,
    log_weights: Floats,  # (sets, points)
) -> None:
    x, starts, _, columns, tables = utilities
    room = np.empty(scratch.shape[1])
    for i in range(len(situations)):
        first, table = starts[situations[i]], tables[sets[i]]
        constant = room[: starts[situations[i] + 1] - first]
        _constant_part(utilities, first, constant)
        for at in range(0, table.shape[1], WIDTH):
            denominator = _denominator(x, first, constant, columns, table, at, scratch)
            log_share = load(scratch, (_UTILITY, chosen[i] - first)) - log(denominator)
            store(log_weights, (sets[i], at), load(log_weights, (sets[i], at)) + log_share)
