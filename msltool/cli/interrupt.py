"""Ctrl-C ends the process soon, even while the main thread is deep in a compiler or a kernel.

Python runs signal handlers only between bytecodes of the main thread, so a second thread listens
too. Leaving abruptly is safe: results are written so that a kill does no harm.
"""

import os
import signal
import socket
import sys
import threading
import time
from contextlib import suppress
from typing import NoReturn

INTERRUPTED = 130

GRACE_SECONDS = 0.75  # for the main thread to unwind, and save its checkpoint on the way

interrupted = threading.Event()


def watch_for_interrupt() -> None:
    listener, alarm = socket.socketpair()
    alarm.setblocking(False)
    signal.set_wakeup_fd(alarm.detach(), warn_on_full_buffer=False)
    threading.Thread(target=_listen, args=(listener,), name="interrupt", daemon=True).start()


def exit_interrupted() -> NoReturn:
    """Leave at once, without waiting for threads that are still at work."""
    try:
        with suppress(OSError):
            clear_line = b"\r\x1b[2K" if os.isatty(sys.stderr.fileno()) else b""
            os.write(sys.stderr.fileno(), clear_line + b"Interrupted.\n")
    finally:
        os._exit(INTERRUPTED)


def _listen(listener: socket.socket) -> None:
    while received := listener.recv(1):
        if received[0] == signal.SIGINT:
            interrupted.set()
            time.sleep(GRACE_SECONDS)
            exit_interrupted()
