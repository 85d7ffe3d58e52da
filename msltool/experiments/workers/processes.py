"""Workers on this machine.

Those of `multiprocessing` would run the caller's script again, break the whole pool when one dies,
and outlive a client that is killed.
"""

import pickle
import sys
import threading
from collections.abc import Hashable, Sequence
from contextlib import suppress
from queue import SimpleQueue
from typing import Any

from msltool.experiments.workers.tasks import ATTEMPTS, LOST, Task
from msltool.experiments.workers.worker import ForkedWorker, FreshWorker, Worker, can_fork

_DEATH = (OSError, EOFError, pickle.UnpicklingError)


class ProcessPool:
    """Each worker is tended by a thread, which starts a fresh one in its place if it dies."""

    def __init__(self, workers: int, threads: int) -> None:
        self._threads = threads
        self._waiting: SimpleQueue[Task | None] = SimpleQueue()
        self._ended: SimpleQueue[tuple[Hashable, Any] | Exception] = SimpleQueue()
        self._alive: set[Worker] = set()
        self._lock, self._closed = threading.Lock(), False
        with suppress(OSError):  # a large process may be refused a copy; fresh ones then serve
            while len(self._alive) < workers and can_fork():
                self._alive.add(ForkedWorker(self._alive))
        first = [*self._alive, *[None] * (workers - len(self._alive))]
        self._tenders = [
            threading.Thread(target=self._tend, args=(process,), daemon=True) for process in first
        ]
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

    def _tend(self, process: Worker | None) -> None:
        try:
            while task := self._waiting.get():
                process, outcome = self._attempt(process, task)
                self._ended.put((task.key, outcome))
        except Exception as error:
            self._ended.put(error)
        finally:
            if process:
                self._bury(process)

    def _attempt(self, process: Worker | None, task: Task) -> tuple[Worker | None, object]:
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

    def _start(self) -> Worker:
        with self._lock:
            if self._closed:
                raise RuntimeError("the pool is closed")
            self._alive.add(process := FreshWorker())
        return process

    def _bury(self, process: Worker) -> None:
        with self._lock:
            self._alive.discard(process)
        process.bury()
