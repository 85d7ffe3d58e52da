import os
import sys
from typing import TYPE_CHECKING, Annotated

import typer

import msltool
from msltool.cli.options import Quiet, Scheduler, Settings, Threads, Vary, Workers
from msltool.cli.session import session
from msltool.cli.streams import is_terminal
from msltool.progress import log

if TYPE_CHECKING:
    from msltool.results.batch import BatchFit

Specs = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[SPEC]...",
        help="YAML specs. With none, or with -, one path a line is read from standard input.",
        show_default=False,
    ),
]
Root = Annotated[
    str | None,
    typer.Option(
        "--out", metavar="DIR", help="Holds batch.csv and a folder for each fit. Default: results/."
    ),
]
AsLines = Annotated[bool, typer.Option("--json", help="Print lines of JSON even on a terminal.")]


def command(
    specs: Specs = None,
    vary: Vary = None,
    out: Root = None,
    settings: Settings = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsLines = False,
    quiet: Quiet = False,
    threads: Threads = None,
) -> None:
    """Fit many specs, or one over a grid of settings.

    Prints a line of JSON for each fit as it ends; a terminal gets a table. A fit that is in its
    folder already is not made again. The exit status is 1 if any spec gave 1, else the highest.

    \b
    Example:
      msltool batch specs/*.yaml --vary simulation.seed=1,2,3
    """
    paths = [path for spec in specs or ["-"] for path in (_piped() if spec == "-" else [spec])]
    as_lines = as_json or not is_terminal(sys.stdout)
    with session(as_json, quiet) as screen:

        def show(fit: "BatchFit") -> None:
            if as_lines:
                screen.write(fit.to_json())
                if fit.error:
                    log.warning(f"{fit.name}: {fit.error}")

        done = msltool.batch(
            paths,
            vary=vary or (),
            settings=settings or (),
            out=out or True,
            threads=threads,
            workers=workers,
            scheduler=scheduler,
            on_finish=show,
        )
        if not as_lines:
            screen.show(done)
    raise typer.Exit(done.status)


def _piped() -> list[str]:
    if sys.stdin is None or sys.stdin.isatty():
        return []
    lines = sys.stdin.buffer.read().removeprefix(b"\xef\xbb\xbf").splitlines()
    return [os.fsdecode(line) for line in lines if line.strip()]
