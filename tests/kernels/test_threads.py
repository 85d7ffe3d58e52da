"""Tasks end as on one thread. BLAS gives way to them, and gets its own threads back."""

from contextvars import copy_context
from threading import Barrier, Event

import numpy  # noqa: F401  (loads BLAS)
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from msltool.constants import BLAS_THREADS
from msltool.threads import run_tasks, use_threads


def test_as_many_tasks_run_at_once_as_there_are_threads_and_keep_their_order():
    together = Barrier(3, timeout=30)

    def work(task):
        together.wait()
        return task * task

    with use_threads(3):
        assert run_tasks(work, range(6)) == [0, 1, 4, 9, 16, 25]


def test_the_earliest_tasks_error_is_raised_though_it_comes_last():
    failed, begun = Event(), []

    def work(task):
        begun.append(task)
        if task == 0:
            failed.wait(30)
        failed.set()
        raise KeyError(task)

    with use_threads(2), pytest.raises(KeyError, match="0"):
        run_tasks(work, range(9))
    assert sorted(begun) == [0, 1]


def test_a_task_may_run_tasks():
    with use_threads(2):
        found = run_tasks(lambda a: run_tasks(lambda b: a * b, range(3)), range(3))
    assert found == [[0, 0, 0], [0, 1, 2], [0, 2, 4]]


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture
def two_blas_threads(monkeypatch):
    for name in BLAS_THREADS:
        monkeypatch.delenv(name, raising=False)
    with threadpool_limits(2, "blas"):
        if blas_threads() != {2}:
            pytest.skip("this BLAS has no threads to set")
        yield


def test_blas_has_one_thread_until_the_last_of_two_overlapping_calls_ends(two_blas_threads):
    first, second = use_threads(None), use_threads(None)
    own, other = copy_context(), copy_context()  # as two threads have
    own.run(first.__enter__)
    other.run(second.__enter__)
    own.run(first.__exit__, None, None, None)
    between = blas_threads()
    other.run(second.__exit__, None, None, None)
    assert (between, blas_threads()) == ({1}, {2})


def test_blas_is_restored_after_an_error(two_blas_threads):
    with pytest.raises(KeyError), use_threads(1):
        raise KeyError
    assert blas_threads() == {2}


def test_a_number_in_the_environment_stands(two_blas_threads, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    with use_threads(None):
        assert blas_threads() == {2}
