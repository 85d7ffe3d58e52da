"""Tasks for the executor's tests. Workers import this module."""

import os
import time
from pathlib import Path

from msltool.experiments.workers.executor import run
from msltool.experiments.workers.tasks import Parcel, Task
from msltool.threads import thread_count


def run_all(function, shared, arguments):
    found, parcel = {}, Parcel.of(shared)
    tasks = [Task(key, function, parcel, value) for key, value in enumerate(arguments)]
    run(tasks, len(tasks), found.__setitem__, "Toys")
    return [found[key] for key in range(len(tasks))]


def act(folder, action):
    """Square a number, or misbehave."""
    mark = Path(folder, "died")
    if action == "die always" or (action == "die once" and not mark.exists()):
        mark.touch()
        os._exit(9)
    if action == "raise":
        raise ZeroDivisionError("no good")
    if action == "hang":
        Path(folder, f"{os.getpid()}.pid").touch()
        time.sleep(600)
    print("a stray line")
    return action**2 if isinstance(action, int) else action


def resources(shared, argument):
    return os.getpid(), thread_count()


def wait_until(condition, seconds=60):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, "waited in vain"
        time.sleep(0.01)
