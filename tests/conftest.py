"""What holds for the whole suite."""

import gc
import os

from msltool.constants import BLAS_THREADS


def pytest_configure(config):
    """Each worker has one core, so threads of BLAS would only spin on the others'."""
    if getattr(config.option, "numprocesses", None):
        os.environ.update(dict.fromkeys(BLAS_THREADS, "1"))


def pytest_collection_finish():
    """Spare the garbage collector the imported modules and the collected tests."""
    gc.freeze()
    gc.set_threshold(50_000)
