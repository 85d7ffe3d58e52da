"""Maximum simulated likelihood to a stated tolerance, with an honest error figure.

The public API is what this module exports. Each name is imported on first use, so that the
command line starts without NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from msltool.version import __version__ as __version__

_EXPORTS = {
    "Result": "results.result",
    "UserError": "errors",
    "check": "api.check",
    "estimate": "api.estimate",
    "example": "api.example",
    "load_result": "results.files",
    "rectangle_probability": "api.rectangle",
    "schema": "api.schema",
}

if TYPE_CHECKING:
    from msltool.api.check import check as check
    from msltool.api.estimate import estimate as estimate
    from msltool.api.example import example as example
    from msltool.api.rectangle import rectangle_probability as rectangle_probability
    from msltool.api.schema import schema as schema
    from msltool.errors import UserError as UserError
    from msltool.results.files import load_result as load_result
    from msltool.results.result import Result as Result
else:
    __all__ = ["__version__", *_EXPORTS]

    def __getattr__(name: str) -> object:
        if name not in _EXPORTS:
            raise AttributeError(f"module 'msltool' has no attribute {name!r}")
        return getattr(import_module(f"msltool.{_EXPORTS[name]}"), name)

    def __dir__() -> list[str]:
        return sorted(__all__)
