"""A table in Markdown and in LaTeX. All its text stays text."""

import re
from collections.abc import Sequence
from typing import TypeAlias

from msltool.results.labels import printable

Cells: TypeAlias = Sequence[Sequence[str]]

_FIGURE = re.compile(r"(\(?)(-?[\d.,]+)(?:e([+-]\d+))?(\)?)(\**)")
_MARKDOWN = re.compile(r"[\\`*_\[\]<>|&~$:@]")
_LATEX = {char: f"\\{char}" for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a row's end, these two would be read as its options
    "*": "{*}",
    "-": "-{}",  # no dashes from runs of them
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
}


def markdown_table(header: Sequence[str], rows: Cells, notes: Sequence[str]) -> str:
    def text(cell: str) -> str:
        return _MARKDOWN.sub(r"\\\g<0>", printable(cell))

    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(map(text, cells)) + " |"

    rule = "|:--|" + "--:|" * (len(header) - 1)
    return "\n".join([line(header), rule, *map(line, rows), "", text(" ".join(notes))]) + "\n"


def latex_table(header: Sequence[str], sections: Sequence[Cells], notes: Sequence[str]) -> str:
    """A `tabular` that needs booktabs alone, with a rule above each section."""
    lines = [
        r"\begin{tabular}{l" + "c" * (len(header) - 1) + "}",
        r"\toprule",
        " & ".join(map(_latex_text, header)) + r" \\",
    ]
    for rows in sections:
        lines.append(r"\midrule")
        for label, *cells in rows:
            lines.append(" & ".join([_latex_text(label), *map(_latex_figure, cells)]) + r" \\")
    lines.append(r"\bottomrule")
    for note in notes:
        lines.append(rf"\multicolumn{{{len(header)}}}{{l}}{{\footnotesize {_latex_text(note)}}} \\")
    return "\n".join([*lines, r"\end{tabular}"]) + "\n"


def _latex_text(text: str) -> str:
    return "".join(_LATEX.get(char, char) for char in printable(text))


def _latex_figure(cell: str) -> str:
    if not (found := _FIGURE.fullmatch(cell)):
        return _latex_text(cell)
    left, digits, power, right, stars = found.groups()
    scale = rf" \times 10^{{{int(power)}}}" if power else ""
    marks = f"{{}}^{{{stars}}}" if stars else ""
    return f"${left}{digits.replace(',', '{,}')}{scale}{right}{marks}$"
