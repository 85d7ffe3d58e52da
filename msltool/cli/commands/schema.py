import json

import msltool
from msltool.cli.options import AsJson
from msltool.cli.streams import write_output


def command(as_json: AsJson = False) -> None:
    """Print the JSON Schema of a spec.

    An editor can use it to complete and check keys as you type.

    \b
    Example:
      msltool schema > spec.schema.json
    """
    write_output(json.dumps(msltool.schema(), indent=2) + "\n")
