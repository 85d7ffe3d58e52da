"""`predict` on up to 1,000,000 choices: time and memory of the whole command; and against xlogit.

The model is `electricity`, with six normal coefficients, and the new data is its own, repeated.
"""

import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

import msltool
from benchmarks.measure import MSLTOOL, ROOT, best_seconds, run_process, show

SPEC = ROOT / "configs/electricity.yaml"
TERMS = ["pf", "cl", "loc", "wk", "tod", "seas"]
CHOICES = (100_000, 1_000_000)
ALTERNATIVES, SITUATIONS_EACH = 4, 10
PEER_DRAWS = 1024
REFERENCE_DRAWS = 2**16


def new_rows(data: pd.DataFrame, choices: int) -> pd.DataFrame:
    rows = data[["alt", *TERMS]].iloc[np.arange(ALTERNATIVES * choices) % len(data)]
    situation = np.arange(len(rows)) // ALTERNATIVES
    return rows.assign(id=situation // SITUATIONS_EACH, situation=situation)


def whole_command(folder: Path, data: pd.DataFrame) -> None:
    def run(choices: int, *options: str) -> tuple[float, float]:
        new, out = folder / f"{choices}.csv", folder / "predictions.csv"
        if not new.exists():
            new_rows(data, choices).to_csv(new, index=False)
        command = [*MSLTOOL, "predict", folder / "fit", "-q", "--data", new, *options]
        found = run_process(["sh", "-c", 'exec "$@" > "$0"', out, *command])
        with out.open() as lines:
            assert sum(1 for _ in lines) == 1 + ALTERNATIVES * choices
        return found.seconds, found.megabytes

    run(100)  # compiles what is not cached
    start = run(100)[0]
    show("predict, 100 choices", f"{start:.1f} s")
    for draws in (256, REFERENCE_DRAWS):
        show(
            f"predict, 4,000 choices, {draws:,} points",
            f"{run(4000, '--draws', str(draws))[1]:.0f} MB",
        )
    for choices in CHOICES:
        seconds, megabytes = run(choices)
        each = f"{1e6 * (seconds - start) / choices:.0f} microseconds a choice"
        show(f"predict, {choices:,} choices", f"{seconds:.1f} s, {each}, {megabytes:.0f} MB")


def against_xlogit(result: msltool.Result, data: pd.DataFrame) -> None:
    """Both predict at msltool's estimates. The error is a row's, against many more points."""
    from xlogit import MixedLogit

    peer, random = MixedLogit(), dict.fromkeys(TERMS, "n")
    rows = {"X": data[TERMS], "varnames": TERMS, "alts": data.alt, "ids": data.situation}
    peer.fit(
        **rows, y=data.choice, randvars=random, n_draws=8, maxiter=1, skip_std_errs=True, verbose=0
    )
    peer.coeff_ = result.estimates.estimate.to_numpy()
    exact = msltool.predict(result, draws=REFERENCE_DRAWS).rows.probability.to_numpy()

    def theirs() -> np.ndarray:
        return peer.predict(**rows, n_draws=PEER_DRAWS, return_proba=True, verbose=0)[1].ravel()

    def ours() -> np.ndarray:
        return msltool.predict(result).rows.probability.to_numpy()

    seconds = {}
    for name, work in (("xlogit", theirs), ("msltool", ours)):
        error, seconds[name] = np.sqrt(np.mean((work() - exact) ** 2)), best_seconds(work, 2)
        show(f"{name}, electricity's 4,308 choices", f"{seconds[name]:.2f} s, error {error:.1e}")
    show("xlogit's time over msltool's", f"{seconds['xlogit'] / seconds['msltool']:.1f}")


def main() -> None:
    data = pd.read_csv(ROOT / "data/electricity.csv")
    with tempfile.TemporaryDirectory() as name:
        result = msltool.estimate(SPEC, out=Path(name, "fit"))
        whole_command(Path(name), data)
    seconds = best_seconds(lambda: msltool.effects(result, price="pf"), 1)
    show("effects, electricity", f"{seconds:.1f} s")
    if find_spec("xlogit"):
        against_xlogit(result, data)
    else:
        show("xlogit", "not installed: skipped")
