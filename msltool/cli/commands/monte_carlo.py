from pathlib import Path
from typing import Annotated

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
    Vary,
    Workers,
)
from msltool.cli.session import session

Replications = Annotated[
    int, typer.Option("--replications", "-n", metavar="N", help="Samples to draw and fit.")
]
Seed = Annotated[
    int | None,
    typer.Option("--seed", metavar="N", help="Of the whole study. Default: simulation.seed."),
]
Fits = Annotated[
    list[str] | None,
    typer.Option(
        "--fit", metavar="SPEC", help="Fit this spec on the samples instead. May be repeated."
    ),
]
Restricted = Annotated[
    Path | None,
    typer.Option(
        "--restricted",
        metavar="SPEC",
        help="Test this spec against each fit, by LR and LM.",
        readable=False,
    ),
]
DrawsOnly = Annotated[
    bool,
    typer.Option(
        "--draws-only", help="Keep the data, vary the draws: actual against reported error."
    ),
]
Reference = Annotated[
    Path | None,
    typer.Option(
        "--reference",
        metavar="SPEC",
        help="The fit that --draws-only takes as exact. Default: a far more precise one.",
        readable=False,
    ),
]


def command(
    spec: SpecPath,
    replications: Replications = 200,
    seed: Seed = None,
    vary: Vary = None,
    fits: Fits = None,
    restricted: Restricted = None,
    draws_only: DrawsOnly = False,
    reference: Reference = None,
    out: OutFolder = None,
    settings: Settings = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    threads: Threads = None,
) -> None:
    """Simulate and refit many times: bias, RMSE, coverage, tests.

    Samples are drawn as by `simulate`, and every fit sees the same ones. A run that was stopped
    goes on from the fits that it had finished.

    \b
    Example:
      msltool monte-carlo design.yaml -n 500 --vary simulation.method=prior,tilted
    """
    with session(as_json, quiet) as screen:
        study = msltool.monte_carlo(
            spec,
            replications=replications,
            seed=seed,
            fits=fits or (),
            vary=vary or (),
            restricted=restricted,
            draws_only=draws_only,
            reference=reference,
            settings=settings or (),
            out=out or True,
            threads=threads,
            workers=workers,
            scheduler=scheduler,
        )
        screen.show(study)
    raise typer.Exit(study.status)
