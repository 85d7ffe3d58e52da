"""What every benchmark shares: a clock, a child's peak memory, and one way to print a figure."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
MSLTOOL = [sys.executable, "-m", "msltool"]


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    output: str


def best_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest of several runs: on a noisy machine, noise only ever adds."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def run_process(command: Sequence[str | Path], environment: Mapping[str, str] = {}) -> Run:
    """A whole process, from start to exit."""
    began = time.perf_counter()
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env={**os.environ, **environment}
    ) as child:
        assert child.stdout is not None
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise subprocess.CalledProcessError(child.returncode, command, output)
    return Run(time.perf_counter() - began, usage.ru_maxrss / 1024, output)


def rscript_with(package: str) -> str | None:
    """The first `Rscript` on the path whose R has this package."""
    for folder in os.get_exec_path():
        if found := shutil.which("Rscript", path=folder):
            probe = subprocess.run([found, "-e", f"library({package})"], capture_output=True)
            if not probe.returncode:
                return found
    return None


def show(what: str, figure: str) -> None:
    print(f"  {what:<68} {figure}", flush=True)
