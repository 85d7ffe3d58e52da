"""What every command has around it: the common options, a screen, and an exit status."""

import os
from collections.abc import Callable
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Any

import typer

from msltool.cli.options import COMMON, AsJson, Quiet
from msltool.cli.screen import open_screen
from msltool.errors import UnsavedError, UserError

ONE_FIT = ("out", "settings", "threads")
MANY_FITS = (*ONE_FIT, "workers", "scheduler")

_FILE_ENDINGS = (".csv", ".html", ".json", ".md", ".tex", ".txt")


def command(*common: str) -> Callable[[Callable[..., int]], Callable[..., None]]:
    """Make a command of `function(screen, its own options, **common)`, which returns the status.

    The command also gets `--json`, `--quiet` and the `common` options, which the function hands on.
    """

    def decorate(function: Callable[..., int]) -> Callable[..., None]:
        @wraps(function)
        def run(as_json: bool, quiet: bool, **given: Any) -> None:
            _refuse_file_name(given.get("out"))
            unset = {"out": True, "settings": ()}  # as the Python functions take them
            given |= {name: unset[name] for name in common if name in unset and not given[name]}
            with open_screen(as_json, quiet) as screen:
                try:
                    status = function(screen, **given)
                except UnsavedError as error:
                    screen.show(error.result)
                    raise
            raise typer.Exit(status)

        _, *own = (p for p in signature(function).parameters.values() if p.kind != p.VAR_KEYWORD)
        shared = [_keyword(name, COMMON[name], None) for name in common]
        flags = [_keyword("as_json", AsJson, False), _keyword("quiet", Quiet, False)]
        vars(run)["__signature__"] = Signature([*own, *shared, *flags])  # typer reads this
        return run

    return decorate


def _refuse_file_name(out: Path | None) -> None:
    if out is not None and out.suffix.lower() in _FILE_ENDINGS and not os.path.isdir(out):  # noqa: PTH112 (never raises)
        raise UserError(
            f"--out names a folder, and {out} looks like a file. Give a folder; or, to keep what "
            f"is printed, end the command with > {out}"
        )


def _keyword(name: str, annotation: object, default: object) -> Parameter:
    return Parameter(name, Parameter.KEYWORD_ONLY, annotation=annotation, default=default)
