"""The one way to run many fits: in this process, in local workers, or on a Dask cluster."""

import pickle
import time
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import timedelta
from itertools import islice
from typing import Any

from msltool.errors import UserError
from msltool.experiments.workers.tasks import Pool, Task, inside_task, perform
from msltool.progress import step
from msltool.threads import thread_count, use_threads

_START_SECONDS = 1.5  # about what a fresh worker needs for its imports


@dataclass(frozen=True)
class _Resources:
    workers: int | None = None
    threads: int | None = None
    client: Any = None


_resources: ContextVar[_Resources | None] = ContextVar("resources", default=None)


@contextmanager
def use_workers(
    workers: int | None = None, scheduler: str | None = None, threads: int | None = None
) -> Iterator[None]:
    """Apply `--workers`, `--scheduler` and `--threads`. A scheduler is checked at once."""
    if workers is not None and workers < 1:
        raise UserError(f"workers: {workers} is too few. Give 1 or more.")
    if workers is not None and scheduler is not None:
        raise UserError(
            "--workers counts processes on this machine, and --scheduler uses all the workers "
            "of a cluster. Give one of the two."
        )
    with ExitStack() as stack:
        stack.enter_context(use_threads(threads))
        client = None
        if scheduler is not None:
            from msltool.experiments.workers.cluster import connect

            client = stack.enter_context(connect(scheduler))
        stack.callback(_resources.reset, _resources.set(_Resources(workers, threads, client)))
        yield


def run(
    tasks: Iterable[Task],
    count: int,
    receive: Callable[[Any, Any], None],
    title: str,
    *,
    done: int = 0,
    warm: bool = False,
) -> None:
    """Run the `count` tasks, and hand each one's key and outcome to `receive` as it ends.

    Progress counts on from `done`. `warm` says that this process has just made such a fit, and
    may well finish them all before a worker could start.
    """
    waiting, progress = iter(tasks), _Progress(title, done, count)

    def received(key: Hashable, outcome: Any) -> None:
        receive(key, outcome)
        progress.advance()

    given = _resources.get() or _Resources()
    if given.client is not None:
        from msltool.experiments.workers.cluster import ClusterPool

        _run_on(ClusterPool(given.client, given.threads or 1), waiting, received)
        return
    if warm and given.workers is None:
        _run_here(waiting, thread_count(), received, until=progress.is_long)
    workers, threads = _share_cores(given, progress.left)
    if workers > 1 and not inside_task():
        from msltool.experiments.workers.processes import ProcessPool

        _run_on(ProcessPool(workers, threads), waiting, received)
    else:
        _run_here(waiting, threads, received)


def _share_cores(given: _Resources, tasks: int) -> tuple[int, int]:
    """Workers, and the threads of each."""
    cores = thread_count()
    workers = max(1, min(given.workers or cores, tasks))
    if given.workers and not given.threads:
        return workers, 1
    return workers, max(1, cores // workers)


def _run_here(
    waiting: Iterator[Task],
    threads: int,
    received: Callable[[Hashable, Any], None],
    until: Callable[[], bool] = bool,
) -> None:
    from threadpoolctl import threadpool_limits

    # BLAS rounds differently on several threads, and a worker has one.
    with nullcontext() if inside_task() else threadpool_limits(1, "blas"):
        for task in waiting:
            received(task.key, pickle.loads(perform(task.parcel.content, task.order(threads))))
            if until():
                return


def _run_on(pool: Pool, waiting: Iterator[Task], received: Callable[[Hashable, Any], None]) -> None:
    with closing(pool):
        unfinished = 0
        while True:
            more = list(islice(waiting, max(pool.room() - unfinished, 0)))
            pool.submit(more)
            unfinished += len(more)
            if not unfinished:
                return
            for key, outcome in pool.finished():
                unfinished -= 1
                received(key, outcome)


class _Progress:
    def __init__(self, title: str, done: int, count: int) -> None:
        self.left = count
        self._title, self._total, self._count = title, done + count, count
        self._began = time.monotonic()
        self._show("")

    def advance(self) -> None:
        self.left -= 1
        self._show(f", about {timedelta(seconds=round(self._seconds_left()))} left")

    def is_long(self) -> bool:
        """Whether even two workers would repay their start."""
        settled = time.monotonic() - self._began > _START_SECONDS / 5
        return settled and self._seconds_left() > 2 * _START_SECONDS

    def _seconds_left(self) -> float:
        return (time.monotonic() - self._began) * self.left / (self._count - self.left)

    def _show(self, outlook: str) -> None:
        step(f"{self._title}: {self._total - self.left:,} of {self._total:,} done{outlook}")
