from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import msltool
from msltool.cli.options import AsJson, Quiet, Settings, Threads
from msltool.cli.session import session


class Format(StrEnum):
    text = "text"
    markdown = "markdown"
    csv = "csv"
    latex = "latex"
    html = "html"


Specs = Annotated[
    list[Path],
    typer.Argument(
        metavar="SPEC...", help="YAML specs, or result folders.", show_default=False, readable=False
    ),
]
Chosen = Annotated[Format, typer.Option("--format", case_sensitive=False, help="What to print.")]
Names = Annotated[
    list[str] | None,
    typer.Option("--name", metavar="TEXT", help="A column's heading. Repeat it for each model."),
]
Digits = Annotated[int, typer.Option("--digits", metavar="N", help="Significant digits.")]
Stars = Annotated[bool, typer.Option("--stars", help="Mark significance at 10%, 5% and 1%.")]
Folder = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="Also write every format there.", readable=False),
]


def command(
    specs: Specs,
    format: Chosen = Format.text,
    names: Names = None,
    digits: Digits = 3,
    stars: Stars = False,
    out: Folder = None,
    settings: Settings = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    threads: Threads = None,
) -> None:
    """Print models side by side.

    The formats are text, Markdown, CSV, LaTeX and HTML. Each fit is made or reused.

    \b
    Example:
      msltool table electricity.yaml electricity_correlated.yaml --format latex
    """
    with session(as_json, quiet, threads) as screen:
        found = msltool.table(
            specs,
            names=names or (),
            digits=digits,
            stars=stars,
            settings=settings or (),
            out=out or True,
        )
        if as_json or format == Format.text:
            screen.show(found)
        else:
            screen.write(found.render(format))
    raise typer.Exit(found.status)
