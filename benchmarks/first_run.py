"""First fits with an empty cache, against xlogit's process on the electricity data."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import ROOT, run_process, show
from benchmarks.mixed_logit import xlogit_seconds

EXAMPLES = ("electricity", "toenail", "travel_mnp")


def install(folder: Path, precompile: bool) -> float:
    """From a copy of the source, so that this checkout keeps its own compiled kernels."""
    source = folder.with_name(f"{folder.name}-source")
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "_built"))
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    environment = {"MSLTOOL_PRECOMPILE": str(int(precompile))}
    return run_process([*pip, "--no-deps", "--target", folder, source], environment).seconds


def first_run(package: Path, example: str) -> float:
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as out:
        spec = ROOT / "configs" / f"{example}.yaml"
        command = [sys.executable, "-P", "-m", "msltool", "estimate", spec, "--quiet", "--out", out]
        return run_process(command, {"PYTHONPATH": str(package), "MSLTOOL_CACHE": cache}).seconds


def main() -> None:
    peer = xlogit_seconds()
    show("xlogit's process", f"{peer:.1f} s" if peer else "skipped: not installed")
    for precompile, way in (True, "as installed"), (False, "with MSLTOOL_PRECOMPILE=0"):
        with tempfile.TemporaryDirectory() as folder:
            package = Path(folder, "package")
            try:
                seconds = install(package, precompile)
            except subprocess.CalledProcessError:
                show(way, "skipped: pip could not install it")
                continue
            show(f"{way}: installing, without the dependencies", f"{seconds:.0f} s")
            for example in EXAMPLES:
                seconds = first_run(package, example)
                ratio = f", {peer / seconds:.1f} times as fast" if peer else ""
                show(f"{way}: {example}", f"{seconds:.2f} s{ratio}")
