from functools import partial
from typing import Annotated

import typer

import msltool
from msltool.cli.follow_up import show_outcome
from msltool.cli.options import AsJson, OutFolder, Quiet, Settings, SpecPath, Threads


def command(
    spec: SpecPath,
    hypotheses: Annotated[
        list[str],
        typer.Argument(metavar="HYPOTHESIS...", help="Equations in the parameters' names."),
    ],
    out: OutFolder = None,
    settings: Settings = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    threads: Threads = None,
) -> None:
    """Test equations in the parameters by one joint Wald test.

    Put `--` before an equation that begins with a minus sign.

    \b
    Example:
      msltool test-wald electricity.yaml "loc = wk" "sd(tod) = sd(seas)"
    """
    work = partial(msltool.test_wald, spec, hypotheses, settings=settings or (), out=out or True)
    show_outcome(work, as_json, quiet, threads)
