"""20,000 simulated choices among 10 alternatives with `full` errors: is the truth recovered?

python -m benchmarks.studies.probit_recovery [SEED]
"""

import sys
import time
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

import msltool
from benchmarks.measure import show

PEOPLE, NAMES = 20_000, list("abcdefghij")
SPEC = {
    "model": "multinomial_probit",
    "data": {"situation": "person", "alternative": "option"},
    "formula": "chosen ~ price + quality",
    "errors": "full",
}


def sample(rng: np.random.Generator) -> tuple[pd.DataFrame, pd.Series]:
    """The choices, and the true values by name. Errors have two factors and unequal variances."""
    size = len(NAMES)
    loadings = np.c_[rng.normal(0, 0.6, (size, 2)), np.diag(rng.uniform(0.7, 1.2, size))]
    loadings -= loadings[0]
    loadings *= np.sqrt(2) / np.linalg.norm(loadings[1])
    constants = np.append(0, rng.normal(0, 0.3, size - 1))
    price, quality = rng.standard_normal((2, PEOPLE, size))
    errors = rng.standard_normal((PEOPLE, size + 2)) @ loadings.T
    utility = constants - price + 0.5 * quality + errors
    frame = pd.DataFrame(
        {
            "person": np.arange(PEOPLE).repeat(size),
            "option": NAMES * PEOPLE,
            "price": price.ravel(),
            "quality": quality.ravel(),
            "chosen": (utility == utility.max(axis=1, keepdims=True)).ravel(),
        }
    )
    sds = np.linalg.norm(loadings, axis=1)
    truth = {"price": -1.0, "quality": 0.5}
    truth |= {f"asc[{NAMES[j]}]": constants[j] for j in range(1, size)}
    truth |= {f"error_sd[{NAMES[j]}]": sds[j] for j in range(2, size)}
    for i, j in combinations(range(1, size), 2):
        truth[f"error_cor[{NAMES[i]},{NAMES[j]}]"] = loadings[i] @ loadings[j] / (sds[i] * sds[j])
    return frame, pd.Series(truth)


def main() -> None:
    frame, truth = sample(np.random.default_rng(int(sys.argv[1]) if sys.argv[1:] else 0))
    began = time.process_time()
    result = msltool.estimate(SPEC, frame)
    processor, found = time.process_time() - began, result.estimates
    miss = (found.estimate - truth)[found.index]
    wald = miss @ np.linalg.solve(result.covariance_matrix, miss)
    show("status; method; draws", f"{result.status}; {result.simulation.method}; {result.draws}")
    show("seconds.fit; processor seconds", f"{result.seconds['fit']:.1f}; {processor:.1f}")
    show("simulation error, in standard errors", f"{result.simulation.error:.3f}")
    show(f"largest of {len(miss)} misses, likewise", f"{(miss / found.std_error).abs().max():.2f}")
    show("Wald test of the true values: p", f"{stats.chi2.sf(wald, len(miss)):.2f}")


if __name__ == "__main__":
    main()
