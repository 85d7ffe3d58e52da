"""Observations with random effects or series, as arrays."""

from dataclasses import replace

import numpy as np

from msltool.data.arrays import Design, Factor, GroupedData, GroupTerm, SeriesTerm
from msltool.data.collinearity import refuse_collinear
from msltool.data.design import DesignBuilder
from msltool.data.factors import components, group_use, make_factor, time_steps, time_use
from msltool.data.frame import Frame, Use, column_use
from msltool.data.labels import Labels, texts
from msltool.data.outcomes import binary, counts, refuse_constant, successes
from msltool.data.runs import first_rows, offsets
from msltool.data.screening import common_uses, dropped, incomplete
from msltool.data.units import make_units, weighted_rows
from msltool.data.wording import listed, quoted
from msltool.spec.formula import Formula
from msltool.spec.models import FAMILIES
from msltool.types import Floats


def prepare_groups(frame: Frame, formula: Formula, outcomes: bool) -> GroupedData:
    spec = frame.spec
    uses = [
        *common_uses(frame, formula),
        *(Use(offset, "formula") for offset in formula.offsets),
        *map(group_use, formula.groupings()),
        *map(time_use, formula.series),
    ]
    if spec.data.trials:
        uses.append(column_use(spec.data.trials, "data.trials", "number"))
    if outcomes:
        response = Use(formula.response, "formula")
        if FAMILIES[spec.model].outcome == "binary" and not spec.data.trials:
            binary(frame, response, "For counts of successes, set data.trials.")
        uses.insert(0, response)
    return _arrays(dropped(frame, incomplete(frame, uses)), formula, outcomes)


def _arrays(frame: Frame, formula: Formula, outcomes: bool) -> GroupedData:
    groupings = [term.group for term in formula.random] + [term.group for term in formula.series]
    factors = {group: make_factor(frame, group) for group in dict.fromkeys(groupings) if group}
    timings = [time_steps(frame, term, factors.get(term.group)) for term in formula.series]
    if () in groupings:  # one series ties every row together
        unit, labels, noun = np.zeros(len(frame), dtype=np.int64), texts(["all"]), "the series of"
        keys = Labels.of(labels).keys()
    elif factors:
        unit, namer, lowest = components(list(factors.values()))
        labels, keys = namer.labels[lowest], namer.keys[lowest]
        noun = (
            namer.name if len(lowest) == len(namer.labels) else f"the rows linked to {namer.name}"
        )
    else:
        rows = Labels.of(frame.positions + 1)
        unit, labels, keys, noun = rows.codes, rows.values, rows.keys(), "row"
    by = [unit, *(factor.codes for factor in factors.values()), *(steps for steps, _ in timings)]
    order = np.lexsort(by[::-1])
    if (order[1:] < order[:-1]).any():
        frame = frame.take(order)
        factors = {group: replace(f, codes=f.codes[order]) for group, f in factors.items()}
    start = offsets(unit[order])
    units = make_units(frame, start, labels, keys, noun)
    if (keep := weighted_rows(frame, units, start)) is not None:
        return _arrays(frame.take(keep), formula, outcomes)

    design, slopes, offset = group_designs(frame, formula)
    groups = tuple(
        GroupTerm(factors[t.group], own, t.correlated)
        for t, own in zip(formula.random, slopes, strict=True)
    )
    series = tuple(
        SeriesTerm(t.kind, factors.get(t.group), steps[order], t.time.name, times[order])
        for t, (steps, times) in zip(formula.series, timings, strict=True)
    )
    outcome, trials = _outcome(frame, formula, outcomes)
    if frame.learning:
        _refuse_unidentified(frame, design, groups, series)
        for term in series:
            if term.kind == "rw" and outcomes:
                _refuse_unpinned_walk(frame, term.factor, outcome, trials)
    source, lines = frame.table.source(), frame.lines
    return GroupedData(
        source, units, design, start, outcome, trials, offset, groups, series, lines, frame.learnt
    )


