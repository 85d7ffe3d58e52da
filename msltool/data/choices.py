"""Choices and rankings, long or wide, as arrays."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from msltool.data.alternatives import (
    long_alternatives,
    named_alternative,
    names_choice,
    wide_alternatives,
)
from msltool.data.arrays import ChoiceData, Design
from msltool.data.collinearity import refuse_collinear
from msltool.data.design import DesignBuilder, Regressor
from msltool.data.frame import Frame, Use, column_use
from msltool.data.outcomes import binary
from msltool.data.runs import firsts, offsets
from msltool.data.screening import common_uses, dropped, incomplete
from msltool.data.situations import (
    Ids,
    hint_at_person,
    refuse_bad_choices,
    refuse_bad_sets,
    stray_alternative,
    without_ids,
)
from msltool.data.units import make_units, weighted_rows
from msltool.data.wide import Alternatives
from msltool.data.wording import listed, quoted
from msltool.spec.formula import Formula
from msltool.spec.models import FAMILIES
from msltool.spec.terms import Term
from msltool.types import Bools, Floats, Ints


def prepare_choices(frame: Frame, formula: Formula, outcomes: bool) -> ChoiceData:
    reader = _Reader(frame, formula, outcomes)
    return reader.arrays(reader.complete(reader.frame))


class _Reader:
    def __init__(self, frame: Frame, formula: Formula, outcomes: bool) -> None:
        data = frame.spec.data
        self.formula, self.outcomes = formula, outcomes
        self.ranked = FAMILIES[frame.spec.model].outcome == "ranking"
        self.response = Use(formula.response, "formula")
        self.column = column_use(data.alternative or "alternative", "data.alternative", "label")
        self.names_choice = False
        if data.layout == "wide":
            self.known = wide_alternatives(frame, formula, self.ranked, outcomes)
            self.names_choice = outcomes and not self.ranked and names_choice(frame, self.response)
            frame = frame.made_long(self.known)
        else:
            self.known = long_alternatives(frame, self.column)
        self.frame = frame

    def alternative(self, frame: Frame) -> Ints:
        if frame.alternative is not None:
            return frame.alternative
        return named_alternative(frame, self.column, self.known)

    def outcome(self, frame: Frame) -> Floats:
        """NaN where it is missing."""
        if not self.outcomes:
            return np.full(len(frame), np.nan)
        if self.names_choice:
            plain = replace(frame, alternatives=None)
            chosen = named_alternative(plain, replace(self.response, role="label"), self.known)
            return np.where(chosen < 0, np.nan, chosen == frame.alternative)
        if self.ranked:
            return frame.numbers(self.response)
        wide = "If it names the chosen alternative, compare it with the alternative's column."
        return binary(frame, self.response, wide)

    def complete(self, frame: Frame) -> Frame:
        """The alternatives on offer, in the situations that lack nothing."""
        frame = dropped(frame, *without_ids(frame, Ids.of(frame)))
        if frame.spec.data.available:
            frame = self._on_offer(frame)
        uses = common_uses(frame, self.formula)
        if frame.alternative is None and (self.alternative(frame) < 0).any():
            uses.append(self.column)
        lacking = incomplete(frame, uses)
        if self.outcomes and not self.ranked and np.isnan(self.outcome(frame)).any():
            use = replace(self.response, role="label" if self.names_choice else "number")
            plain = replace(frame, alternatives=None) if self.names_choice else frame
            lacking |= incomplete(plain, [use])
        return dropped(frame, lacking, Ids.of(frame).codes) if lacking.any() else frame

    def _on_offer(self, frame: Frame) -> Frame:
        use = column_use(frame.spec.data.available or "", "data.available", "number")
        binary(frame, use)
        always = self._always_offered(frame, use)
        lacking = np.zeros(len(frame), dtype=bool)
        lacking[~always] = incomplete(frame.take(~always), [use])
        if lacking.any():
            frame = dropped(frame, lacking, Ids.of(frame).codes)
        absent = frame.numbers(use) == 0
        if absent.all():
            raise frame.spec.error("data.available", f"{use.expression.text} is 0 in every row.")
        outcome = self.outcome(frame)
        wrong = absent & (np.isfinite(outcome) if self.ranked else outcome == 1)
        if wrong.any():
            name = self.known.names[self.alternative(frame)[wrong.argmax()]]
            raise frame.error(
                wrong,
                f"the alternative {quoted(name)} is {'ranked' if self.ranked else 'chosen'} but "
                f"not available ({use.expression.text} is 0). Correct either, or leave the "
                "situation out with data.where.",
            )
        if self.outcomes and not self.ranked:
            ids = Ids.of(frame)
            empty = np.bincount(ids.codes, ~absent)[ids.codes] == 0
            if empty.any():
                raise frame.error(
                    empty,
                    f"{ids.describe(int(empty.argmax()))} has no available alternative. "
                    "Leave it out with data.where.",
                )
        return frame.take(~absent)

    def _always_offered(self, frame: Frame, use: Use) -> Bools:
        """The rows of alternatives for which a wide file has no column of availability."""
        always, name = np.zeros(len(frame), dtype=bool), use.expression.text
        if frame.alternatives and not frame.definition(name, use):
            for alternative, (rows, column) in zip(
                self.known.names, frame.columns(name, use), strict=False
            ):
                if column is None:
                    always[rows] = True
                    frame.table.warn(
                        "always_available",
                        f"{frame.table.name} has no column {name}_{alternative}, so {alternative} "
                        "counts as always available.",
                    )
        return always

    def arrays(self, frame: Frame) -> ChoiceData:
        spec, ids, alternative = frame.spec, Ids.of(frame), self.alternative(frame)
        order = ids.codes * len(self.known.names) + alternative
        if (order[1:] < order[:-1]).any():
            order = np.argsort(order, kind="stable")
            frame, ids, alternative = frame.take(order), ids.take(order), alternative[order]
        del order
        refuse_bad_sets(frame, ids, alternative, self.known.names)
        start, outcome = offsets(ids.codes), self.outcome(frame)
        if self.outcomes and self.ranked:
            outcome = _ranks(frame, outcome, start)
        elif self.outcomes:
            refuse_bad_choices(frame, ids, outcome, start, self.response.expression.text)
        owner = ids.person or ids.situation
        unit_start = offsets(owner.codes[start[:-1]])
        noun = "person" if ids.person else "situation"
        units = make_units(frame, start[unit_start], owner.values, owner.keys(), noun)
        if (keep := weighted_rows(frame, units, start[unit_start])) is not None:
            return self.arrays(frame.take(keep))
        situations = ids.situation.values[ids.situation.codes[start[:-1]]]
        del ids, owner
        known, alternative = self._offered(frame, alternative)
        design = choice_design(frame, self.formula, known.names, alternative)
        if frame.learning:
            hint_at_person(frame, start)
            refuse_collinear(
                spec,
                design,
                np.repeat(start[:-1], np.diff(start)),
                " between the alternatives of a situation",
                "Only differences matter to a choice: move a trait of the person to the second "
                "part, as in choice ~ price | income, or interact it with an attribute.",
                lambda: stray_alternative(frame, alternative, known.names),
            )
        return ChoiceData(
            frame.table.source(),
            units,
            design,
            known.names,
            alternative,
            start,
            unit_start,
            situations,
            np.array(outcome),
            frame.lines,
            frame.learnt,
            self.ranked,
        )

    def _offered(self, frame: Frame, alternative: Ints) -> tuple[Alternatives, Ints]:
        """Without the alternatives that are in no choice set; a listed one is an error."""
        known = self.known
        present = np.bincount(alternative, minlength=len(known.names)) > 0
        if present.all() or not frame.learning:
            return known, alternative
        if frame.spec.data.alternatives:
            absent = listed(quoted(known.names[at]) for at in np.flatnonzero(~present))
            raise frame.spec.error(
                "data.alternatives",
                f"{absent} is on offer in no situation used of {frame.table.name}. Remove it here.",
            )
        names = tuple(known.names[at] for at in np.flatnonzero(present))
        kept = frame.remember(("alternatives",), lambda: Alternatives(names, names))
        return kept, (np.cumsum(present) - 1)[alternative]


def _ranks(frame: Frame, outcome: Floats, start: Ints) -> Floats:
    if np.isinf(outcome).any():
        raise frame.error(np.isinf(outcome), "the rank is infinite. Leave it empty if unranked.")
    ranks = np.where(np.isnan(outcome), np.inf, outcome)
    if frame.learning and (ranks == firsts(ranks, start)).all():
        raise frame.spec.error(
            "formula",
            "in every situation all alternatives have the same rank. The response must rank "
            "each alternative, lowest best.",
        )
    return ranks


def choice_design(
    frame: Frame, formula: Formula, names: tuple[str, ...], alternative: Ints
) -> Design:
    builder = DesignBuilder(frame)

    def without_constant(terms: tuple[Term, ...]) -> list[Regressor]:
        """A constant cancels out of a choice, so a factor here always leaves out its base level."""
        return builder.regressors([(), *(term for term in terms if term)])[1:]

    def each(regressors: list[Regressor], first: int) -> Iterator[Regressor]:
        builder.limit(len(regressors) * (len(names) - first), f"{len(names):,} alternatives")
        for regressor in regressors:
            stem = regressor.name if regressor.parts else "asc"
            for at in range(first, len(names)):
                yield replace(regressor, name=f"{stem}[{names[at]}]", alternative=at)

    regressors = [
        *without_constant(formula.terms),
        *each(builder.regressors(formula.personal), 1),
        *each(without_constant(formula.specific), 0),
    ]
    if not regressors:
        raise frame.spec.error("formula", "there is no coefficient to estimate. Add a term.")
    return builder.design(regressors, alternative)
