"""Binary outcomes by person and period, as arrays."""

import re

import numpy as np

from msltool.data.arrays import EquationData
from msltool.data.collinearity import refuse_collinear
from msltool.data.design import DesignBuilder
from msltool.data.frame import Frame, Use, column_use
from msltool.data.labels import positions
from msltool.data.outcomes import binary, refuse_constant
from msltool.data.runs import offsets, run_starts
from msltool.data.screening import common_uses, dropped, incomplete
from msltool.data.units import make_units, weighted_rows
from msltool.data.wording import listed, quoted
from msltool.spec.formula import Formula
from msltool.types import Ints

MAX_PERIODS = 1000  # each is a dimension of the integral


def prepare_equations(frame: Frame, formula: Formula, outcomes: bool) -> EquationData:
    data = frame.spec.data
    person = column_use(data.person or "", "data.person", "label")
    period = column_use(data.period or "", "data.period", "time")
    response = Use(formula.response, "formula")
    uses = [person, period, *common_uses(frame, formula)]
    if outcomes:
        binary(frame, response)
        uses.insert(0, response)
    frame = dropped(frame, incomplete(frame, uses))

    people = frame.labels(person)
    periods, steps, position = _periods(frame, period)
    joint = people.codes * len(periods) + position
    order = np.argsort(joint, kind="stable")
    if (again := ~run_starts(joint[order])).any():
        row = order[again.argmax()]
        raise frame.error(
            joint == joint[row],
            f"person {quoted(people.values[people.codes[row]])} has {data.period} = "
            f"{periods[position[row]]} more than once. Remove the repeats, or correct data.period.",
        )
    frame, start = frame.take(order), offsets(people.codes[order])
    units = make_units(frame, start, people.values, people.keys(), "person")
    if (keep := weighted_rows(frame, units, start)) is not None:
        return prepare_equations(frame.take(keep), formula, outcomes)

    builder = DesignBuilder(frame)
    design = builder.design(builder.regressors(formula.terms))
    outcome = frame.numbers(response) == 1 if outcomes else np.zeros(len(frame), dtype=bool)
    if frame.learning:
        constant = outcomes and outcome.min() == outcome.max()
        refuse_constant(frame, response, constant, str(int(outcome[0])))
        refuse_collinear(frame.spec, design)
    source, lines = frame.table.source(), frame.lines
    return EquationData(
        source, units, design, start, periods, steps, position[order], outcome, lines, frame.learnt
    )


def _periods(frame: Frame, use: Use) -> tuple[tuple[str, ...], Ints, Ints]:
    """The periods' names and steps, and each row's position among them."""
    labels = frame.labels(use)
    names = tuple(labels.names())
    if len(names) > MAX_PERIODS:
        raise frame.spec.error(
            use.key,
            f"{quoted(use.expression.text)} has {len(names):,} values, and the limit is "
            f"{MAX_PERIODS:,}. Name the column that numbers a person's periods or equations.",
        )
    whole = labels.values.dtype.kind == "i"

    def learn() -> tuple[tuple[str, ...], Ints]:
        if labels.values.dtype.kind == "O" and frame.spec.errors == "ar1":
            return _numbered(frame, use, names)
        return names, labels.values.astype(np.int64) if whole else np.arange(len(names))

    periods, steps = frame.remember(("periods",), learn)
    position = positions(names, periods)[labels.codes]
    if (position < 0).any():
        raise frame.error(
            position < 0,
            f"the fit never saw the period {quoted(names[labels.codes[position.argmin()]])}. "
            f"Its periods are {listed(periods)}.",
        )
    return periods, steps, position


def _numbered(frame: Frame, use: Use, names: tuple[str, ...]) -> tuple[tuple[str, ...], Ints]:
    """wave2 before wave10. The alphabet says nothing about the order of times."""
    parts = [match for name in names if (match := re.fullmatch(r"(\D*)([0-9]{1,9})(\D*)", name))]
    steps = np.array([int(match[2]) for match in parts], dtype=np.int64)
    if len(np.unique(steps)) < len(names) or len({match.group(1, 3) for match in parts}) > 1:
        raise frame.spec.error(
            use.key,
            f"errors: ar1 needs the periods in order, but {quoted(use.expression.text)} holds the "
            f"words {listed(map(quoted, names))}. Number them in data.define, as in "
            f"time: 1 if {use.expression.text} == '{names[0]}' else 2.",
        )
    return tuple(names[at] for at in np.argsort(steps)), np.sort(steps)
