"""Andersen's tables 1 to 3, 5 and 7: tests that depend on the draws, and msltool's that do not."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import chdtrc, chdtri

import msltool
from replications.plain_halton import antithetic_halton, halton, log_likelihood, signs
from replications.run import SPECS, Run, simulation, trusted
from replications.table import Table, alone, beside, figures

SPEC = SPECS / "andersen.yaml"
MEAN, FACTOR = np.array([0.1, 1.0, 2.0]), np.diag([1.0, 0.1, 3.0])

_DRAWS = (100, 500, 1000, 1500, 5000, 7500)
_HEADER = ("Draws", *(f"{draws:,}" for draws in _DRAWS))
_HER_P = 0.15  # on her sample, with the most draws
_TABLE_2 = {
    "Share of negative statistics": ".31 .31 .05 .00 .00 .00",
    "Lowest p": ".00 .00 .03 .05 .08 .12",
    "Highest p": ".64 .66 .77 .65 .27 .20",
    "Standard deviation of p": ".13 .16 .15 .13 .05 .02",
}
_TABLE_3 = {
    0.01: ".55 .25 .00 .00 .00 .00",
    0.05: ".89 .45 .07 .05 .00 .00",
    0.1: ".91 .59 .28 .30 .17 .00",
}


def sample(people: int) -> tuple[pd.DataFrame, np.ndarray]:
    """The choices; and each person's count of each, which is all that the likelihood needs."""
    data = msltool.simulate(SPEC, settings=[f"generate.shape.person={people}"])
    return data, data.pivot_table("choice", "person", "alternative", "sum").to_numpy(float)


def _hypothesis(counts: np.ndarray) -> float:
    """The mean of B that our sample tells from the truth as clearly as hers told zero.

    Her shares and p-values depend on that, so only then can they be compared.
    """
    draws = antithetic_halton(len(counts), _DRAWS[-1], (2, 3, 5))
    target = log_likelihood(counts, MEAN, FACTOR, draws) - chdtri(1, _HER_P) / 2

    def excess(mean: float) -> float:
        return log_likelihood(counts, np.r_[mean, MEAN[1:]], FACTOR, draws) - target

    return round(brentq(excess, MEAN[0] - 1, MEAN[0], xtol=1e-5), 4)


def _by_quadrant(counts: np.ndarray, draws: np.ndarray, null: float) -> np.ndarray:
    """Log-likelihoods at the true values, and in a second row with B's mean at `null`."""
    return np.array(
        [
            [log_likelihood(counts, mean, FACTOR * sign, draws) for sign in signs(3)]
            for mean in (MEAN, np.r_[null, MEAN[1:]])
        ]
    )


def _statistics(values: np.ndarray) -> np.ndarray:
    """For all 64 pairs of quadrants."""
    return 2 * np.subtract.outer(*values).ravel()


def _p_values(values: np.ndarray) -> pd.Series:
    statistics = _statistics(values)
    return pd.Series(chdtrc(1, statistics[statistics >= 0]), dtype=float)


def mean_test(run: Run) -> Iterator[Table]:
    data, counts = sample(run.size(1000, 60))
    null = _hypothesis(counts)
    plain, mirrored = (
        [_by_quadrant(counts, make(len(counts), draws, (2, 3, 5)), null) for draws in _DRAWS]
        for make in (halton, antithetic_halton)
    )
    note = f"One sample of {len(counts):,} people, evaluated at the true values by plain NumPy."
    gaps = [[np.ptp(values[0]) for values in each] for each in (plain, mirrored)]
    rows = [
        beside("Plain Halton", "9.26 4.44 1.09 0.88 0.47 0.19", gaps[0], 2),
        alone("Fully antithetic", gaps[1], 2),
    ]
    yield Table("Andersen, table 1: the largest gap between quadrants", _HEADER, rows, note)

    p = pd.concat(map(_p_values, plain), axis=1)
    negative = [(_statistics(values) < 0).mean() for values in plain]
    ours = zip(_TABLE_2.items(), (negative, p.min(), p.max(), p.std()), strict=True)
    rows = [beside(label, theirs, values, 2) for (label, theirs), values in ours]
    for level, theirs in _TABLE_3.items():
        shares = (p < level).sum() / p.count()
        rows.append(beside(f"Share that reject at {level:.0%}", theirs, shares, 2))
    note = (
        f"The test that it is {null}, in all 64 pairs of quadrants. The p-values are those of the "
        "positive statistics."
    )
    yield Table("Andersen, tables 2 and 3: testing B's mean", _HEADER, rows, note)

    p = pd.concat(map(_p_values, mirrored), axis=1)
    rows = [
        beside("Lowest p", ".01 .08 .11 .09 .15 .15", p.min(), 3),
        beside("Highest p", ".01 .08 .11 .09 .15 .15", p.max(), 3),
    ]
    note = "The same pairs. The last column agrees by our choice of the hypothesis."
    yield Table("Andersen, table 5: the same test on fully antithetic draws", _HEADER, rows, note)
    yield _cure(run, data, f"B's mean is {null}", {"fix": {"asc[B]": null}})


def dropped_dimension(run: Run) -> Iterator[Table]:
    data, counts = sample(run.size(1000, 60))
    without_c = FACTOR[:, [0, 2]]
    first, kept = (
        np.array(
            [
                log_likelihood(counts, MEAN, without_c, antithetic_halton(len(counts), n, primes))
                for n in _DRAWS
            ]
        )
        for primes in ((2, 3), (2, 5))
    )
    rows = [
        beside("Primes 2 and 3", "-18466 -18413 -18412 -18410 -18409 -18408", first, 0),
        beside("Primes 2 and 5", "-18475 -18415 -18410 -18411 -18409 -18408", kept, 0),
        beside("Difference", "8.37 2.98 -1.64 0.92 -0.70 -0.85", first - kept, 2),
    ]
    note = "The log-likelihood without C's variation, on fully antithetic draws in plain NumPy."
    yield Table("Andersen, table 7: which dimension is dropped", _HEADER, rows, note)
    yield _cure(run, data, "C's standard deviation is 0", {"random": {"asc[C]": None}})


def _cure(run: Run, data: pd.DataFrame, hypothesis: str, change: dict[str, Any]) -> Table:
    """msltool's own test, with both models maximised, under several seeds."""
    restricted, seeds = {"extends": str(SPEC), **change}, range(run.size(3, 1))
    hers = simulation(method="prior", sequence="halton", antithetic="none", draws=100)
    rows = []
    for label, settings in (("100 Halton draws", hers), ("Defaults", [])):
        tests = [
            trusted(
                msltool.test_lr(restricted, SPEC, data, settings=settings + simulation(seed=seed))
            )
            for seed in seeds
        ]
        keys = {"draws": 0, "statistic": 3, "simulation_error": 3, "p_value": 4}
        cells = [_span([getattr(test, key) for test in tests], n) for key, n in keys.items()]
        rows.append([label, *cells])
    header = ["Asked for", "Points used", "Statistic", "Its simulation error", "p"]
    note = f"Both models are maximised. Each cell is the range over the seeds 0 to {seeds[-1]}."
    return Table(f"msltool's `test_lr` that {hypothesis}", header, rows, note)


def _span(values: Sequence[float], places: int) -> str:
    return " to ".join(dict.fromkeys(figures((min(values), max(values)), places)))
