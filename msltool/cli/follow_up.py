"""What the commands that test a fit share."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from msltool.cli.session import session
from msltool.results.unsaved import UnsavedError

Restricted = Annotated[
    Path,
    typer.Argument(
        metavar="RESTRICTED", help="The narrower model: a spec, or a result folder.", readable=False
    ),
]
Unrestricted = Annotated[
    Path, typer.Argument(metavar="UNRESTRICTED", help="The wider model.", readable=False)
]


def show_outcome(work: Callable[[], Any], as_json: bool, quiet: bool, threads: int | None) -> None:
    """Print the record that `work` returns, also if it could not be stored, and take its status."""
    with session(as_json, quiet, threads) as screen:
        try:
            record = work()
        except UnsavedError as error:
            screen.show(error.result)
            raise
        screen.show(record)
    raise typer.Exit(record.status)
