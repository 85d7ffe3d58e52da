"""Brinch's (2008) table 9, third row: a probit with 100 groups of 100 subgroups of 10 rows.

Tilting all 101 effects of a group as one vector gave him 1.15 for an inner sd of 1.225.
Run with `python -m benchmarks.studies.nested_effects`; it takes a few minutes.
"""

import numpy as np
import pandas as pd

import msltool
from benchmarks.measure import show

SAMPLES, GROUPS, SUBGROUPS, ROWS = 20, 100, 100, 10
TRUTH = {"sd(Intercept|a)": 1.936, "sd(Intercept|a:b)": 1.225}
SPEC = {"model": "random_effects_probit", "formula": "y ~ 1 + (1 | a/b)"}


def sample(seed: int) -> pd.DataFrame:
    rng, (outer, inner) = np.random.default_rng(seed), TRUTH.values()
    b = np.arange(GROUPS * SUBGROUPS).repeat(ROWS)
    a = b // SUBGROUPS
    eta = rng.normal(0, outer, GROUPS)[a] + rng.normal(0, inner, GROUPS * SUBGROUPS)[b]
    return pd.DataFrame({"a": a, "b": b, "y": eta + rng.standard_normal(len(b)) > 0})


def main() -> None:
    fits = [msltool.estimate(SPEC, sample(seed)) for seed in range(SAMPLES)]
    show("fits with status 0", f"{sum(fit.status == 0 for fit in fits)} of {SAMPLES}")
    for name, truth in TRUTH.items():
        found = np.array([p.estimate for fit in fits for p in fit.parameters if p.name == name])
        error = found.std(ddof=1) / np.sqrt(SAMPLES)
        show(
            f"{name}, truly {truth}: mean (its standard error)", f"{found.mean():.4f} ({error:.4f})"
        )


if __name__ == "__main__":
    main()
