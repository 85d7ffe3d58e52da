"""BLAS gives way to the kernels' threads, and gets its own back."""

from contextvars import copy_context

import numpy  # noqa: F401  (loads BLAS)
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from msltool.constants import BLAS_THREADS
from msltool.threads import use_threads


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture(autouse=True)
def two_blas_threads(monkeypatch):
    for name in BLAS_THREADS:
        monkeypatch.delenv(name, raising=False)
    with threadpool_limits(2, "blas"):
        if blas_threads() != {2}:
            pytest.skip("this BLAS has no threads to set")
        yield


def test_blas_has_one_thread_until_the_last_of_two_overlapping_calls_ends():
    first, second = use_threads(None), use_threads(None)
    own, other = copy_context(), copy_context()  # as two threads have
    own.run(first.__enter__)
    other.run(second.__enter__)
    own.run(first.__exit__, None, None, None)
    between = blas_threads()
    other.run(second.__exit__, None, None, None)
    assert (between, blas_threads()) == ({1}, {2})


def test_blas_is_restored_after_an_error():
    with pytest.raises(KeyError), use_threads(1):
        raise KeyError
    assert blas_threads() == {2}


def test_a_number_in_the_environment_stands(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    with use_threads(None):
        assert blas_threads() == {2}
