"""Stern's tables 1 and 2: estimators and simulators of a multinomial probit, with ten draws."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

import msltool
from replications.choices import choice_probability
from replications.run import SPECS, Run, by_replication, failures, simulation
from replications.table import Table, bracketed, figures

_SPEC = SPECS / "stern.yaml"
_DRAWS = 10  # or five pairs
_FITS = {
    f"{estimator.upper()}-{simulator}{', antithetic' * mirrored}": [
        f"estimation.method={estimator}",
        *simulation(method=simulator.lower(), draws=_DRAWS, sequence="random"),
        *simulation(antithetic="pairs" if mirrored else "none"),
    ]
    for estimator, simulator, mirrored in product(("msm", "msl"), ("GHK", "Stern"), (False, True))
} | {"Gibbs": ["estimation.method=gibbs"]}

# By errors and sample size: his RMSEs, in the order of the fits.
_TABLE_1 = {
    ("independent", 500): (0.257, 0.299, 0.288, 0.270, 0.246, 0.247, 0.252, 0.254, 0.263),
    ("independent", 1000): (0.167, 0.181, 0.186, 0.173, 0.161, 0.158, 0.163, 0.161, 0.170),
    ("ar1", 1000): (0.201, 0.267, 0.420, 0.358, 0.192, 0.175, 0.195, 0.180),
}
_TABLE_2: dict[str, tuple[dict[str, Any], str, str]] = {  # without antithetics, and with
    "GHK": ({"method": "ghk"}, "-0.00050 (0.033)", "-0.00269 (0.021)"),
    "Stern": ({"method": "stern"}, "-0.00266 (0.059)", "-0.00086 (0.023)"),
    "Kernel": ({"method": "smoothed"}, "0.00000 (0.077)", "0.00000 (0.063)"),
}
_CALL_DRAWS = 32  # the fewest with which `rectangle_probability` has whole pairs


def estimators(run: Run) -> Iterator[Table]:
    for (errors, size), published in _TABLE_1.items():
        samples, situations = run.size((30 if size == 500 else 12, size), (2, size // 10))
        design = [f"generate.shape.situation={situations}", f"errors={errors}"]
        design += ["fix.error_rho=0.9"] * (errors == "ar1")
        fits = dict(list(_FITS.items())[: len(published)])
        study = run.study(_SPEC, fits | {"Exact": []}, samples, settings=design)
        rows = [
            [name, f"{rmse:.3f}", f"{rmse / published[4]:.2f}", *_performance(study, name)]
            for name, rmse in zip(fits, published, strict=True)
        ]
        rows.append(["Defaults", "", "", *_performance(study, "Exact")])
        note = (
            f"{samples} samples; the paper has 200. Monte Carlo errors are in brackets. "
            f"{failures(study)}"
        )
        header = ("Method", "RMSE, paper", "Relative", "RMSE, ours", "Relative", "From exact")
        yield Table(f"Stern, table 1: {errors} errors, N = {situations:,}", header, rows, note)


def _performance(study: Any, name: str) -> list[str]:
    """The mean RMSE; the same over MSL-GHK's; and the root mean square gap to the exact fit."""
    found = study.frame.loc[name]
    error = np.sqrt((found["rmse_mc"] ** 2).sum()) / len(found)  # as if they were independent
    relative = found["rmse"].mean() / study.frame.loc["MSL-GHK", "rmse"].mean()
    gap = by_replication(study, name) - by_replication(study, "Exact")
    distance = np.sqrt((gap**2).mean()).mean()
    return [bracketed(found["rmse"].mean(), error, 4), f"{relative:.2f}", *figures([distance], 4)]


def antithetics(run: Run) -> Iterator[Table]:
    data = msltool.simulate(_SPEC, settings=[f"generate.shape.situation={run.size(500, 20)}"])
    values = data.attrs["values"]
    utility = (data[list(values)].to_numpy() @ list(values.values())).reshape(-1, 6)

    def probabilities(**options: Any) -> np.ndarray:
        return np.array(
            [choice_probability(utility, np.eye(6), j, seed=j, **options).value for j in range(6)]
        )

    exact, rows = probabilities(method="quadrature"), []
    for name, (options, *published) in _TABLE_2.items():
        rows.append([name])
        for mirrored, theirs in zip((False, True), published, strict=True):
            found = probabilities(
                draws=_CALL_DRAWS, sequence="random", antithetic=mirrored, **options
            )
            spread = (found - exact).std() * np.sqrt(_CALL_DRAWS / _DRAWS)
            rows[-1] += [theirs, f"{(found - exact).mean():.5f} ({spread:.3f})"]
    note = (
        f"The mean error of {exact.size:,} probabilities, with the standard deviation in brackets. "
        f"Ours is measured on {_CALL_DRAWS} independent draws and scaled to his {_DRAWS}."
    )
    header = ("Simulator", "Plain, paper", "Plain, ours", "Antithetic, paper", "Antithetic, ours")
    yield Table("Stern, table 2: antithetics", header, rows, note)
