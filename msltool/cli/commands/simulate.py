from typing import Annotated

import typer

from msltool.cli.options import AsJson, OutFolder, Quiet, Settings, SpecPath, Threads
from msltool.cli.session import session

Seed = Annotated[
    int | None,
    typer.Option("--seed", metavar="N", help="Picks the sample. Default: simulation.seed."),
]


def command(
    spec: SpecPath,
    seed: Seed = None,
    out: OutFolder = None,
    settings: Settings = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    threads: Threads = None,
) -> None:
    """Draw outcomes from a model, and print the data as CSV.

    The true values are the spec's (generate.values, fix, start) or else the estimates; --out is
    the folder of that fit. With generate.shape the regressors are drawn too.

    \b
    Example:
      msltool simulate electricity.yaml --seed 1 > sample.csv
      msltool estimate electricity.yaml --set data.file=sample.csv --out refit
    """
    from msltool.api.simulate import simulated_text

    with session(quiet=quiet, threads=threads) as screen:
        text, status = simulated_text(spec, seed, settings or (), out or True, as_json)
        screen.write(text)
    raise typer.Exit(status)
