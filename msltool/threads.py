"""One pool of threads for the kernels, which release the interpreter lock."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

from msltool.errors import UserError

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_limit: ContextVar[int | None] = ContextVar("threads", default=None)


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
    return list(_pool(count, os.getpid()).map(work, tasks))
