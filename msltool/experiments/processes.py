"""Workers on this machine.

They are fresh interpreters on pipes. Those of `multiprocessing` would run the caller's script
again, break the whole pool when one dies, and outlive a client that is killed.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Hashable, Sequence
from contextlib import suppress
from queue import SimpleQueue
from typing import Any

from msltool.experiments.tasks import ATTEMPTS, LOST, Task

_PROGRAM = (
    "import sys; sys.path[:] = sys.argv[1:]; import msltool.experiments.worker as w; w.serve()"
)
_ONE_BLAS_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS"), "1"
)
_DEATH = (OSError, EOFError, pickle.UnpicklingError)


class _Process:
    def __init__(self) -> None:
        self._child: Any = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_BLAS_THREAD,
            process_group=0,  # out of reach of the terminal's Ctrl-C, even while it starts
        )
        self.ready = False
        self._holds: str | None = None

    def perform(self, task: Task, threads: int) -> object:
        if not self.ready:
            pickle.load(self._child.stdout)
            self.ready = True
        fresh = None if self._holds == task.parcel.digest else task.parcel.content
        pickle.dump((fresh, task.order(threads)), self._child.stdin)
        self._child.stdin.flush()
        self._holds = task.parcel.digest
        return pickle.loads(pickle.load(self._child.stdout))

    def kill(self) -> None:
        self._child.kill()

    def bury(self) -> None:
        self.kill()
        with suppress(OSError), self._child:  # closes the pipes, and waits
            pass


class ProcessPool:
    """Each worker is tended by a thread, which starts it when there is work and if it dies."""

    def __init__(self, workers: int, threads: int) -> None:
        self._threads = threads
        self._waiting: SimpleQueue[Task | None] = SimpleQueue()
        self._ended: SimpleQueue[tuple[Hashable, Any] | Exception] = SimpleQueue()
        self._alive: set[_Process] = set()
        self._lock, self._closed = threading.Lock(), False
        self._tenders = [threading.Thread(target=self._tend, daemon=True) for _ in range(workers)]
        for tender in self._tenders:
            tender.start()

    def room(self) -> int:
        return 2 * len(self._tenders)

    def submit(self, tasks: Sequence[Task]) -> None:
        for task in tasks:
            self._waiting.put(task)

    def finished(self) -> list[tuple[Hashable, Any]]:
        ended = self._ended.get()
        if isinstance(ended, Exception):
            raise ended
        return [ended]

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for process in self._alive:
                process.kill()
        for _ in self._tenders:
            self._waiting.put(None)
        for tender in self._tenders:
            tender.join()

    def _tend(self) -> None:
        process: _Process | None = None
        try:
            while task := self._waiting.get():
                process, outcome = self._attempt(process, task)
                self._ended.put((task.key, outcome))
        except Exception as error:
            self._ended.put(error)
        finally:
            if process:
                self._bury(process)

    def _attempt(self, process: _Process | None, task: Task) -> tuple[_Process | None, object]:
        started = False
        for _ in range(ATTEMPTS):
            process = process or self._start()
            try:
                return process, process.perform(task, self._threads)
            except _DEATH:
                started |= process.ready
                self._bury(process)
                process = None
        if not started:
            raise RuntimeError(f"no worker could be started with {sys.executable}")
        return None, LOST

    def _start(self) -> _Process:
        with self._lock:
            if self._closed:
                raise RuntimeError("the pool is closed")
            self._alive.add(process := _Process())
        return process

    def _bury(self, process: _Process) -> None:
        with self._lock:
            self._alive.discard(process)
        process.bury()
