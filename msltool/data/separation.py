"""Refuses terms that predict outcomes perfectly, so that no finite estimate exists.

It tries each column, and each term's base level. Separation that takes several terms at once is
left to the estimator, which then does not converge.
"""

from collections.abc import Iterator

import numpy as np

from msltool.data.arrays import ChoiceData, Design, EquationData, GroupedData
from msltool.data.wording import listed, place
from msltool.errors import UserError
from msltool.spec.families import FAMILIES
from msltool.spec.schema import Spec
from msltool.types import Array, Bools, Floats, Ints

CHUNK = 4096  # situations or rows; on clean data the first chunk usually clears every term


def refuse_separation(
    spec: Spec, data: ChoiceData | GroupedData | EquationData, line_word: str = "line"
) -> None:
    """Raise a `UserError` that names the separating terms. Those in `spec.fix` are exempt."""
    design = data.design
    free = {at for at, name in enumerate(design.names) if name not in spec.fix}
    blocks = [block for block in design.blocks if free.issuperset(block)]
    candidates = [(at,) for at in sorted(free)] + blocks
    if isinstance(data, ChoiceData):
        found = _in_choices(data, candidates)
    elif FAMILIES[spec.model].outcome in ("binary", "count"):
        found = _in_rows(spec, data, candidates)
    else:
        return
    if found:
        raise _refusal(spec, data, found, line_word)


def _sums(design: Design, rows: Array | slice, candidates: list[tuple[int, ...]]) -> Floats:
    x = design.values[rows]
    return np.stack([x[:, list(columns)].sum(axis=1) for columns in candidates], axis=1)


def _in_choices(data: ChoiceData, candidates: list[tuple[int, ...]]) -> list[tuple[int, ...]]:
    """Those for which the preferred alternative never has less, or never has more."""
    more, less = np.zeros((2, len(candidates)), dtype=bool)
    for better, worse in _preferences(data):
        live = np.flatnonzero(~(more & less))
        if not len(live):
            break
        tried = [candidates[at] for at in live]
        gap = _sums(data.design, better, tried) - _sums(data.design, worse, tried)
        more[live] |= (gap > 0).any(axis=0)
        less[live] |= (gap < 0).any(axis=0)
    return [candidates[at] for at in np.flatnonzero(more != less)]


def _preferences(data: ChoiceData) -> Iterator[tuple[Ints, Ints]]:
    """Pairs of rows of one situation, the first preferred to the second."""

    for first in range(0, len(data.situation_start) - 1, CHUNK):
        start = data.situation_start[first : first + CHUNK + 1]
        sizes, rows = np.diff(start), np.arange(start[0], start[-1])
        if not data.ranked:
            yield np.repeat(rows[data.outcome[rows] == 1], sizes), rows
            continue
        end = np.repeat(start[1:], sizes)
        for step in range(1, int(sizes.max())):
            a = rows[rows + step < end]
            a = a[data.outcome[a] != data.outcome[a + step]]
            ahead = data.outcome[a] < data.outcome[a + step]
            yield np.where(ahead, a, a + step), np.where(ahead, a + step, a)


def _in_rows(
    spec: Spec, data: GroupedData | EquationData, candidates: list[tuple[int, ...]]
) -> list[tuple[int, ...]]:
    """Those with a threshold that has no success below it and no failure above, or the reverse.

    A count is a success if it is positive, and always a failure: it could have been higher.
    """
    design, outcome = data.design, data.outcome
    trials = data.trials if isinstance(data, GroupedData) else 1
    success: Bools = outcome > 0
    failure: Bools = (outcome < trials) | (FAMILIES[spec.model].outcome == "count")
    walks = isinstance(data, GroupedData) and any(term.kind == "rw" for term in data.series)
    movable = walks or ("Intercept" in design.names and "Intercept" not in spec.fix)
    # Rows: successes, failures. Without a free intercept the threshold is zero.
    low = np.full((2, len(candidates)), np.inf if movable else 0.0)
    high = -low

    def apart() -> Bools:
        return (high[1] <= low[0]) | (high[0] <= low[1])

    for start in range(0, len(outcome), 8 * CHUNK):
        live, rows = np.flatnonzero(apart()), slice(start, start + 8 * CHUNK)
        if not len(live):
            break
        x = _sums(design, rows, [candidates[at] for at in live])
        for side, among in enumerate((success[rows], failure[rows])):
            low[side, live] = np.minimum(low[side, live], x[among].min(axis=0, initial=np.inf))
            high[side, live] = np.maximum(high[side, live], x[among].max(axis=0, initial=-np.inf))
    varies = high.max(axis=0) > low.min(axis=0)
    return [candidates[at] for at in np.flatnonzero(apart() & varies)]


def _refusal(
    spec: Spec,
    data: ChoiceData | GroupedData | EquationData,
    found: list[tuple[int, ...]],
    line_word: str,
) -> UserError:
    design = data.design
    singles = [columns[0] for columns in found if len(columns) == 1]
    names = listed(design.names[at] for at in singles or found[0])
    subject = names if singles else f"the base level of {names}"
    x = _sums(design, slice(None), found[:1])[:, 0]
    rows = x != 0 if singles else x == 0
    where = data.source.name
    if 0 < rows.sum() < len(rows):
        where = place(where, data.lines[rows], line_word)
    cause = "on one side of some value, the outcome is always the same"
    if isinstance(data, ChoiceData):
        cause = "wherever it differs between alternatives, the choice goes the same way"
        offered = np.unique(data.alternative[rows])
        if len(offered) == 1 and not data.ranked and not data.outcome[rows].any():
            cause = f"{data.alternatives[offered[0]]} is never chosen there"
    return spec.error(
        "formula",
        f"{subject} separates the outcomes perfectly ({where}): {cause}. The likelihood keeps "
        "rising as the coefficient grows, so it has no estimate. Remove the term, merge rare "
        "levels, leave those rows out with data.where, or hold it with fix.",
    )