def group_designs(frame: Frame, formula: Formula) -> tuple[Design, list[Design], Floats]:
    """The fixed regressors, those of each random term, and the offset."""
    builder = DesignBuilder(frame)
    if any(term.kind == "rw" for term in formula.series):  # its first value is the intercept
        regressors = builder.regressors([(), *(term for term in formula.terms if term)])[1:]
    else:
        regressors = builder.regressors(formula.terms)
    slopes = [builder.design(builder.regressors(term.terms)) for term in formula.random]
    offset = np.zeros(len(frame))
    for expression in formula.offsets:
        offset += frame.numbers(Use(expression, "formula"))
    return builder.design(regressors), slopes, offset


def _outcome(frame: Frame, formula: Formula, outcomes: bool) -> tuple[Floats, Floats]:
    spec, use = frame.spec, Use(formula.response, "formula")
    kind, trials = FAMILIES[spec.model].outcome, np.ones(len(frame))
    if spec.data.trials:
        column = column_use(spec.data.trials, "data.trials", "number")
        trials = counts(frame, column, "A number of trials")
    if not outcomes:
        return np.full(len(frame), np.nan), trials
    if kind == "binary":
        outcome = successes(frame, use, trials)
    else:
        outcome = counts(frame, use, "A count") if kind == "count" else np.array(frame.numbers(use))
    if frame.learning:
        refuse_constant(frame, use, not outcome.any(), "0")
        refuse_constant(frame, use, kind == "binary" and (outcome == trials).all(), "a success")
        refuse_constant(frame, use, kind == "real" and np.ptp(outcome) == 0, quoted(outcome[0]))
    return outcome, trials


def _refuse_unidentified(
    frame: Frame, design: Design, groups: tuple[GroupTerm, ...], series: tuple[SeriesTerm, ...]
) -> None:
    spec = frame.spec
    if not (design.names or groups or series):
        raise spec.error("formula", "there is no parameter to estimate. Add a term.")
    refuse_collinear(spec, design)
    for group in groups:
        factor = group.factor
        if len(factor.labels) == 1:
            raise spec.error(
                "formula",
                f"the factor {factor.name} has only one level, {quoted(factor.labels[0])} "
                f"({frame.table.place(frame.lines)}). A variance between groups needs several: "
                "remove the term, or check data.where.",
            )
        # `fix` speaks of the fixed coefficients, and excuses no random one of the same name.
        unfixed = spec.model_copy(update={"fix": {}})
        refuse_collinear(unfixed, group.design, within=f" in the random term of {factor.name}")
    for term in series:
        codes = term.factor.codes if term.factor else np.zeros(len(frame), dtype=np.int64)
        if np.bincount(codes).max() == 1:
            raise spec.error(
                "formula", f"each series of {term.kind}() has one row only. Check its grouping."
            )
        if term.kind == "rw":
            advice = "The walk's first value takes its place: remove it."
            refuse_collinear(spec, design, first_rows(codes)[codes], " within a series", advice)


def _refuse_unpinned_walk(
    frame: Frame, factor: Factor | None, outcome: Floats, trials: Floats
) -> None:
    """The first value has a flat density, so the outcomes must bound it on both sides."""
    kind = FAMILIES[frame.spec.model].outcome
    if factor is None or kind == "real":
        return
    loose = np.bincount(factor.codes, outcome != 0) == 0
    if kind == "binary":
        loose |= np.bincount(factor.codes, outcome < trials) == 0
    if loose.any():
        names = listed(map(quoted, factor.labels[loose][:5]), int(loose.sum()))
        raise frame.error(
            loose[factor.codes],
            f"the outcome {'never varies' if kind == 'binary' else 'is always zero'} in the series "
            f"of {factor.name} {names}, so nothing pins down the level of its random walk. "
            "Leave it out with data.where, or use ar1().",
        )
