from functools import partial
from typing import Annotated

import typer

import msltool
from msltool.cli.follow_up import show_outcome
from msltool.cli.options import AsJson, OutFolder, Quiet, Settings, SpecPath, Threads


def command(
    spec: SpecPath,
    parameters: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PARAMETER...]", help="Default: all that are free."),
    ] = None,
    level: Annotated[
        float, typer.Option("--level", metavar="L", help="The confidence level.")
    ] = 0.95,
    out: OutFolder = None,
    settings: Settings = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    threads: Threads = None,
) -> None:
    """Find likelihood-ratio intervals.

    \b
    Example:
      msltool profile electricity.yaml pf "sd(pf)" --level 0.9
    """
    work = partial(
        msltool.profile,
        spec,
        parameters or (),
        level=level,
        settings=settings or (),
        out=out or True,
    )
    show_outcome(work, as_json, quiet, threads)
