"""Kill runs of `estimate` into an existing result folder, and see that it opens whole each time.

Writing takes a few milliseconds of a run, so half of the kills fall at a random moment of the
whole run, and half at a random moment of the writing.
"""

import json
import random
import subprocess
import tempfile
import time
from pathlib import Path

import pandas as pd
import yaml

import msltool
from benchmarks.measure import MSLTOOL, show
from msltool.results.files import STANDARD_FILES
from msltool.results.swap import LOCK, SWAP

POLL_SECONDS = 0.0002  # a small part of the writing
NOTE = "the user's own file"
KILLS = 50


def start(spec: Path, folder: Path, run: int) -> subprocess.Popen[bytes]:
    """Each run fixes a constant at its own number, which then shows in the files."""
    settings = ["random=null", f"fix.asc[pier]={run / 1000}", f"simulation.seed={run}"]
    command = [*MSLTOOL, "estimate", str(spec), "--out", str(folder), "-q"]
    command += [word for setting in settings for word in ("--set", setting)]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL)


def whole_run(folder: Path) -> int:
    """The run that every file of the folder comes from, read as another program would."""
    text = {name: (folder / name).read_text() for name in STANDARD_FILES}
    result = msltool.Result.model_validate(json.loads(text["result.json"]))
    for name, expected in [
        ("estimates.csv", result.estimates),
        ("covariance.csv", result.covariance_matrix),
        ("simulation_error.csv", result.simulation_errors),
    ]:
        found = pd.read_csv(folder / name, index_col="name", float_precision="round_trip")
        pd.testing.assert_frame_equal(found, expected, check_exact=True)
    if text["summary.txt"] != result.summary() or yaml.safe_load(text["spec.yaml"]) != result.spec:
        raise AssertionError("the summary or the spec is another run's")
    if (folder / "notes.txt").read_text() != NOTE or not msltool.load_result(folder):
        raise AssertionError("the user's file was touched")
    return int(result.spec["simulation"]["seed"])


def stamp(path: Path) -> int | None:
    try:
        return path.stat().st_ctime_ns
    except FileNotFoundError:
        return None


def await_writing(process: subprocess.Popen[bytes], folder: Path, leftover: int | None) -> None:
    while process.poll() is None and stamp(folder / SWAP) in (None, leftover):
        time.sleep(POLL_SECONDS)


def timed_run(spec: Path, folder: Path) -> tuple[float, float]:
    """The seconds that a whole run takes, and its writing."""
    began = time.perf_counter()
    process = start(spec, folder, 0)
    await_writing(process, folder, None)
    writing = time.perf_counter()
    while process.poll() is None and (folder / LOCK).exists():
        time.sleep(POLL_SECONDS)
    writing = time.perf_counter() - writing
    if process.wait():
        raise SystemExit("The run fails even when it is left alone.")
    return time.perf_counter() - began, writing


def main() -> None:
    chance = random.Random(0)
    tally = {"old result": 0, "new result": 0, "broken": 0}
    while_writing = 0
    with tempfile.TemporaryDirectory() as scratch:
        spec, folder = msltool.example("fishing", out=scratch), Path(scratch, "fit")
        timed_run(spec, folder)  # this one may compile
        duration, writing = map(max, timed_run(spec, folder), timed_run(spec, folder))
        (folder / "notes.txt").write_text(NOTE)
        for run in range(1, KILLS + 1):
            leftover = stamp(folder / SWAP)
            process = start(spec, folder, run)
            if run % 2:
                time.sleep(chance.uniform(0, duration))
            else:
                await_writing(process, folder, leftover)
                time.sleep(chance.uniform(0, writing))
            process.kill()
            process.wait()
            while_writing += (folder / LOCK).exists() and stamp(folder / SWAP) != leftover
            try:
                tally["new result" if whole_run(folder) == run else "old result"] += 1
            except (AssertionError, OSError, ValueError) as error:
                tally["broken"] += 1
                print(f"run {run}: {error}")
    counts = ", ".join(f"{count} {outcome}" for outcome, count in tally.items())
    show(f"{KILLS} kills, {while_writing} of them while writing", counts)
    if tally["broken"]:
        raise SystemExit("A killed run left a folder that does not open whole.")
