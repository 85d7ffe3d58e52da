"""Writing to standard output and error, whatever has become of them."""

import os
import sys
from contextlib import suppress
from typing import TextIO

from msltool.errors import UserError
from msltool.results.labels import printable_lines


def write_output(text: str) -> bool:
    """Write to standard output. False if its reader has left, as `head` does."""
    try:
        _write(sys.stdout, text)
    except BrokenPipeError:
        return False
    except OSError as error:
        raise UserError(
            f"Standard output cannot be written: {error.strerror}. Send it elsewhere."
        ) from error
    return True


def write_error(message: str) -> None:
    """A message on standard error, with any escapes in it spelt out."""
    with suppress(OSError):
        _write(sys.stderr, printable_lines(message) + "\n")


def is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty() and os.environ.get("TERM") != "dumb"


def streams_are_joined() -> bool:
    """Whether output and errors go to one place, as on a terminal or under `2>&1`."""
    with suppress(OSError, ValueError, AttributeError):
        return os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno())
    return False


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None:  # closed before the process began
        return
    encoding = stream.encoding or "utf-8"
    try:
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()
    except OSError:
        # What is left in the buffer would fail again when the interpreter exits.
        with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), stream.fileno())
        raise
