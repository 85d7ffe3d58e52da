"""What makes two fits the same: the spec, the data and msltool's version."""

import json
from collections.abc import Mapping
from typing import Any

from msltool.results.result import Result
from msltool.spec.schema import Spec
from msltool.version import __version__


def spec_identity(resolved: Mapping[str, Any]) -> str:
    """A resolved spec as text to compare. The data's digest stands for it, wherever the file is.

    Keys are not sorted, since the order of a map such as `alternatives` has meaning.
    """
    data = {key: value for key, value in resolved.get("data", {}).items() if key != "file"}
    return json.dumps({**resolved, "data": data})


def difference(result: Result, spec: Spec, digest: str) -> str | None:
    """What keeps a stored result from standing for this spec and data, if anything."""
    if result.version != __version__:
        return f"another version of msltool ({result.version})"
    if spec_identity(result.spec) != spec_identity(spec.resolved()):
        return "another spec"
    if result.data.sha256 != digest:
        return "other data"
    return None
