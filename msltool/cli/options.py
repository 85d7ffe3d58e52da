"""The arguments and options that commands share."""

from pathlib import Path
from typing import Annotated

import typer

SpecPath = Annotated[
    Path,
    typer.Argument(
        metavar="SPEC", help="A YAML spec, or a result folder.", show_default=False, readable=False
    ),
]
OutFolder = Annotated[
    Path | None,
    typer.Option(
        "--out", metavar="DIR", help="The folder to write. Default: results/NAME.", readable=False
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a dotted key of the spec. May be repeated."
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as one JSON document.")]
Quiet = Annotated[
    bool, typer.Option("--quiet", "-q", help="Show no progress: only the result and warnings.")
]
Threads = Annotated[
    int | None,
    typer.Option(
        "--threads", metavar="N", help="Threads to use; the numbers do not change. Default: all."
    ),
]
Workers = Annotated[
    int | None,
    typer.Option(
        "--workers",
        metavar="N",
        help="Processes that share the fits; the numbers do not change. Default: one a core.",
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Send the fits to this Dask scheduler."),
]
Vary = Annotated[
    list[str] | None,
    typer.Option(
        "--vary",
        metavar="KEY=A,B",
        help="Fit with each of these values of a dotted key. Repeat it for a grid.",
    ),
]
