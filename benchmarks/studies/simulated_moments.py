"""Simulated moments beside the simulated likelihood, at 1 and 10 draws: bias and coverage.

Run it with `python -m benchmarks.studies.simulated_moments [SAMPLES] [probit | counts]`.
"""

import logging
import sys
from typing import Any

import pandas as pd

import msltool

PROBIT = {
    "model": "multinomial_probit",
    "data": {"situation": "id", "alternative": "option"},
    "formula": "chosen ~ x",
    "simulation": {"sequence": "random", "antithetic": "none"},
    "generate": {
        "shape": {"id": 2000, "option": ["a", "b", "c", "d"]},
        "columns": {"x": "normal(0, 1)"},
        "values": {
            "x": 1.0,
            **{"asc[b]": 0.3, "asc[c]": 0.0, "asc[d]": -0.3},
            **{"error_sd[c]": 1.2, "error_sd[d]": 1.6},
            **{"error_cor[b,c]": 0.7, "error_cor[b,d]": 0.3, "error_cor[c,d]": 0.6},
        },
    },
}
COUNTS = {
    "model": "random_effects_poisson",
    "formula": "y ~ x + (1 | id) + ar1(t | id)",
    "generate": {
        "shape": {"id": 500, "t": 6},
        "columns": {"x": "normal(0, 1)"},
        "values": {
            **{"Intercept": 1.0, "x": 0.3},
            **{"sd(Intercept|id)": 0.4, "sd(ar1|id)": 0.35, "rho(ar1|id)": 0.4},
        },
    },
}
# Each fit is an estimator, a simulator and a number of draws.
DESIGNS: dict[str, tuple[dict[str, Any], list[tuple[str, str, int | str]]]] = {
    "probit": (PROBIT, [(method, "ghk", draws) for method in ("msm", "msl") for draws in (1, 10)]),
    "counts": (COUNTS, [("msm", "auto", "auto")]),
}


def fitted(spec: dict[str, Any], fits: list[tuple[str, str, int | str]], seed: int) -> pd.DataFrame:
    sample, frames = msltool.simulate(spec, seed=seed), []
    truth = pd.Series(sample.attrs["values"])
    for method, simulator, draws in fits:
        settings = [f"estimation.method={method}", f"simulation.method={simulator}"]
        settings += [f"simulation.draws={draws}", f"simulation.seed={seed}"]
        result = msltool.estimate(spec, sample, settings=settings, threads=1)
        found = result.estimates
        covered = (found.ci_low <= truth) & (truth <= found.ci_high)  # no interval is a miss
        columns = {"error": found.estimate - truth, "covered": covered, "failed": result.status > 0}
        frames.append(pd.DataFrame({"fit": f"{method} {simulator} R={draws}", **columns}))
    return pd.concat(frames).reset_index(names="parameter")


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    """Failed fits stay in. `bias_z` is the bias over its Monte Carlo error."""
    by = rows.groupby(["fit", "parameter"], sort=False)
    bias = by.error.mean()
    columns = {"samples": by.size(), "bias": bias, "bias_z": bias / by.error.sem()}
    columns |= {"sd": by.error.std(), "coverage": by.covered.mean(), "failed": by.failed.sum()}
    return pd.DataFrame(columns).round(3)


def main(samples: str = "200", design: str = "probit") -> None:
    logging.disable(logging.WARNING)
    frames = []
    for seed in range(int(samples)):
        frames.append(fitted(*DESIGNS[design], seed))
        if (seed + 1) % 25 == 0 or seed + 1 == int(samples):
            print(summary(pd.concat(frames)).to_string(), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
