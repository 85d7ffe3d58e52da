"""Grouping factors, time steps, and the independent units that factors leave."""

from collections.abc import Sequence

import numpy as np

from msltool.data.arrays import Factor
from msltool.data.frame import Frame, Use
from msltool.data.labels import Labels, joint_codes, joint_keys, texts
from msltool.data.runs import first_rows, run_starts
from msltool.data.wording import quoted
from msltool.spec.formula import TimeTerm
from msltool.spec.terms import Term, term_name
from msltool.spec.variables import Variable
from msltool.types import Array, Ints


def group_use(variable: Variable) -> Use:
    return Use(variable.expression, "formula", "label")


def time_use(term: TimeTerm) -> Use:
    return Use(term.time.expression, "formula", "time")


def make_factor(frame: Frame, group: Term) -> Factor:
    parts = [frame.labels(group_use(variable)) for variable in group]
    codes = joint_codes(parts)
    first = first_rows(codes)
    labels = parts[0].values
    if len(parts) > 1:
        columns = [texts(part.names())[part.codes[first]] for part in parts]
        labels = texts([":".join(names) for names in zip(*columns, strict=True)])
    return Factor(term_name(group), codes, labels, joint_keys(parts, first))


def components(factors: Sequence[Factor]) -> tuple[Ints, Factor, Ints]:
    """Each row's unit; the factor whose lowest level in each unit names it; and those levels."""
    coarsest = min(factors, key=lambda factor: len(factor.labels))
    others = [factor for factor in factors if factor is not coarsest]
    if all((coarsest.codes[first_rows(f.codes)][f.codes] == coarsest.codes).all() for f in others):
        return coarsest.codes, coarsest, np.arange(len(coarsest.labels))
    # Only crossed designs pay for this import.
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    shifts = np.cumsum([len(factor.labels) for factor in (coarsest, *others)])
    heads = np.tile(coarsest.codes, len(others))
    tails = np.concatenate([f.codes + shift for f, shift in zip(others, shifts, strict=False)])
    graph = coo_array((np.ones(len(heads), dtype=bool), (heads, tails)), shape=(shifts[-1],) * 2)
    part = connected_components(graph, directed=False)[1][: shifts[0]].astype(np.int64)
    lowest = Labels.of(first_rows(part)[part])
    return lowest.codes[coarsest.codes], coarsest, lowest.values


def time_steps(frame: Frame, term: TimeTerm, factor: Factor | None) -> tuple[Ints, Array]:
    """Each row's time in whole steps, and as it is shown."""
    times, name = frame.labels(time_use(term)), term.time.name
    kind = times.values.dtype.kind
    if kind not in "iM":
        odd = np.ones(len(times.values), dtype=bool) if kind != "f" else times.values % 1 != 0
        raise frame.error(
            odd[times.codes] if odd.any() else times.codes >= 0,
            f"the time {name} is {quoted(times.values[odd.argmax()])}. {term.kind}() needs whole "
            "numbers or dates: count the steps in data.define, as in step: round(4 * year).",
        )
    series = factor.codes if factor else np.zeros(len(frame), dtype=np.int64)
    joint = series * len(times.values) + times.codes
    order = np.argsort(joint, kind="stable")
    shown = (texts(times.names()) if kind == "M" else times.values)[times.codes]
    if (again := ~run_starts(joint[order])).any():
        row = order[again.argmax()]
        within = f" within {factor.name} {quoted(factor.labels[series[row]])}" if factor else ""
        raise frame.error(
            joint == joint[row],
            f"the time {name} = {shown[row]} is repeated{within}. A series has one row per time: "
            f"remove the repeats, or name what tells series apart, as in {term.kind}({name} | g).",
        )
    if kind == "i":
        _hint_at_day_numbers(frame, name, times.values)
        return shown.astype(np.int64), shown
    steps = np.empty(len(frame), dtype=np.int64)
    steps[order] = np.arange(len(frame)) - np.searchsorted(series[order], series[order])
    return steps, shown


def _hint_at_day_numbers(frame: Frame, name: str, times: Ints) -> None:
    """Dates that lost their format in Excel, Stata or R are day numbers, whose gaps would count."""
    gaps = np.diff(times)
    if len(gaps) < 10 or times[0] < 3650:  # beyond any year, and ten years past every epoch
        return
    weekdays = gaps.max() > 1 and len(np.unique(times % 7)) <= 5
    if weekdays or gaps.min() >= 28:
        frame.table.warn(
            "day_numbers",
            f"{frame.table.name}: the time {name} looks like dates saved as day numbers, such as "
            f"{times[0]}. As whole numbers their gaps count, weekends too. If each row is one "
            "step, save them as dates.",
        )
