from typing import Annotated

import typer

import msltool
from msltool.cli.commands.predict import Level
from msltool.cli.options import AsJson, OutFolder, Quiet, Settings, SpecPath, Threads
from msltool.cli.session import session

Variables = Annotated[
    list[str] | None,
    typer.Option(
        "--variable", metavar="NAME", help="Only this column or definition. May be repeated."
    ),
]
Price = Annotated[
    str | None,
    typer.Option("--price", metavar="NAME", help="The attribute in whose units people would pay."),
]


def command(
    spec: SpecPath,
    variables: Variables = None,
    price: Price = None,
    level: Level = 0.95,
    out: OutFolder = None,
    settings: Settings = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    threads: Threads = None,
) -> None:
    """Print marginal effects, elasticities and willingness to pay.

    The fit is made or reused, and --out is its folder.

    \b
    Example:
      msltool effects electricity.yaml --price pf
    """
    with session(as_json, quiet, threads) as screen:
        found = msltool.effects(
            spec,
            variables=variables or (),
            price=price,
            level=level,
            settings=settings or (),
            out=out or True,
        )
        screen.show(found)
    raise typer.Exit(found.status)
