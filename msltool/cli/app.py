"""The commands under one name. Nothing heavy may be imported on the way to `--help`."""

from importlib import import_module
from typing import Annotated

import typer

from msltool.cli.streams import write_output
from msltool.version import __version__

# In the order of `--help`. Each is a module of cli/commands with a function `command`.
COMMANDS = (
    "estimate",
    "choose-r",
    "test-lr",
    "test-lm",
    "test-wald",
    "test-bias",
    "profile",
    "predict",
    "effects",
    "table",
    "report",
    "simulate",
    "monte-carlo",
    "batch",
    "check",
    "example",
    "schema",
)

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,  # rich's help takes several times as long to import and draw
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(asked: bool) -> None:
    if asked:
        write_output(f"msltool {__version__}\n")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    """Maximum simulated likelihood to a stated tolerance, with an honest error figure.

    \b
    Example:
      msltool example electricity
      msltool estimate electricity.yaml
    """


for _name in COMMANDS:
    _module = import_module(f"msltool.cli.commands.{_name.replace('-', '_')}")
    app.command(_name)(_module.command)
