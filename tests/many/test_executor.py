import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from toy_tasks import act, resources, run_all, wait_until

from msltool import UserError
from msltool.experiments.grid import grid
from msltool.experiments.workers.executor import use_workers
from msltool.experiments.workers.journal import Journal
from msltool.experiments.workers.tasks import LOST, Fault

SCRIPT = """\
import sys, threading, time
from toy_tasks import act, run_all
from msltool.experiments.workers.executor import use_workers
if sys.argv[2] == "fresh":
    threading.Thread(target=time.sleep, args=(600,), daemon=True).start()
with use_workers(2):
    run_all(act, sys.argv[1], ["hang"] * 3)
"""


def test_a_lost_task_runs_again_and_a_bad_one_stops_no_other(tmp_path):
    before = psutil.Process().children()
    with use_workers(2):
        found = run_all(act, tmp_path, ["die once", 2, "raise", 3])
        assert run_all(act, tmp_path, [4, "die always", 5]) == [16, LOST, 25]
    assert (found[0], found[1], found[3]) == ("die once", 4, 9)
    assert isinstance(found[2], Fault) and "ZeroDivisionError: no good" in found[2].message
    assert psutil.Process().children() == before


@pytest.mark.parametrize(
    ("workers", "threads", "tasks", "each", "here"),
    [(1, None, 3, 1, True), (2, 6, 4, 3, False), (None, 6, 2, 3, False), (None, 6, 1, 6, True)],
)
def test_workers_share_the_threads(workers, threads, tasks, each, here):
    with use_workers(workers, threads=threads):
        found = run_all(resources, None, range(tasks))
    assert {(pid == os.getpid(), count) for pid, count in found} == {(here, each)}


@pytest.mark.parametrize("kind", ["forked", "fresh"])
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_no_worker_outlives_a_script_without_a_main_guard(tmp_path, stop, kind):
    script = tmp_path / "script.py"
    script.write_text(SCRIPT)
    with subprocess.Popen(
        [sys.executable, script, tmp_path, kind],
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parent)},
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as client:
        try:
            wait_until(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
            workers = [psutil.Process(int(path.stem)) for path in tmp_path.glob("*.pid")]
            copies = {str(script) in worker.cmdline() for worker in workers}
            assert copies == {kind == "forked" and sys.platform == "linux"}
            client.send_signal(stop)
            wait_until(lambda: all(map(_is_gone, workers)), 10)
        finally:
            client.kill()


def _is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_the_journal_keeps_sound_lines_of_its_own_run_and_no_fault(tmp_path):
    with use_workers(1):
        first = {"a": 2, "b": 3, "c": "raise", "d": 4}
        Journal(tmp_path, "run").complete(act, tmp_path, first, "Toys")
        (path,) = tmp_path.iterdir()
        path.write_bytes(path.read_bytes().replace(b'"b", 9', b'"b", 8')[:-5])
        again = dict.fromkeys("abcd", 10)
        expected = {"a": 4, "b": 100, "c": 100, "d": 100}
        assert Journal(tmp_path, "run").complete(act, tmp_path, again, "Toys") == expected
        assert Journal(tmp_path, "run").complete(act, tmp_path, first, "Toys") == expected
        assert Journal(tmp_path, "other").complete(act, tmp_path, again, "Toys")["a"] == 100


@pytest.mark.parametrize(
    ("options", "words"),
    [({"workers": 0}, "too few"), ({"workers": 2, "scheduler": "x"}, "one of the two")],
)
def test_senseless_options_are_refused(options, words):
    with pytest.raises(UserError, match=words), use_workers(**options):
        pass


def test_a_grid_splits_outside_brackets_and_quotes():
    assert grid(["fix.cor(a,b)=0, 0.5", "correlated=[[a,b]],'x,y'"]) == [
        ("fix.cor(a,b)=0", "correlated=[[a,b]]"),
        ("fix.cor(a,b)=0", "correlated='x,y'"),
        ("fix.cor(a,b)=0.5", "correlated=[[a,b]]"),
        ("fix.cor(a,b)=0.5", "correlated='x,y'"),
    ]
    assert grid(["data.where=a == 1,b >= 2"]) == [("data.where=a == 1",), ("data.where=b >= 2",)]
    assert grid({"random": [None, {"x": "normal"}]}) == [
        ("random=null",),
        ('random={"x": "normal"}',),
    ]
    assert grid([]) == [()]


@pytest.mark.parametrize("vary", [["a"], ["=1"], ["a="], ["a=1,,2"], ["a=1,1"], ["a=1", "a=2"]])
def test_a_malformed_grid_is_refused(vary):
    with pytest.raises(UserError, match="--vary"):
        grid(vary)
