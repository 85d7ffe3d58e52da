from functools import partial
from typing import Annotated

import typer

import msltool
from msltool.cli.follow_up import show_outcome
from msltool.cli.options import AsJson, OutFolder, Quiet, Settings, SpecPath, Threads


def command(
    spec: SpecPath,
    tolerance: Annotated[
        float | None,
        typer.Option(
            "--tolerance",
            metavar="T",
            help="The error to allow, in standard errors. Default: the spec's.",
        ),
    ] = None,
    compare: Annotated[
        bool,
        typer.Option("--compare", help="Also rank the samplers by their time to the tolerance."),
    ] = False,
    out: OutFolder = None,
    settings: Settings = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    threads: Threads = None,
) -> None:
    """Find the number of draws that a tolerance needs.

    The number is checked by a fit.

    \b
    Example:
      msltool choose-r electricity.yaml --tolerance 0.03 --compare
    """
    work = partial(
        msltool.choose_r,
        spec,
        tolerance=tolerance,
        compare=compare,
        settings=settings or (),
        out=out or True,
    )
    show_outcome(work, as_json, quiet, threads)
