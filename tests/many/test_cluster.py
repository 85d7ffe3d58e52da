"""On a scheduler and workers that these tests start on the loopback address."""

import os
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from toy_tasks import act, run_all, wait_until

import msltool
from msltool.experiments.workers.executor import use_workers

pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@contextmanager
def dask(*arguments, folder, path=Path(__file__).parent):
    with subprocess.Popen(
        [sys.executable, "-m", "dask", *arguments, *LOOPBACK],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(path), "DASK_TEMPORARY_DIRECTORY": str(folder)},
        stderr=subprocess.DEVNULL,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def worker(address, **where):
    return dask("worker", address, "--nthreads", "1", "--no-nanny", **where)


def wait_for_workers(address, count):
    from distributed import Client

    with Client(address, timeout=60, set_as_default=False) as client:
        wait_until(lambda: len(client.nthreads()) == count)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The address of a scheduler with two workers, which see none of the client's files."""
    address, elsewhere = free_address(), tmp_path_factory.mktemp("elsewhere")
    with (
        dask("scheduler", "--port", address.rpartition(":")[2], folder=elsewhere),
        worker(address, folder=elsewhere),
        worker(address, folder=elsewhere),
    ):
        wait_for_workers(address, 2)
        yield address


@pytest.mark.slow
def test_a_lost_workers_tasks_run_again(cluster, tmp_path):
    with use_workers(scheduler=cluster):
        actions = [*range(20), "die once", *range(20)]
        assert run_all(act, tmp_path, actions) == [act(tmp_path, each) for each in actions]
    wait_for_workers(cluster, 1)


def test_the_numbers_are_those_of_this_process(cluster, choices):
    grid = {"formula": ["pick ~ 1", "pick ~ x", "pick ~ z"]}
    here = msltool.batch("logit.yaml", vary=grid, workers=1)
    there = msltool.batch("logit.yaml", vary=grid, scheduler=cluster, out="all")
    assert there.estimates.equals(here.estimates) and len(here.estimates) == 3
    assert there.fits[2].error == here.fits[2].error is not None
    assert msltool.load_result(there.fits[1].folder).parameters == here.fits[1].result.parameters


def test_a_worker_with_another_version_is_named(cluster, tmp_path):
    from distributed import Client

    (tmp_path / "msltool").mkdir()
    (tmp_path / "msltool/__init__.py").touch()
    (tmp_path / "msltool/version.py").write_text("__version__ = '0.0.1'")
    with Client(cluster, set_as_default=False) as client:
        before = len(client.nthreads())
    with use_workers(scheduler=cluster), worker(cluster, folder=tmp_path, path=tmp_path):
        wait_for_workers(cluster, before + 1)
        with pytest.raises(msltool.UserError, match=r"joined later has msltool 0\.0\.1"):
            run_all(act, tmp_path, range(200))
        words = r"tcp://127\.0\.0\.1:\d+ has msltool 0\.0\.1"
        with pytest.raises(msltool.UserError, match=words), use_workers(scheduler=cluster):
            pass
    wait_for_workers(cluster, before)


@pytest.mark.parametrize("name", ["numpy", "pandas"])
def test_another_numpy_or_pandas_is_named_before_any_fit(name, cluster, choices, monkeypatch):
    theirs = ".".join(sys.modules[name].__version__.split(".")[:2])
    monkeypatch.setattr(f"{name}.__version__", "9.9.0")
    with pytest.raises(msltool.UserError, match=f"has {name} {theirs}, and .* version 9.9\\."):
        msltool.batch("logit.yaml", scheduler=cluster)


def test_an_unreachable_scheduler_is_reported_before_the_fit(choices, monkeypatch):
    monkeypatch.setattr("msltool.experiments.workers.cluster._CONNECT_SECONDS", 0.2)
    with pytest.raises(msltool.UserError, match="no Dask scheduler could be reached"):
        msltool.estimate("logit.yaml", scheduler=free_address(), out="fit")
    assert not Path("fit").exists()


def test_folds_on_the_cluster_are_those_of_this_process(cluster, choices):
    here = msltool.cross_validate("logit.yaml", folds=3, workers=1)
    assert msltool.cross_validate("logit.yaml", folds=3, scheduler=cluster) == here
