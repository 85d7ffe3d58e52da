from enum import StrEnum
from typing import Annotated

import typer

import msltool
from msltool.cli.options import AsJson, OutFolder, Quiet, Settings, SpecPath, Threads
from msltool.cli.session import session


class Picture(StrEnum):
    pdf = "pdf"
    png = "png"
    svg = "svg"


Plots = Annotated[
    list[Picture] | None,
    typer.Option("--plots", case_sensitive=False, help="Also save each plot so. May be repeated."),
]


def command(
    spec: SpecPath,
    plots: Plots = None,
    out: OutFolder = None,
    settings: Settings = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    threads: Threads = None,
) -> None:
    """Write report.html: the estimates, their errors and plots.

    The fit is made or reused. The page needs no network.

    \b
    Example:
      msltool report electricity.yaml --plots pdf
    """
    with session(as_json, quiet, threads) as screen:
        found = msltool.report(spec, plots=plots or (), settings=settings or (), out=out or True)
        screen.show(found)
    raise typer.Exit(found.status)
