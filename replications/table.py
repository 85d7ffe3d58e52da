"""A table of published figures and ours, as Markdown."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import isnan


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str

    def markdown(self) -> str:
        if any(len(row) != len(self.header) for row in self.rows):
            raise ValueError(f"{self.title}: a row does not match the header.")
        paired = any(" / " in cell for row in self.rows for cell in row[1:])
        key = "Paper / ours. " if paired else ""
        lines = [_line(self.header), "|---" * len(self.header) + "|", *map(_line, self.rows)]
        return "\n".join([f"### {self.title}", "", *lines, "", f"{key}{self.note}", ""])


def _line(cells: Sequence[str]) -> str:
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def figures(values: Iterable[float], places: int) -> list[str]:
    return ["none" if isnan(value) else f"{value:z.{places}f}" for value in values]


def bracketed(value: float, other: float, places: int) -> str:
    return "{} ({})".format(*figures((value, other), places))


def beside(label: str, published: str, ours: Iterable[float], places: int) -> list[str]:
    """A row with the paper's figures, as it prints them, and ours: "paper / ours"."""
    pairs = zip(published.split(), figures(ours, places), strict=True)
    return [label, *map(" / ".join, pairs)]


def alone(label: str, ours: Iterable[float], places: int) -> list[str]:
    """A row of ours for which the paper has none."""
    return [label, *figures(ours, places)]
