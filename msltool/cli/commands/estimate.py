import typer

import msltool
from msltool.cli.options import (
    AsJson,
    OutFolder,
    Quiet,
    Scheduler,
    Settings,
    SpecPath,
    Threads,
    Workers,
)
from msltool.cli.session import session
from msltool.results.unsaved import UnsavedError


def command(
    spec: SpecPath,
    out: OutFolder = None,
    settings: Settings = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    threads: Threads = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Fit a model and write its result folder.

    The exit status is 3 where the fit is not to be trusted. --workers and --scheduler
    serve the refits of `estimation.covariance: bootstrap`.

    \b
    Example:
      msltool estimate electricity.yaml --set simulation.tolerance=0.02
    """
    with session(as_json, quiet) as screen:
        try:
            result = msltool.estimate(
                spec,
                settings=settings or (),
                out=out or True,
                threads=threads,
                workers=workers,
                scheduler=scheduler,
            )
        except UnsavedError as error:
            screen.show(error.result)
            raise
        screen.show(result)
    raise typer.Exit(result.status)
