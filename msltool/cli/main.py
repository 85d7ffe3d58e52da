"""The process: its set-up before anything heavy is imported, and its exit status."""

import atexit
import gc
import os
import sys
from contextlib import suppress

from msltool.cli.imports import load_arrow_on_demand
from msltool.cli.interrupt import INTERRUPTED, exit_interrupted, interrupted, watch_for_interrupt
from msltool.cli.streams import as_utf8, write_error
from msltool.constants import BLAS_THREADS
from msltool.errors import UserError
from msltool.version import __version__

FAULT = 1
WRONG_INPUT = 2

# Imports create some 300,000 lasting objects, which the default threshold of 700 scans many times.
GC_THRESHOLD = 1_000_000


def main() -> None:
    finished: list[int] = []
    atexit.register(_leave, finished)  # the first to be registered is the last to run
    try:
        watch_for_interrupt()
        gc.set_threshold(GC_THRESHOLD)
        os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # it would read every package's list
        load_arrow_on_demand()
        # As `use_threads` does, but so early that BLAS never starts its threads.
        if not any(name in os.environ for name in BLAS_THREADS):
            os.environ.update(dict.fromkeys(BLAS_THREADS, "1"))
        sys.stdout, sys.stderr = as_utf8(sys.stdout), as_utf8(sys.stderr)
        status = run(sys.argv[1:])
    except KeyboardInterrupt:
        status = INTERRUPTED
    if status == INTERRUPTED:
        exit_interrupted()
    finished.append(status)
    sys.exit(status)


def _leave(finished: list[int]) -> None:
    """Once threads have ended and libraries have tidied up, skip the freeing of every object."""
    for status in finished:
        for stream in filter(None, (sys.stdout, sys.stderr)):
            with suppress(OSError, ValueError):
                stream.flush()
        os._exit(status)


def run(arguments: list[str]) -> int:
    """Run one command and return its exit status."""
    from msltool.cli.app import app

    try:
        app(args=arguments, prog_name="msltool")
    except SystemExit as stop:
        closed_pipe = isinstance(stop.__context__, BrokenPipeError)
        return 0 if closed_pipe else int(stop.code or 0)
    except Exception as error:
        if interrupted.is_set():  # some libraries turn Ctrl-C into an error of their own
            return INTERRUPTED
        if isinstance(error, UserError):
            write_error(f"Error: {error}")
            return WRONG_INPUT
        write_error(_fault_report(error))
        return FAULT
    return 0


def _fault_report(error: Exception) -> str:
    import traceback

    if os.environ.get("MSLTOOL_TRACEBACK"):
        return "".join(traceback.format_exception(error)).rstrip()
    if isinstance(error, MemoryError):
        return "Error: out of memory. Try fewer threads, parameters or rows, or a larger machine."
    place = "?"
    for frame, line in traceback.walk_tb(error.__traceback__):
        with suppress(KeyError):
            if frame.f_globals["__name__"].startswith("msltool."):
                place = f"{frame.f_globals['__name__']}:{line}"
    cause = traceback.format_exception_only(error)[0].partition("\n")[0]
    return (
        f"msltool {__version__} failed at {place}: {cause}\n"
        "This is a fault of msltool's, not of your input. Please report it with your spec and the\n"
        "output of the same command run with MSLTOOL_TRACEBACK=1."
    )
