"""Blevins's three simulators on one problem. His slides make claims, and give no figures."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from replications.choices import choice_probability, toeplitz
from replications.run import Run
from replications.table import Table, bracketed, figures

_UTILITY, _COV = np.array([-1.0, 0.0, 0.5, 1.0]), toeplitz(4, 0.5)
_DRAWS = 64
_STEP = 0.01  # in the first alternative's utility, for its slope
_SIMULATORS: dict[str, tuple[str, dict[str, Any]]] = {
    "Frequency": ("Unbiased; can be zero; moves in steps", {"method": "frequency"}),
    "Smoothed, 0.05": ("Positive and smooth", {"method": "smoothed", "bandwidth": 0.05}),
    "Smoothed, 0.25": ("The width changes the answer", {"method": "smoothed", "bandwidth": 0.25}),
    "GHK": ("Importance sampling, and so unbiased", {"method": "ghk"}),
}


def simulators(run: Run) -> Iterator[Table]:
    count = run.size(10_000, 100)
    utility = np.tile(_UTILITY, (count, 1))  # each row gets its own draws
    exact = choice_probability(_UTILITY, _COV, 0, method="quadrature").value
    rows = []
    for name, (claim, options) in _SIMULATORS.items():
        here, near = (
            choice_probability(
                utility + np.array([step, 0, 0, 0]),
                _COV,
                0,
                draws=_DRAWS,
                sequence="random",
                **options,
            ).value
            for step in (0, _STEP)
        )
        miss = here - exact
        bias = bracketed(miss.mean(), miss.std() / np.sqrt(count), 5)
        shares = [f"{share.mean():.1%}" for share in (here == 0, np.isclose(here, near, 1e-12, 0))]
        rows.append([name, claim, bias, *figures([np.sqrt(np.mean(miss**2))], 5), *shares])
    note = (
        f"{count:,} runs of {_DRAWS} pseudo-random draws, for an exact probability of {exact:.5f}. "
        f"The bias has its Monte Carlo error in brackets. A flat run does not change when the "
        f"alternative's utility rises by {_STEP}."
    )
    header = ("Simulator", "The slides say", "Bias", "RMSE", "Zero", "Flat")
    yield Table("Blevins: three simulators of one choice probability", header, rows, note)
