from typing import Annotated

import typer

import msltool
from msltool.cli.options import AsJson, OutFolder, Quiet, Settings, SpecPath, Threads
from msltool.cli.session import session
from msltool.progress import announce

NewData = Annotated[
    str | None,
    typer.Option("--data", metavar="FILE", help="The rows to predict. Default: the fit's own."),
]
Conditional = Annotated[
    bool, typer.Option("--conditional", help="Use each known person's or group's outcomes.")
]
Scenario = Annotated[
    list[str] | None,
    typer.Option(
        "--scenario",
        metavar="NAME=EXPRESSION",
        help="Change a variable, and print the shares before and after. May be repeated.",
    ),
]
Rows = Annotated[bool, typer.Option("--rows", help="Print a scenario's rows, not its shares.")]
Level = Annotated[float, typer.Option("--level", metavar="L", help="Of the intervals.")]
Draws = Annotated[
    int | None,
    typer.Option("--draws", metavar="N", help="Points for each row. Default: by measured error."),
]


def command(
    spec: SpecPath,
    data: NewData = None,
    conditional: Conditional = False,
    scenario: Scenario = None,
    rows: Rows = False,
    level: Level = 0.95,
    draws: Draws = None,
    out: OutFolder = None,
    settings: Settings = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    threads: Threads = None,
) -> None:
    """Print probabilities or means as CSV, or a scenario's shares.

    The fit is made or reused, and --out is its folder. New data needs no outcome.

    \b
    Example:
      msltool predict fishing.yaml --data anglers.csv > predictions.csv
      msltool predict fishing.yaml --scenario "price[boat] = price * 1.1"
    """
    with session(as_json, quiet, threads) as screen:
        found = msltool.predict(
            spec,
            new_data=data,
            conditional=conditional,
            scenario=scenario or (),
            level=level,
            draws=draws,
            settings=settings or (),
            out=out or True,
        )
        if scenario and not (rows or as_json):
            screen.show(found)
        else:
            if found.draws:
                error = f"{found.simulation_error:.1g} ({found.draws:,} points)"
                announce(f"A row's simulation error is about {error}.")
            from msltool.results.prediction import csv_parts, json_parts

            all(map(screen.write, (json_parts if as_json else csv_parts)(found)))
    raise typer.Exit(found.status)
