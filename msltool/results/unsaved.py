from typing import TYPE_CHECKING

from msltool.errors import UserError

if TYPE_CHECKING:  # the command line catches this error, and must start without pandas
    from msltool.results.result import Result


class UnsavedError(UserError):
    """The fit ended but its folder could not be written. The work is not lost: see `result`."""

    result: "Result"
