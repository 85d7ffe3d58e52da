"""Many fits: two workers against one, a batch against a shell loop, and Dask's cost a task.

Every scheduler and worker is started here, on the loopback address, and stopped again.
"""

import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from benchmarks.measure import MSLTOOL, ROOT, run_process, show

REPLICATIONS = 200
SPECS, LOOPED = 50, 10  # the loop costs the same for every spec, so a part of it is timed
EMPTY_TASKS = 1000
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

DESIGN = """\
model: mixed_logit
data: {person: id, situation: t, alternative: alt}
formula: y ~ a + b + c | 0
random: {a: normal, b: normal, c: normal}
generate:
  shape: {id: 150, t: 6, alt: 3}
  columns: {a: "normal(0, 1)", b: "normal(0, 1)", c: "normal(0, 1)"}
  values: {a: 1, b: -1, c: 0.5, sd(a): 1, sd(b): 1, sd(c): 1}
"""


@dataclass
class Cluster:
    address: str
    scheduler: subprocess.Popen[bytes]
    workers: list[subprocess.Popen[bytes]]


@contextmanager
def _dask(*arguments: str) -> Iterator[subprocess.Popen[bytes]]:
    command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
    with (
        tempfile.TemporaryDirectory() as elsewhere,
        subprocess.Popen(command, cwd=elsewhere, stderr=subprocess.DEVNULL) as process,
    ):
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def cluster(workers: int) -> Iterator[Cluster]:
    from distributed import Client

    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    with ExitStack() as stack:
        scheduler = stack.enter_context(_dask("scheduler", "--port", str(port)))
        worker = ("worker", address, "--nthreads", "1", "--no-nanny")
        started = [stack.enter_context(_dask(*worker)) for _ in range(workers)]
        with Client(address, timeout=60) as client:
            client.wait_for_workers(workers, timeout=60)
        yield Cluster(address, scheduler, started)


def study(out: str, *options: str, replications: int = REPLICATIONS) -> list[str]:
    size = ["-n", str(replications)]
    return [*MSLTOOL, "monte-carlo", "design.yaml", "-q", "--out", out, *size, *options]


def numbers(out: str) -> bytes:
    return Path(out, "monte-carlo-estimates.csv").read_bytes()


@contextmanager
def workshop() -> Iterator[None]:
    """A current directory with `design.yaml`, whose kernels are compiled."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("design.yaml").write_text(DESIGN)
        run_process(study("warm", "--workers", "1", replications=2))
        yield


def _compare(where: str, one: float, two: float) -> None:
    same = all(numbers(f"{where}-{count}") == numbers("local-1") for count in (1, 2))
    figure = f"{one:.1f} s, {two:.1f} s: {one / two:.2f}x, {'same' if same else 'OTHER'} numbers"
    show(f"{REPLICATIONS} replications on 1 and 2 workers, {where}", figure)


def _batch() -> None:
    specs = [Path(f"spec-{number}.yaml") for number in range(SPECS)]
    for number, spec in enumerate(specs):
        base = ROOT / "configs/ohio_ar1.yaml"
        spec.write_text(f"extends: {base}\ndata: {{where: id % {SPECS} != {number}}}\n")
    estimate = [*MSLTOOL, "estimate", "-q", "--out", "loop"]
    run_process([*estimate, specs[0]])
    loop = sum(run_process([*estimate, spec]).seconds for spec in specs[:LOOPED]) * SPECS / LOOPED
    batch = run_process([*MSLTOOL, "batch", "-q", *specs]).seconds
    what = f"{SPECS} specs: a loop of estimate (from {LOOPED} of them), batch"
    show(what, f"{loop:.1f} s, {batch:.1f} s: {loop / batch:.1f}x")


def _overhead(running: Cluster) -> None:
    """Tasks that return their 2 kB argument: about a spec going out and an outcome coming back."""
    import psutil

    from msltool.experiments.workers.executor import use_workers
    from msltool.experiments.workers.journal import Journal

    processes = psutil.Process(), psutil.Process(running.scheduler.pid)

    def clocks() -> list[float]:
        return [time.perf_counter(), *(sum(each.cpu_times()[:2]) for each in processes)]

    arguments = {str(key): f"{key:2000}" for key in range(EMPTY_TASKS)}
    with use_workers(scheduler=running.address):
        before = clocks()
        Journal(Path("overhead")).complete(max, "", arguments, "Tasks")
        wall, client, scheduler = (
            1000 * (end - start) / EMPTY_TASKS for start, end in zip(before, clocks(), strict=True)
        )
    show(
        "Dask, an empty task: wall time, client's CPU, scheduler's CPU",
        f"{wall:.2f} ms, {client:.2f} ms, {scheduler:.2f} ms",
    )


def main() -> None:
    with workshop():
        local = (study(f"local-{count}", "--workers", str(count)) for count in (1, 2))
        _compare("local", *(run_process(command).seconds for command in local))
        _batch()
        if not find_spec("distributed"):
            show("Dask", "skipped: it is not installed")
            return
        seconds = []
        for count in (1, 2):
            with cluster(count) as running:
                remote = "--scheduler", running.address
                # A standing cluster's workers have imported msltool long since.
                run_process(study(f"warm-{count}", *remote, replications=4 * count))
                seconds.append(run_process(study(f"Dask-{count}", *remote)).seconds)
                if count == 2:
                    _overhead(running)
        _compare("Dask", *seconds)
