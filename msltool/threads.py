"""One pool of threads for the kernels, which release the interpreter lock."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache, lru_cache
from typing import Any, TypeVar

from msltool.constants import BLAS_THREADS
from msltool.errors import UserError

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_limit: ContextVar[int | None] = ContextVar("threads", default=None)


@lru_cache(maxsize=1)
def _libraries(modules: int) -> Any:
    """Finding them takes as long as a small fit, and only an import can have loaded another."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _QuietBlas:
    """One BLAS thread while any call runs, unless the environment names a number.

    BLAS sees only small matrices, and its idle threads spin on the cores that the kernels need.
    """

    def __init__(self) -> None:
        self._lock, self._calls, self._undo = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._calls and not any(name in os.environ for name in BLAS_THREADS):
                self._undo.enter_context(
                    _libraries(len(sys.modules)).limit(limits=1, user_api="blas")
                )
            self._calls += 1

    def __exit__(self, *raised: object) -> None:
        with self._lock:
            self._calls -= 1
            if not self._calls:
                self._undo.close()


_quiet_blas = _QuietBlas()


def thread_count() -> int:
    """The limit in force, or the number of cores that this process may use."""
    if (limit := _limit.get()) is not None:
        return limit
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def use_threads(count: int | None) -> Iterator[None]:
    """Run the block on `count` threads; None keeps the limit in force."""
    if count is not None and count < 1:
        raise UserError(f"threads: {count} is too few. Give 1 or more.")
    token = _limit.set(count or _limit.get())
    try:
        with _quiet_blas:
            yield
    finally:
        _limit.reset(token)


@cache
def _pool(count: int, process: int) -> ThreadPoolExecutor:
    # Keyed by process, since a forked child inherits the pool but not its threads.
    return ThreadPoolExecutor(count, thread_name_prefix="msltool")


def run_tasks(work: Callable[[Task], Outcome], tasks: Sequence[Task]) -> list[Outcome]:
    """`work` on each task, in order. Tasks must be short, so that Ctrl-C is felt soon.

    Callers cut their tasks without regard to the thread count: the numbers then never depend on it.
    """
    count = thread_count()
    if count == 1 or len(tasks) == 1:
        return [work(task) for task in tasks]
    waiting = deque(enumerate(tasks))
    outcomes: dict[int, Outcome] = {}
    errors: dict[int, Exception] = {}

    def drain() -> None:
        while not errors:
            try:
                index, task = waiting.popleft()
            except IndexError:
                return
            try:
                outcomes[index] = work(task)
            except Exception as error:
                errors[index] = error

    # The caller works too: waking a thread, and being woken by it, costs as much as a short task.
    pool = _pool(count - 1, os.getpid())
    helpers = [pool.submit(drain) for _ in range(min(count, len(tasks)) - 1)]
    try:
        drain()
    finally:
        waiting.clear()
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    if errors:
        raise errors[min(errors)]  # the one that a single thread would have met
    return [outcomes[index] for index in range(len(tasks))]
