"""A Monte Carlo study that loses a worker, or its client, midway: are the numbers the same?

Run it with `python -m benchmarks.studies.lost_workers`.
"""

import json
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

import psutil

from benchmarks.many_fits import REPLICATIONS, cluster, numbers, study, workshop
from benchmarks.measure import run_process, show


def finished_fits(out: str) -> list[str]:
    """A key for each time that a fit was finished."""
    lines = [line for path in Path(out).glob(".msltool.journal-*") for line in path.open()]
    return [json.loads(line)[0] for line in lines if line.rstrip().endswith('"]')]


def disturb(what: str, options: list[str], kill: Callable[[psutil.Process], None]) -> None:
    out = what.replace(" ", "-")
    with subprocess.Popen(study(out, *options), stdout=subprocess.DEVNULL) as client:
        while client.poll() is None and len(finished_fits(out)) < REPLICATIONS / 2:
            time.sleep(0.1)
        kill(psutil.Process(client.pid))
    kept = len(finished_fits(out))
    if client.returncode:
        run_process(study(out, *options))
    keys, same = finished_fits(out), numbers(out) == numbers("undisturbed")
    show(
        what,
        f"status {client.returncode} after {kept} fits; {len(keys) - len(set(keys))} finished "
        f"twice; {'same' if same else 'OTHER'} numbers",
    )


def main() -> None:
    with workshop():
        run_process(study("undisturbed", "--workers", "1"))
        local = ["--workers", "2"]
        disturb("a local worker killed", local, lambda client: client.children()[0].kill())
        disturb("their client killed", local, psutil.Process.kill)
        with cluster(2) as running:
            remote = ["--scheduler", running.address]
            disturb("a client of Dask killed", remote, psutil.Process.kill)
            disturb("a Dask worker killed", remote, lambda _: running.workers[0].kill())


if __name__ == "__main__":
    main()
