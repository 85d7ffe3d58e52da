"""Independent rows, normal with unit variance or Poisson, and the step for their coefficients.

Arrays over rows are padded to whole blocks of lanes, with rows that add nothing.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from msltool.kernels.bayes.priors import FAMILY, FLAT, NORMAL
from msltool.kernels.bayes.steps import (
    accepts,
    add_normal_priors,
    copy,
    log_return,
    prior_change,
    propose,
    random_reach,
)
from msltool.kernels.compile import routine
from msltool.kernels.elementary import exp
from msltool.kernels.lanes import WIDTH, load, splat, store, total
from msltool.kernels.tracing import Value, lanewise_tuple, rarely, where
from msltool.types import Floats, Ints

_ROWS_AT_ONCE = 1024  # so that the columns stay in the cache while their products are summed


class Rows(NamedTuple):
    outcome: Floats
    eta: Floats
    poisson: float  # 1 or 0


@lanewise_tuple(3)
def row_terms(poisson: Value, outcome: Value, eta: Value) -> tuple[Value, Value, Value]:
    """The log density, its slope in eta, and minus its curvature."""
    counted = poisson > 0
    mean = rarely(counted, lambda: exp(eta), eta)
    miss = outcome - mean
    return where(counted, outcome * eta - mean, -0.5 * miss * miss), miss, where(counted, mean, 1.0)


@routine
def log_likelihood(rows: Rows) -> float:
    outcome, eta, poisson = rows
    value = splat(0.0)
    for r in range(0, len(eta), WIDTH):
        value += row_terms(poisson, load(outcome, r), load(eta, r))[0]
    return total(value)


@routine
def expand(rows: Rows, columns: Floats, bend: Floats, slope: Floats) -> float:
    """The log-likelihood, with its slope and curvature in the coefficients of the first columns."""
    outcome, eta, poisson = rows
    value, misses, weights = splat(0.0), np.empty(_ROWS_AT_ONCE), np.empty(_ROWS_AT_ONCE)
    bend.fill(0.0)
    slope.fill(0.0)
    for first in range(0, len(eta), _ROWS_AT_ONCE):
        count = min(_ROWS_AT_ONCE, len(eta) - first)
        for r in range(0, count, WIDTH):
            term, miss, weight = row_terms(poisson, load(outcome, first + r), load(eta, first + r))
            value += term
            store(misses, r, miss)
            store(weights, r, weight)
        for i in range(len(slope)):
            running = splat(0.0)
            for r in range(0, count, WIDTH):
                running += load(columns, (i, first + r)) * load(misses, r)
            slope[i] += total(running)
            for j in range(i + 1):
                running = splat(0.0)
                for r in range(0, count, WIDTH):
                    weighted = load(columns, (i, first + r)) * load(weights, r)
                    running += weighted * load(columns, (j, first + r))
                bend[i, j] += total(running)
    return total(value)


@routine
def add_columns(columns: Floats, coefficients: Floats, out: Floats) -> None:
    for r in range(0, len(out), WIDTH):
        running = load(out, r)
        for k in range(len(coefficients)):
            running += coefficients[k] * load(columns, (k, r))
        store(out, r, running)


@routine
def update_coefficients(
    rows: Rows,
    columns: Floats,
    positions: Ints,  # of the columns' coefficients among the values
    values: Floats,
    table: Floats,
    rng: Generator,
    step: Floats,  # (positions,) the change that was made
) -> None:
    """An exact draw for normal rows under normal priors, and otherwise a Metropolis step."""
    count, exact = len(positions), not rows.poisson
    for k in positions:
        exact &= table[k, FAMILY] == NORMAL or table[k, FAMILY] == FLAT
    bend, slope = np.empty((count, count)), np.empty(count)
    before, reach = expand(rows, columns, bend, slope), 1.0 if exact else random_reach(rng, False)
    add_normal_priors(table, values, positions, bend, slope)
    forth = propose(bend, slope, reach, rng, step)
    log_ratio = prior_change(table, values, positions, step, rows.poisson > 0) + 0 * forth
    moved, eta = values.copy(), rows.eta.copy()
    for i in range(count):
        moved[positions[i]] += step[i]
    add_columns(columns, step, eta)
    if rows.poisson:
        log_ratio += expand(Rows(rows.outcome, eta, rows.poisson), columns, bend, slope) - before
        add_normal_priors(table, moved, positions, bend, slope)
        log_ratio += log_return(bend, slope, reach, step) - forth
    if accepts(log_ratio, rng):
        copy(moved, values)
        copy(eta, rows.eta)
    else:
        step.fill(0.0)
