"""The wide layout: which columns hold an attribute of each alternative."""

from collections.abc import Sequence
from dataclasses import dataclass

from msltool.data.labels import folded
from msltool.data.table import Table
from msltool.data.wording import quoted
from msltool.errors import UserError

_PATTERNS = ("{x}_{a}", "{x}.{a}", "{a}_{x}")
_LOOSE_PATTERNS = ("{x}{a}", "{a}.{x}", "{x} {a}", "{a} {x}")  # only if every alternative has one


@dataclass(frozen=True)
class Alternatives:
    """The alternatives' names, and the codes that the data uses for them."""

    names: tuple[str, ...]
    codes: tuple[str, ...]


def attribute_columns(
    table: Table, name: str, alternatives: Alternatives
) -> tuple[str | None, ...] | None:
    """Each alternative's column for the attribute, or None if no alternative has one."""

    def columns(patterns: Sequence[str]) -> tuple[str | None, ...]:
        pairs = zip(alternatives.names, alternatives.codes, strict=True)
        return tuple(_column(table, name, pair, patterns) for pair in pairs)

    found = columns(_PATTERNS)
    if any(found):
        return found
    found = columns(_LOOSE_PATTERNS)
    return found if all(found) and not table.find(name) else None


def _column(table: Table, name: str, tags: tuple[str, str], patterns: Sequence[str]) -> str | None:
    for tag in tags:
        found = [table.find(pattern.format(x=name, a=tag)) for pattern in patterns]
        columns = list(dict.fromkeys(column for column in found if column))
        if len(columns) > 1:
            raise UserError(
                f"{table.name}: both {quoted(columns[0])} and {quoted(columns[1])} could hold "
                f"{name} of {tags[0]}. Rename one."
            )
        if columns:
            return columns[0]
    return None


def tags_of(table: Table, name: str) -> set[str]:
    """The `a` of every column `name_a`, `name.a` or `a_name`."""
    stem, size = folded(name), len(name) + 1
    after = {c[size:] for c in table.cells if folded(c).startswith((f"{stem}_", f"{stem}."))}
    before = {c[:-size] for c in table.cells if folded(c).endswith(f"_{stem}")}
    return (after | before) - {""}
