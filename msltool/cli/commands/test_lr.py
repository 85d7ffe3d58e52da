from functools import partial
from typing import Annotated

import typer

import msltool
from msltool.cli.follow_up import Restricted, Unrestricted, show_outcome
from msltool.cli.options import AsJson, OutFolder, Quiet, Scheduler, Settings, Threads, Workers


def command(
    restricted: Restricted,
    unrestricted: Unrestricted,
    df: Annotated[
        int | None,
        typer.Option(
            "--df", metavar="N", help="Vouch for a nesting of N restrictions that is not seen."
        ),
    ] = None,
    bootstrap: Annotated[
        int | None,
        typer.Option(
            "--bootstrap", metavar="N", help="Add a p-value from N samples of the restricted fit."
        ),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: OutFolder = None,
    settings: Settings = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    threads: Threads = None,
) -> None:
    """Test a model against a wider one by their likelihood ratio.

    The restriction and its degrees of freedom are worked out, and the draws are matched.

    \b
    Example:
      msltool test-lr travel_mnp_independent.yaml travel_mnp.yaml
    """
    work = partial(
        msltool.test_lr,
        restricted,
        unrestricted,
        df=df,
        bootstrap=bootstrap,
        workers=workers,
        scheduler=scheduler,
        settings=settings or (),
        out=out or True,
    )
    show_outcome(work, as_json, quiet, threads)
