"""The alternatives of a choice model, and which of them a row names."""

import numpy as np

from msltool.data.column import Column
from msltool.data.frame import Frame, Use
from msltool.data.labels import Labels, folded, positions, spread
from msltool.data.table import cell_text
from msltool.data.wide import Alternatives, attribute_columns, tags_of
from msltool.data.wording import listed, quoted
from msltool.errors import did_you_mean
from msltool.spec.formula import Formula
from msltool.spec.schema import Spec
from msltool.types import Ints

MAX_WIDE_ALTERNATIVES = 1000  # each multiplies the rows; more means a wrong response column


def _stated(spec: Spec) -> Alternatives | None:
    given = spec.data.alternatives
    if given is None:
        return None
    codes = given.values() if isinstance(given, dict) else given
    return Alternatives(tuple(map(cell_text, given)), tuple(map(cell_text, codes)))


def _spellings(frame: Frame, use: Use, known: Alternatives | None) -> list[Labels]:
    """The column's labels; then, for a labelled Stata or SPSS column, its codes."""
    name = use.expression.text.strip("`")
    column = None if frame.definition(name, use) else frame.table.find(name)
    if column is None:
        return [frame.labels(use)]
    cells = Column(frame.table, column, frame.rows)
    found = [cells.labels(keep=frozenset(known.codes if known else ()))]
    if column in frame.table.value_labels:
        found.append(Labels.of(frame.table.cells[column][frame.rows]))
    return found


def long_alternatives(frame: Frame, use: Use) -> Alternatives:
    def learn() -> Alternatives:
        names = () if frame.spec.data.alternatives else tuple(frame.labels(use).names())
        return _stated(frame.spec) or Alternatives(names, names)

    return frame.remember(("alternatives",), learn)


def named_alternative(frame: Frame, use: Use, known: Alternatives) -> Ints:
    """Each row's position among the alternatives, by code or else by name; -1 where missing."""
    readings = []
    for labels in _spellings(frame, use, known):
        names = labels.names()
        found = positions(names, known.codes)
        found = np.where(found < 0, positions(names, known.names), found)
        if (found >= 0).all():
            return spread(found, labels.codes, -1)
        readings.append((labels, names, found))
    labels, names, found = readings[0]
    unknown = [name for name, at in zip(names, found, strict=True) if at < 0]
    raise frame.error(
        spread(found < 0, labels.codes, False),
        f"{quoted(use.expression.text)} is {listed(map(quoted, unknown))}, which is not among the "
        f"alternatives. {did_you_mean(unknown[0], known.codes)} Correct it, add it to "
        "data.alternatives (a map gives names to codes), or leave it out with data.where.",
    )


def wide_alternatives(frame: Frame, formula: Formula, ranked: bool, outcomes: bool) -> Alternatives:
    def learn() -> Alternatives:
        if given := _stated(frame.spec):
            return given
        behind = [name for name, _ in frame.sources(Use(formula.response, "formula"))]
        if outcomes or any(frame.table.find(n) or tags_of(frame.table, n) for n in behind):
            return _inferred(frame, formula, ranked)
        raise frame.spec.error(
            "data.alternatives", "this key is missing, and no response shows them. List them."
        )

    return frame.remember(("alternatives",), learn)


def names_choice(frame: Frame, response: Use) -> bool:
    """Whether a wide response names the chosen alternative, rather than being a 0/1 attribute."""
    return all(frame.table.find(name) for name, _ in frame.sources(response))


def _inferred(frame: Frame, formula: Formula, ranked: bool) -> Alternatives:
    spec, table = frame.spec, frame.table
    response = Use(formula.response, "formula", "label")
    if ranked or not names_choice(frame, response):
        tags = [tags_of(table, name) for name, _ in frame.sources(response)]
        names = max(map(list, tags), key=len) if tags else []
        names.sort(key=lambda name: (name.isdigit() and len(name), name))
        if not names and not ranked:
            frame.value(response)  # says which column is not there
    else:
        names = _usual_spellings(frame.labels(response))
    if not 2 <= len(names) <= MAX_WIDE_ALTERNATIVES:
        raise spec.error(
            "data.alternatives",
            f"the response {formula.response.text} shows {len(names):,} alternatives in "
            f"{table.name}. Check the response and data.layout, or list them under this key.",
        )
    found = Alternatives(tuple(names), tuple(names))
    read = {
        name
        for variable in formula.regressors()
        for name, _ in frame.sources(Use(variable.expression, "formula"))
        if name != "alternative"
    }
    columns = {name: own for name in read if (own := attribute_columns(table, name, found))}
    if not ranked and names_choice(frame, response) and not frame.defined:
        _refuse_strays(frame, response, names, list(columns.values()))
    tags = [tags_of(table, name) for name in columns]
    others = set.intersection(*tags) if tags else set()
    if unseen := sorted(tag for tag in others if folded(tag) not in map(folded, names)):
        raise spec.error(
            "data.alternatives",
            f"{table.name} has attributes of {listed(unseen)}, which nobody chose. List the "
            f"alternatives under this key, with or without it: [{', '.join([*names, *unseen])}].",
        )
    return found


def _usual_spellings(labels: Labels) -> list[str]:
    """Bus and bus would read the same columns, so they are one alternative."""
    names, counts = labels.names(), np.bincount(labels.codes + 1)[1:]
    usual = {folded(names[at]): at for at in np.argsort(counts, kind="stable")}
    return [names[at] for at in sorted(usual.values())]


def _refuse_strays(
    frame: Frame, response: Use, names: list[str], columns: list[tuple[str | None, ...]]
) -> None:
    """A response with no attribute at all may be a slip of the pen, or else an outside option."""
    bare = [name for name, *own in zip(names, *columns, strict=True) if not any(own)]
    if bare and columns:
        labels = frame.labels(response)
        raise frame.error(
            spread(positions(labels.names(), bare) >= 0, labels.codes, False),
            f"{quoted(response.expression.text)} is {listed(map(quoted, bare))}, for which no "
            "column holds an attribute. Correct it, or list the alternatives under "
            "data.alternatives: a map gives names to codes, as in {train: 1, car: 2}.",
        )
