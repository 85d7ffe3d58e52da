"""The program of a local worker: tasks come on standard input; outcomes leave on its output."""

import gc
import os
import pickle
import signal
import sys
import threading
from queue import SimpleQueue

from msltool.experiments.tasks import perform

# Imports create some 300,000 lasting objects, which the default threshold of 700 scans many times.
_GC_THRESHOLD = 200_000


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the client decides when to stop
    gc.set_threshold(_GC_THRESHOLD)
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    with open(os.devnull, "wb") as nowhere:  # noqa: PTH123 (a stray print would garble a reply)
        os.dup2(nowhere.fileno(), sys.stdout.fileno())
    inbox: SimpleQueue[tuple[bytes | None, bytes]] = SimpleQueue()
    threading.Thread(target=_listen, args=(inbox,), daemon=True).start()
    shared, reply = b"", b""  # the first reply only says that the worker is ready
    try:
        while True:
            pickle.dump(reply, replies)
            replies.flush()
            fresh, order = inbox.get()
            shared = fresh or shared
            reply = perform(shared, order)
    except OSError:
        os._exit(0)


def _listen(inbox: SimpleQueue[tuple[bytes | None, bytes]]) -> None:
    """The pipe closes however the client ends, and the worker then leaves even in mid-task."""
    try:
        while True:
            inbox.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)
