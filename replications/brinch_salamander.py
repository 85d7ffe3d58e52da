"""Brinch's tables 1 and 4 to 7: single fits of the salamander models."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import erf, ndtri

import msltool
from replications.run import SPECS, Run, brinch_sampler, fit, simulation, trusted
from replications.table import Table, alone, beside

SPEC = SPECS / "salamander.yaml"
MODELS = {1: ["data.where=experiment == 1"], 2: []}
HEADER = ("", "Intercept", "wsf", "wsm", "wsf:wsm", "sd female", "sd male")

_VARIANCE_HEADER = (*HEADER[:-2], "var female", "var male")
_IS_SD = np.array([False] * 4 + [True] * 2)
_DROP = 2.34  # of the log-likelihood at the ends of his intervals
_PRIORS = '{"*": flat, "sd(*)": "log_uniform(0.2231, 4.4817)"}'  # log variances from -3 to 3

_TABLE_1 = {
    1: (
        "1.335 -2.940 -0.422 3.181 1.255 0.269",
        "1.362 -3.003 -0.439 3.261 1.320 0.409",
        "0.665 0.977 0.661 1.086 0.440 0.640",
        "0.009 0.016 0.003 0.017 0.014 0.022",
        "0.155 0.089 0.129 0.082 0.068 0.073",
    ),
    2: (
        "1.008 -2.904 -0.702 3.588 1.084 1.020",
        "1.020 -2.961 -0.701 3.635 1.174 1.119",
        "0.402 0.586 0.473 0.646 0.272 0.265",
        "0.004 0.011 0.004 0.013 0.010 0.009",
        "0.028 0.036 0.031 0.038 0.040 0.023",
    ),
}
_TABLES_4_5 = {
    1: (
        "1.34 -2.94 -0.42 3.18 1.59 0.07",
        "1.3685 -3.0121 -0.4411 3.2620 1.7333 0.1840",
        "0.68 1.01 0.69 1.08 1.14 0.54",
        "0.0004 0.0009 0.0002 0.0010 0.0020 0.0011",
    ),
    2: (
        "1.01 -2.91 3.59 -0.70 1.17 1.04",
        "1.0182 -2.9593 -0.6970 3.6344 1.3843 1.2395",
        "0.41 0.58 0.48 0.64 0.63 0.58",
        "0.0002 0.0006 0.0002 0.0006 0.0012 0.0011",
    ),
}
_TABLE_6 = {
    0.05: "0.35 -4.14 -1.58 2.68 0.62 0.54",
    0.5: "1.02 -3.05 -0.70 3.73 1.51 1.36",
    0.95: "1.78 -2.08 0.10 4.96 3.11 2.90",
}
_TABLE_7 = {
    "Information, low": "0.24 -4.10 -1.62 2.36 0.75 0.70",
    "Information, high": "1.80 -1.82 0.22 4.91 1.85 1.78",
    "Posterior, 5%": "0.35 -4.14 -1.58 2.68 0.79 0.73",
    "Posterior, 95%": "1.78 -2.08 0.10 4.96 1.76 1.70",
    "Likelihood ratio, low": "0.18 -4.41 -1.81 2.28 0.65 0.60",
    "Likelihood ratio, high": "1.99 -1.85 0.38 5.18 1.85 1.79",
}


def single_runs(run: Run) -> Iterator[Table]:
    data, rows = run.read("salamander.csv"), []
    for model, published in _TABLE_1.items():
        laplace = fit(SPEC, data, MODELS[model] + simulation(method="laplace"))
        found = fit(SPEC, data, MODELS[model] + brinch_sampler(100, 1.3))
        ours = {
            "Laplace": laplace.estimates["estimate"],
            "estimate": found.estimates["estimate"],
            "standard error": found.estimates["std_error"],
            "simulation error": found.estimates["simulation_error"],
            "tau": found.simulation_errors["tau"],
        }
        for (label, values), theirs in zip(ours.items(), published, strict=True):
            rows.append(beside(f"Model {model}, {label}", theirs, values, 3))
    note = "One fit of each model, with 100 draws and a dispersion of 1.3."
    yield Table("Brinch, table 1: single runs", HEADER, rows, note)


def precise_fits(run: Run) -> Iterator[Table]:
    data, draws = run.read("salamander.csv"), run.size(40_000, 400)
    for model, (laplace, estimate, std_error, simulation_error) in _TABLES_4_5.items():
        rough, found, default = (
            _with_variances(fit(SPEC, data, MODELS[model] + settings))
            for settings in (simulation(method="laplace"), brinch_sampler(draws, 1.3), [])
        )
        rows = [
            beside("Laplace", laplace, rough["estimate"], 2),
            beside("Estimate", estimate, found["estimate"], 4),
            beside("Standard error", std_error, found["std_error"], 2),
            beside("Simulation error", simulation_error, found["simulation_error"], 4),
            alone("Defaults, estimate", default["estimate"], 4),
            alone("Defaults, simulation error", default["simulation_error"], 4),
        ]
        note = f"One fit with {draws:,} draws and a dispersion of 1.3, and one with the defaults."
        yield Table(f"Brinch, table {model + 3}: model {model}", _VARIANCE_HEADER, rows, note)


def _with_variances(result: msltool.Result) -> pd.DataFrame:
    """The estimates and their errors, with each standard deviation squared."""
    frame = result.estimates[["estimate", "std_error", "simulation_error"]]
    slope = np.where(_IS_SD, 2 * frame["estimate"], 1)
    return frame.mul(slope, axis=0).assign(estimate=frame["estimate"] ** (1 + _IS_SD))


def intervals(run: Run) -> Iterator[Table]:
    data = run.read("salamander.csv")
    settings = [
        "estimation.method=accept_reject",
        f"estimation.posterior.priors={_PRIORS}",
        f"estimation.posterior.effective_draws={run.size(3444, 100)}",
        *simulation(tolerance=run.size(0.05, 0.3)),
    ]
    draws = fit(SPEC, data, settings).tables["draws"]
    quantiles = draws.quantile(list(_TABLE_6))
    rows = [
        beside(f"{share:.0%}", published, quantiles.loc[share] ** (1 + _IS_SD), 2)
        for share, published in _TABLE_6.items()
    ]
    note = f"{len(draws):,} independent draws by accept-reject; the paper has 3,444."
    yield Table("Brinch, table 6: posterior quantiles of model 2", _VARIANCE_HEADER, rows, note)
    yield _three_intervals(run, data, quantiles)


def _three_intervals(run: Run, data: pd.DataFrame, quantiles: pd.DataFrame) -> Table:
    settings = simulation(tolerance=run.size(0.01, 0.2))
    level = float(erf(np.sqrt(_DROP)))
    his, usual = (
        trusted(msltool.profile(SPEC, level=each, data=data, settings=settings)).frame
        for each in (level, 0.95)
    )
    ends = [
        *_information_interval(fit(SPEC, data, settings)),
        *(quantiles.loc[0.05], quantiles.loc[0.95]),
        *(his["low"], his["high"]),
    ]
    rows = [
        beside(label, published, values, 2)
        for (label, published), values in zip(_TABLE_7.items(), ends, strict=True)
    ]
    rows += [alone(f"Likelihood ratio at 95%, {end}", usual[end], 2) for end in ("low", "high")]
    error = his[["low_simulation_error", "high_simulation_error"]].max(axis=None)
    note = (
        f"His likelihood-ratio intervals have a drop of {_DROP}, which is a level of {level:.4f}. "
        f"The simulation error of our ends is at most {error:.4f}."
    )
    return Table("Brinch, table 7: intervals for model 2", HEADER, rows, note)


def _information_interval(result: msltool.Result) -> list[np.ndarray]:
    """Symmetric in the coefficients, and in the logarithms of the standard deviations."""
    centre, width = result.estimates["estimate"], ndtri(0.975) * result.estimates["std_error"]
    return [
        np.where(_IS_SD, centre * np.exp(side * width / centre), centre + side * width)
        for side in (-1, 1)
    ]
