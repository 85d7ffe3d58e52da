import json
import shlex
from pathlib import Path
from typing import Annotated

import typer

import msltool
from msltool.cli.options import AsJson, Quiet
from msltool.cli.session import session
from msltool.results.layout import Block, Facts, Paragraph


def _names(incomplete: str) -> list[str]:
    return [name for name in msltool.example() if name.startswith(incomplete)]


def command(
    name: Annotated[
        str | None,
        typer.Argument(metavar="[NAME]", help="The example to write.", autocompletion=_names),
    ] = None,
    out: Annotated[
        Path, typer.Option("--out", metavar="DIR", help="The folder to write.")
    ] = Path(),
    as_json: AsJson = False,
    quiet: Quiet = False,
) -> None:
    """List the examples, or write one with its data.

    \b
    Example:
      msltool example electricity && msltool estimate electricity.yaml
    """
    with session(as_json, quiet) as screen:
        blocks: list[Block]
        if name is None:
            found = msltool.example()
            blocks = [Facts(list(found.items())), Paragraph("Write one with: msltool example NAME")]
        else:
            found = {"spec": str(msltool.example(name, out=out))}
            fit = f"msltool estimate {shlex.quote(found['spec'])}"
            blocks = [Paragraph(f"Wrote {found['spec']} and its data. Fit it with:\n{fit}")]
        if as_json:
            screen.write(json.dumps(found, indent=2) + "\n")
        else:
            screen.show_blocks(blocks)
