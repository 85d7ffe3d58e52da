from functools import partial
from typing import Annotated

import typer

import msltool
from msltool.cli.follow_up import show_outcome
from msltool.cli.options import AsJson, OutFolder, Quiet, Settings, SpecPath, Threads


def command(
    spec: SpecPath,
    replications: Annotated[
        int | None,
        typer.Option("--replications", metavar="N", help="Samples to simulate. Default: 400."),
    ] = None,
    out: OutFolder = None,
    settings: Settings = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    threads: Threads = None,
) -> None:
    """Test a fit for simulation bias, and correct its estimates.

    \b
    Example:
      msltool test-bias electricity.yaml --set simulation.method=prior --set simulation.draws=32
    """
    work = partial(
        msltool.test_bias, spec, replications=replications, settings=settings or (), out=out or True
    )
    show_outcome(work, as_json, quiet, threads)
