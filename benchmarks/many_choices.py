"""A mixed logit on 100,000 and 1,000,000 simulated choices: time, memory and the true values."""

import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import MSLTOOL, run_process, show

TASKS, ALTERNATIVES, DRAWS = 10, 4, 64
MEANS, SDS = np.array([-1, 0.5, 1, -0.5, 0.8, 0.3]), np.array([0.5, 0.6, 1, 0.7, 0.9, 0.8])
TERMS = [f"x{k}" for k in range(len(MEANS))]


def write_problem(folder: Path, choices: int) -> Path:
    rng, people = np.random.default_rng(choices), choices // TASKS
    x = rng.standard_normal((people, TASKS, ALTERNATIVES, len(MEANS))).round(3)
    beta = MEANS + SDS * rng.standard_normal((people, len(MEANS)))
    utility = np.einsum("ptjk,pk->ptj", x, beta) + rng.gumbel(size=x.shape[:-1])
    frame = pd.DataFrame(x.reshape(-1, len(MEANS)), columns=TERMS)
    frame["id"], frame["task"], frame["alt"] = np.indices(utility.shape).reshape(3, -1)
    frame["choice"] = (utility == utility.max(axis=-1, keepdims=True)).ravel().astype(int)
    frame.to_csv(folder / "choices.csv", index=False)
    spec = {
        "model": "mixed_logit",
        "data": {"file": "choices.csv", "person": "id", "situation": "task", "alternative": "alt"},
        "formula": f"choice ~ {' + '.join(TERMS)} | 0",
        "random": dict.fromkeys(TERMS, "normal"),
        "simulation": {"method": "tilted", "draws": DRAWS, "dispersion": 1.2, "tails": 14},
    }
    (folder / "choices.yaml").write_text(json.dumps(spec))
    return folder / "choices.yaml"


def main() -> None:
    for choices in (100_000, 1_000_000):
        with tempfile.TemporaryDirectory() as folder:
            spec = write_problem(Path(folder), choices)
            run = run_process(
                [*MSLTOOL, "estimate", spec, "--json", "--quiet", "--out", f"{folder}/fit"]
            )
        result = json.loads(run.output)
        each = result["seconds"]["fit"] / result["optimisation"]["evaluations"]
        pairs = zip(result["parameters"], [*MEANS, *SDS], strict=True)
        worst = max(abs(p["estimate"] - true) / p["std_error"] for p, true in pairs)
        figures = f"{run.seconds:.1f} s, {each:.3f} s, {run.megabytes:.0f} MB"
        show(f"{choices:,} choices, {DRAWS} draws: process, one evaluation, memory", figures)
        show("the worst estimate's distance from the truth", f"{worst:.1f} standard errors")
