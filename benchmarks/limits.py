"""Run `estimate` past each limit, with 2 GB of address space and 10 s of processor time."""

import os
import resource
import subprocess
import tempfile
from pathlib import Path

from benchmarks.measure import MSLTOOL, show
from tests.faults.limit_cases import CASES, write

MEMORY = 2 * 2**30
SECONDS = 10


def _cap() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    resource.setrlimit(resource.RLIMIT_CPU, (SECONDS, SECONDS))


def main() -> None:
    failed = []
    for case in CASES:
        with tempfile.TemporaryDirectory() as folder:
            words = write(case, Path(folder))
            command = [*MSLTOOL, "estimate", "spec.yaml"]
            with subprocess.Popen(
                command, cwd=folder, stderr=subprocess.PIPE, text=True, preexec_fn=_cap
            ) as child:
                assert child.stderr is not None
                message = child.stderr.read()
                _, status, usage = os.wait4(child.pid, 0)
                child.returncode = os.waitstatus_to_exitcode(status)
        show(case, f"status {child.returncode}, {usage.ru_utime + usage.ru_stime:.1f} s")
        if child.returncode != 2 or words not in message:
            failed.append(f"{case}: {message.strip()}")
    if failed:
        raise SystemExit("Not refused as they should be:\n" + "\n".join(failed))
