"""Keeps out of a command's process what it does not use."""

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec


class _ArrowOnDemand:
    """Hides pyarrow while pandas loads, which would spend a tenth of a small fit's process on it.

    pandas then works as it does where pyarrow is not installed. Parquet is read by pyarrow itself.
    """

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        pandas = sys.modules.get("pandas")
        if name == "pyarrow" and pandas and not hasattr(pandas, "__version__"):
            raise ModuleNotFoundError("pyarrow is left out of pandas", name=name)
        return None


def load_arrow_on_demand() -> None:
    sys.meta_path.insert(0, _ArrowOnDemand())
