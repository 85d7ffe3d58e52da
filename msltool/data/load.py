"""The data layer's two steps: read a table, then prepare the model's arrays from it."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeAlias, TypeVar

import numpy as np
import pandas as pd

from msltool.data.arrays import ChoiceData, EquationData, GroupedData, Learnt
from msltool.data.choices import choice_design, prepare_choices
from msltool.data.design import DesignBuilder
from msltool.data.equations import prepare_equations
from msltool.data.files.formats import read_file
from msltool.data.files.typed import from_memory
from msltool.data.frame import CHANGE, Frame, definitions, stated
from msltool.data.grouped import group_designs, prepare_groups
from msltool.data.labels import folded
from msltool.data.screening import selected
from msltool.data.separation import refuse_separation
from msltool.data.sizes import refuse_vast_covariances
from msltool.data.table import Table
from msltool.data.wording import quoted
from msltool.errors import UserError, did_you_mean
from msltool.spec.formula import Formula, parse_formula
from msltool.spec.models import FAMILIES
from msltool.spec.schema import Spec
from msltool.types import Ints

Prepared: TypeAlias = ChoiceData | GroupedData | EquationData
Data = TypeVar("Data", ChoiceData, GroupedData, EquationData)

_PREPARERS: dict[str, Callable[[Frame, Formula, bool], Prepared]] = {
    "choices": prepare_choices,
    "groups": prepare_groups,
    "equations": prepare_equations,
}


def read_table(spec: Spec, frame: pd.DataFrame | bytes | None = None) -> Table:
    """The spec's data file, or what is given in its place: a DataFrame, or the file's bytes."""
    with _within_memory(spec):
        stored = frame is None or isinstance(frame, bytes)
        table = read_file(spec, frame) if stored else from_memory(spec, frame)
    if not len(table) or not table.cells:
        raise UserError(f"{table.name} has no rows of data under a header. Check the file.")
    return table


def prepare(spec: Spec, table: Table, outcomes: bool = True) -> Prepared:
    """The checked arrays of the spec's model. The table is left as it was, for other specs.

    Without `outcomes` no response is read, and `outcome` is NaN (False for equations).
    """
    formula = parse_formula(spec)
    with _within_memory(spec):
        frame = selected(_frame(spec, table, Learnt(), learning=True))
        data = _PREPARERS[FAMILIES[spec.model].data](frame, formula, outcomes)
        refuse_vast_covariances(spec, data)
        if outcomes:
            refuse_separation(spec, data, table.line_word)
    return data


def prepare_new(
    spec: Spec,
    table: Table,
    learnt: Learnt,
    outcomes: bool = False,
    changes: Mapping[str, str] = {},
    lines: Ints | None = None,
) -> Prepared:
    """Arrays to predict on, with the columns, levels and alternatives that a fit has learnt.

    Every row is used, or those on `lines`: `where`, weights and clusters belong to the fit.
    Nothing need be identified. `changes` gives columns or definitions new values, as expressions
    in the unchanged data; the definitions and terms that read them follow.
    """
    with _within_memory(spec):
        frame = _frame(spec, table, Learnt(dict(learnt.states)), learning=False)
        if lines is not None:
            frame = frame.take(np.unique(table.positions(lines)))
        known = variables(spec)
        for name, text in changes.items():
            if folded(name) not in map(folded, known):
                raise UserError(
                    f"The model does not depend on {quoted(name)}, so changing it changes "
                    f"nothing. {did_you_mean(name, known)}"
                )
            frame.changes[folded(name)] = stated(spec, CHANGE + name, text, sees=None)
        return _PREPARERS[FAMILIES[spec.model].data](frame, parse_formula(spec), outcomes)


def frame_of(spec: Spec, table: Table, data: Prepared) -> Frame:
    """The rows behind the arrays, in their order, as new data."""
    frame = _frame(spec, table, Learnt(dict(data.learnt.states)), learning=False)
    frame = frame.take(table.positions(data.lines))
    if isinstance(data, ChoiceData) and spec.data.layout == "wide":
        known = data.learnt.states["alternatives",]
        return replace(frame, alternatives=known, alternative=data.alternative)
    return frame


def redesign(frame: Frame, data: Data) -> Data:
    """The data with regressors and offsets taken afresh from its frame; the rest stays."""
    formula = parse_formula(frame.spec)
    if isinstance(data, ChoiceData):
        design = choice_design(frame, formula, data.alternatives, data.alternative)
        return replace(data, design=design)
    if isinstance(data, GroupedData):
        design, slopes, offset = group_designs(frame, formula)
        groups = tuple(replace(g, design=own) for g, own in zip(data.groups, slopes, strict=True))
        return replace(data, design=design, groups=groups, offset=offset)
    builder = DesignBuilder(frame)
    return replace(data, design=builder.design(builder.regressors(formula.terms)))


def variables(spec: Spec) -> list[str]:
    """What a prediction depends on: the formula's names, and those that they are defined from."""
    formula, defined = parse_formula(spec), definitions(spec)
    expressions = [*(variable.expression for variable in formula.regressors()), *formula.offsets]
    names = [name for expression in expressions for name in expression.names]
    names += filter(None, (spec.data.available, spec.data.trials))
    for name, use in reversed(defined.items()):
        if folded(name) in map(folded, names):
            names += use.expression.names
    return list(dict.fromkeys(names))


def _frame(spec: Spec, table: Table, learnt: Learnt, learning: bool) -> Frame:
    own = replace(table, spec=spec, detected=dict(table.detected), notices=list(table.notices))
    return Frame(spec, own, definitions(spec), learnt, learning)


@contextmanager
def _within_memory(spec: Spec) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise spec.error(
            "data", "the data does not fit in memory. Use fewer rows, columns or levels."
        ) from None
