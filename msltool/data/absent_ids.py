"""New data without the ids of people or groups, on which a population's average does not depend."""

from dataclasses import replace

import numpy as np

from msltool.data.frame import definitions
from msltool.data.labels import folded
from msltool.data.load import variables
from msltool.data.table import Table
from msltool.spec.formula import parse_formula
from msltool.spec.models import FAMILIES
from msltool.spec.schema import Spec
from msltool.types import Array


def without_absent_ids(spec: Spec, table: Table) -> tuple[Spec, Table, list[str]]:
    """The spec and table with each row or situation as a stranger, and the columns made for it."""
    needed = {folded(name) for name in (*variables(spec), *definitions(spec))}
    absent = [n for n in _id_columns(spec) if folded(n) not in needed and not table.find(n)]
    if not absent:
        return spec, table, []
    if FAMILIES[spec.model].data == "choices":
        data = spec.data.model_copy(update={"person": None})
        return spec.model_copy(update={"data": data}), table, []
    made: dict[str, Array] = dict.fromkeys(absent, np.arange(1, len(table) + 1))
    written = table.verbatim
    verbatim = written and (lambda name: made[name] if name in made else written(name))
    return spec, replace(table, cells=table.cells | made, verbatim=verbatim), absent


def _id_columns(spec: Spec) -> list[str]:
    data, kind = spec.data, FAMILIES[spec.model].data
    if kind != "groups":
        is_the_situation = kind == "choices" and data.layout == "long" and not data.situation
        return [data.person.strip("`")] if data.person and not is_the_situation else []
    formula = parse_formula(spec)
    if any(term.kind == "rw" for term in formula.series):  # a walk has no population
        return []
    ids = [*formula.groupings(), *(term.time for term in formula.series)]
    return list(dict.fromkeys(name for each in ids for name in each.expression.names))
