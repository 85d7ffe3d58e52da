"""Whether fits of 316 people crossed with 24 items differ between seeds as their errors say.

Run with `python -m benchmarks.studies.crossed_seeds`; it takes about a minute.
"""

import numpy as np

import msltool
from benchmarks.measure import ROOT, show

SEEDS = 5


def main() -> None:
    spec = ROOT / "configs" / "verb_agg.yaml"
    fits = [msltool.estimate(spec, settings=[f"simulation.seed={k}"]) for k in range(SEEDS)]
    estimates, std_errors, errors = (
        np.array([[getattr(p, field) for p in fit.parameters] for fit in fits])
        for field in ("estimate", "std_error", "simulation_error")
    )
    actual = (estimates.var(axis=0, ddof=1) / std_errors.mean(axis=0) ** 2).mean() ** 0.5
    show("spread between seeds, in standard errors", f"{actual:.5f}")
    show("reported simulation error", f"{np.mean((errors / std_errors) ** 2) ** 0.5:.5f}")
    show("slowest fit", f"{max(fit.seconds['fit'] for fit in fits):.1f} s")


if __name__ == "__main__":
    main()
