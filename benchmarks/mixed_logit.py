"""The electricity mixed logit against xlogit and logitr; threads, memory and start-up."""

import json
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

import pandas as pd

from benchmarks.measure import MSLTOOL, ROOT, Run, best_seconds, rscript_with, run_process, show

SPEC = ROOT / "configs" / "electricity.yaml"
DATA = ROOT / "data" / "electricity.csv"
TERMS = ["pf", "cl", "loc", "wk", "tod", "seas"]


def fit_with_xlogit() -> None:
    from xlogit import MixedLogit

    frame = pd.read_csv(DATA)
    began, model = time.perf_counter(), MixedLogit()
    model.fit(
        frame[TERMS], frame["choice"], TERMS, frame["alt"], frame["situation"],
        dict.fromkeys(TERMS, "n"), panels=frame["id"], n_draws=1000, verbose=0,
    )  # fmt: skip
    print(json.dumps({"seconds": time.perf_counter() - began, "estimates": list(model.coeff_)}))


def estimate(folder: str, *settings: str, repeats: int = 5) -> Run:
    options = [part for setting in settings for part in ("--set", setting)]
    command = [*MSLTOOL, "estimate", SPEC, "--json", "--quiet", "--out", folder, *options]
    return min((run_process(command) for _ in range(repeats)), key=lambda run: run.seconds)


def worst_miss(estimates: list[float], exact: Run) -> float:
    """In standard errors. xlogit's standard deviations may carry a sign."""
    pairs = zip(estimates, json.loads(exact.output)["parameters"], strict=True)
    return max(abs(abs(found) - abs(p["estimate"])) / p["std_error"] for found, p in pairs)


def peer_runs() -> dict[str, list[Callable[[], Run]]]:
    """Each peer that is installed, on one thread and on two."""
    from msltool.constants import BLAS_THREADS  # here, so that xlogit's process does not import it

    xlogit, rscript = [sys.executable, "-m", "benchmarks.mixed_logit"], rscript_with("logitr")
    script = ROOT / "benchmarks" / "peers" / "logitr_fit.R"
    return {
        "xlogit": [
            partial(run_process, xlogit, dict.fromkeys(BLAS_THREADS, count))
            for count in "12"
            if find_spec("xlogit")
        ],
        "logitr": [
            partial(run_process, [rscript, script, DATA, count], dict.fromkeys(BLAS_THREADS, "1"))
            for count in "12"
            if rscript
        ],
    }


def xlogit_seconds() -> float | None:
    return min((run().seconds for run in peer_runs()["xlogit"]), default=None)


def against_peers(folder: str) -> None:
    exact = estimate(folder, "simulation.tolerance=0.005", "simulation.seed=1", repeats=1)
    own, peers = [estimate(folder)], {}
    for name, runs in peer_runs().items():
        peers[name] = []
        for run in runs:  # in turns, so that a busy spell hits all alike
            peers[name].append(run())
            own.append(estimate(folder))
    ours = min(own, key=lambda run: run.seconds)
    result = json.loads(ours.output)
    fit, miss = (
        result["seconds"]["fit"],
        worst_miss([p["estimate"] for p in result["parameters"]], exact),
    )
    show(
        "default: process, fit, memory",
        f"{ours.seconds:.2f} s, {fit:.2f} s, {ours.megabytes:.0f} MB",
    )
    show("default: worst miss", f"{miss:.3f} standard errors")
    prior = estimate(folder, "simulation.method=prior", "simulation.draws=1024", repeats=2)
    search = json.loads(prior.output)["seconds"]["optimisation"]
    show("prior, 1,024 draws: optimisation", f"{search:.2f} s")
    for name, runs in peers.items():
        if not runs:
            show(name, "skipped: not installed")
            continue
        peer = min(runs, key=lambda run: run.seconds)
        theirs = json.loads(peer.output)
        figures = f"{peer.seconds:.1f} s, {theirs['seconds']:.1f} s, {peer.megabytes:.0f} MB"
        show(f"{name}, 1,000 draws: process, fit, memory", figures)
        show(f"{name}: worst miss", f"{worst_miss(theirs['estimates'], exact):.2f} standard errors")
        ratios = peer.seconds / ours.seconds, theirs["seconds"] / fit, theirs["seconds"] / search
        times = ", ".join(f"{ratio:.1f}" for ratio in ratios)
        show("times as fast: process, fit, prior's optimisation", times)


def threads() -> None:
    from msltool.api.fits import load_prepared
    from msltool.estimation.optimisation.objective import Problem
    from msltool.estimation.optimisation.starts import first_start
    from msltool.integration.sampler import Sampler
    from msltool.threads import use_threads

    problem = Problem(load_prepared(SPEC).model)
    start, seconds, values = first_start(problem), {}, set()
    objective = problem.objective(Sampler("prior", 2048), start)
    for count in (1, 2) * 20:  # in turns, so that a busy spell hits both alike
        with use_threads(count):
            best = best_seconds(lambda: values.add(objective(start).value), 5)
        seconds[count] = min(best, seconds.get(count, best))
    rows = len(problem.model.data.alternative)
    show("value and score, one thread", f"{seconds[1] / rows / 2048 * 1e9:.2f} ns a row and draw")
    same = "identical" if len(values) == 1 else "DIFFERENT"
    show("two threads against one", f"{seconds[1] / seconds[2]:.2f} times as fast, {same} numbers")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        show("--help", f"{best_seconds(lambda: run_process([*MSLTOOL, '--help']), 5):.2f} s")
        against_peers(folder)
    threads()


if __name__ == "__main__":
    fit_with_xlogit()
