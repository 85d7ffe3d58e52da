"""What makes two fits the same: the spec, the data and msltool's version."""

import json
from collections.abc import Mapping
from typing import Any


def spec_identity(resolved: Mapping[str, Any]) -> str:
    """A resolved spec as text to compare. The data's digest stands for it, wherever the file is.

    Keys are not sorted, since the order of a map such as `alternatives` has meaning.
    """
    data = {key: value for key, value in resolved.get("data", {}).items() if key != "file"}
    return json.dumps({**resolved, "data": data})
