"""The Gibbs sampler of the models with a linear predictor: the probits and the Poisson."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from msltool.kernels.bayes.covariances import error_factor, slice_given_errors
from msltool.kernels.bayes.effects import update_levels, update_states
from msltool.kernels.bayes.jumps import jump
from msltool.kernels.bayes.rows import Rows, add_columns, update_coefficients
from msltool.kernels.bayes.steps import copy
from msltool.kernels.bayes.terms import (
    GROUPED,
    Members,
    Term,
    add_effects,
    update_centred,
    update_uncentred,
)
from msltool.kernels.bayes.utilities import (
    Probit,
    draw_latent,
    draw_scale,
    residual_squares,
    whiten,
)
from msltool.kernels.compile import kernel, routine
from msltool.types import Floats, Ints

KIND, SIZE, LEVELS, EFFECTS, FREE, SHIFTED = range(6)


class Terms(NamedTuple):
    """The fields of each `Term` and its `Members`, stacked and padded with zeros."""

    counts: Ints  # (terms, 6)
    places: Ints
    free: Ints
    gaps: Ints
    shifted: Ints
    shifts: Floats
    design: Floats
    level: Ints
    rows: Ints
    start: Ints


class Linear(NamedTuple):
    poisson: float  # 1 or 0
    columns: Floats  # (free coefficients, rows)
    positions: Ints  # of those among the values
    offset: Floats  # with the fixed coefficients' part
    terms: Terms
    flat: int  # the number of walks, each with a first value of flat density
    probit: Probit
    axes: Floats  # (axes, values) of `jump`; none where it is not used


@routine
def _term(terms: Terms, t: int) -> Term:
    counts = terms.counts[t]
    free, shifted = terms.free[t][: counts[FREE]], terms.shifted[t][: counts[SHIFTED]]
    sizes = counts[KIND], counts[SIZE], counts[LEVELS]
    return Term(*sizes, terms.places[t], free, terms.gaps[t], shifted, terms.shifts[t])


@routine
def _members(terms: Terms, design: Floats, t: int) -> Members:
    return Members(design[t], terms.level[t], terms.rows[t], terms.start[t])


@routine
def _predict(model: Linear, values: Floats, effects: Floats, eta: Floats) -> None:
    terms, coefficients = model.terms, np.empty(len(model.positions))
    for i in range(len(coefficients)):
        coefficients[i] = values[model.positions[i]]
    copy(model.offset, eta)
    add_columns(model.columns, coefficients, eta)
    for t in range(len(effects)):
        add_effects(_members(terms, terms.design, t), terms.counts[t, SIZE], effects[t], 1.0, eta)


@routine
def _update_predictor(
    model: Linear,
    rows: Rows,
    columns: Floats,
    design: Floats,
    effects: Floats,
    values: Floats,
    table: Floats,
    widths: Floats,
    rng: Generator,
    settling: bool,
) -> None:
    for t in range(len(effects)):
        term, members = _term(model.terms, t), _members(model.terms, design, t)
        own = effects[t][: model.terms.counts[t, EFFECTS]]
        if term.kind == GROUPED:
            update_levels(term, members, rows, own, values, rng, settling)
        else:
            update_states(term, members, rows, own, values, rng, settling)
        if not settling:
            update_centred(term, own, values, table, widths, rng)
            if len(term.free):
                update_uncentred(term, members, rows, own, values, table, widths, rng)
    if not settling:
        step = np.empty(len(model.positions))
        update_coefficients(rows, columns, model.positions, values, table, rng, step)


@routine
def _update_errors(
    model: Linear,
    eta: Floats,
    latent: Floats,
    effects: Floats,
    values: Floats,
    table: Floats,
    widths: Floats,
    rng: Generator,
) -> None:
    probit, size = model.probit, len(model.probit.ranks) - 1
    squares = np.zeros((size, size))
    residual_squares(eta, latent, squares)
    context = probit.errors, np.empty((size, size)), squares, probit.real_count
    for k in probit.errors.free:
        slice_given_errors(values, k, widths[k], table, rng, context)
    if probit.scalable:
        scale = draw_scale(probit, squares, model.flat, values, table, rng)
        for r in range(len(latent)):
            latent[r] *= scale
            eta[r] *= scale
        for t in range(len(effects)):
            for e in range(effects.shape[1]):
                effects[t, e] *= scale


@kernel
def run_linear(
    model: Linear,
    outcome: Floats,  # (rows,) the counts, or this chain's latent values
    effects: Floats,  # (terms, effects)
    values: Floats,
    table: Floats,
    widths: Floats,  # of the slice sampler's window for each value
    rng: Generator,
    settling: bool,  # only the latent values and effects move
    out: Floats,  # (iterations, values)
) -> None:
    probit, terms, size = model.probit, model.terms, len(model.probit.ranks) - 1
    eta, factor = np.empty(len(outcome)), np.zeros((size, size))
    rows, columns, design = Rows(outcome, eta, model.poisson), model.columns, terms.design
    if size > 1:
        rows = Rows(np.empty(len(eta)), np.empty(len(eta)), 0.0)
        columns, design = np.empty(columns.shape), np.empty(design.shape)
    _predict(model, values, effects, eta)
    for iteration in range(len(out)):
        if not model.poisson:
            error_factor(probit.errors, values, factor)
            draw_latent(probit, factor, eta, outcome, rng)
        if size > 1:
            whiten(factor, outcome, rows.outcome)
            whiten(factor, eta, rows.eta)
            for k in range(len(columns)):
                whiten(factor, model.columns[k], columns[k])
            for t in range(len(design)):
                for j in range(design.shape[1]):
                    whiten(factor, terms.design[t, j], design[t, j])
        _update_predictor(
            model, rows, columns, design, effects, values, table, widths, rng, settling
        )
        _predict(model, values, effects, eta)  # afresh, so that rounding does not pile up
        if not model.poisson and not settling:
            _update_errors(model, eta, outcome, effects, values, table, widths, rng)
            if len(model.axes):
                regressors = model.columns, model.positions
                jump(probit, *regressors, eta, outcome, values, table, model.axes, rng)
        copy(values, out[iteration])
