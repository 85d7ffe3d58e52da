"""The Bayesian methods against each other, and against the quantiles that Brinch (2008) printed.

python -m benchmarks.studies.posteriors [--salamander FILE] [--seeds N] [EXAMPLE...]

The salamander data (columns mate, wsf, wsm, female, male) are not ours to hand on.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

import msltool
from benchmarks.measure import ROOT, show

# Table 6, accept-reject: the 5%, 50% and 95% quantiles of four coefficients and two variances.
BRINCH = np.array(
    [
        [0.35, -4.14, -1.58, 2.68, 0.62, 0.54],
        [1.02, -3.05, -0.70, 3.73, 1.51, 1.36],
        [1.78, -2.08, 0.10, 4.96, 3.11, 2.90],
    ]
)


def fit(spec: dict[str, Any], method: str, **posterior: Any) -> msltool.Result:
    result = msltool.estimate(spec | {"estimation": {"method": method, "posterior": posterior}})
    assert result.posterior is not None
    effective, evaluations = result.posterior.effective_draws, result.optimisation.evaluations
    show(method, f"status {result.status}, {effective:.0f} effective, {evaluations} evaluations")
    return result


def salamander(file: Path) -> None:
    spec = {
        "model": "random_effects_logit",
        "data": {"file": str(file)},
        "formula": "mate ~ wsf * wsm + (1 | female) + (1 | male)",
    }
    priors = {"*": "flat", "sd(*)": f"log_uniform({np.exp(-3 / 2)}, {np.exp(3 / 2)})"}
    for method in ("accept_reject", "metropolis"):
        draws = fit(spec, method, priors=priors, effective_draws=4000).tables["draws"].to_numpy()
        draws = draws ** [1, 1, 1, 1, 2, 2]
        misses = (np.quantile(draws, [0.05, 0.5, 0.95], axis=0) - BRINCH) / draws.std(axis=0)
        show("largest miss of Brinch's 18 quantiles, in posterior sds", f"{abs(misses).max():.3f}")


def agreement(example: str) -> None:
    spec = {"extends": str(ROOT / "configs" / f"{example}.yaml")}
    one, other = (fit(spec, method).estimates for method in ("gibbs", "metropolis"))
    errors = np.hypot(one["simulation_error"], other["simulation_error"])
    gaps = abs(one["estimate"] - other["estimate"]) / errors
    show(f"{example}: largest of {len(gaps)} gaps, in Monte Carlo errors", f"{gaps.max():.2f}")


def honesty(example: str, seeds: int) -> None:
    """The spread of the means between seeds, beside the Monte Carlo error that each run states."""
    for method in ("gibbs", "metropolis"):
        spec = {
            "extends": str(ROOT / "configs" / f"{example}.yaml"),
            "estimation": {"method": method},
        }
        fits = [
            msltool.estimate(spec | {"simulation": {"seed": s}}).estimates for s in range(seeds)
        ]
        spread = np.var([each["estimate"] for each in fits], axis=0, ddof=1)
        stated = np.mean([each["simulation_error"] ** 2 for each in fits], axis=0)
        show(
            f"{example}, {method}: actual over stated error",
            f"{np.mean(spread / stated) ** 0.5:.2f}",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--salamander", type=Path)
    parser.add_argument("--seeds", type=int)
    parser.add_argument("examples", nargs="*")
    arguments = parser.parse_args()
    if arguments.salamander:
        salamander(arguments.salamander)
    for example in arguments.examples:
        if arguments.seeds:
            honesty(example, arguments.seeds)
        else:
            agreement(example)


if __name__ == "__main__":
    main()
