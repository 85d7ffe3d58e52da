"""Brinch's tables 2 and 3 and figure 3: salamander model 1 under many seeds."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from replications.brinch_salamander import HEADER, MODELS, SPEC
from replications.run import Run, brinch_sampler, by_replication, failures, fit
from replications.table import Table, alone, beside

_TABLE_2 = {  # by dispersion: the mean and the standard deviation
    1.0: ("1.368 -3.012 -0.441 3.261 1.317 0.427", "0.010 0.023 0.004 0.025 0.023 0.028"),
    1.1: ("1.369 -3.012 -0.441 3.262 1.317 0.428", "0.007 0.016 0.003 0.018 0.016 0.018"),
    1.3: ("1.368 -3.012 -0.441 3.262 1.316 0.427", "0.008 0.017 0.004 0.019 0.014 0.023"),
}
_FRACTILES = {"least": 0.0, "5%": 0.05, "95%": 0.95, "most": 1.0}
_TABLE_3 = {
    1.0: (
        "0.004 0.008 0.002 0.009 0.005 0.013",
        "0.005 0.011 0.002 0.012 0.008 0.016",
        "0.018 0.042 0.007 0.045 0.041 0.050",
        "0.163 0.311 0.036 0.336 0.338 0.246",
    ),
    1.3: (
        "0.004 0.009 0.002 0.010 0.007 0.015",
        "0.006 0.013 0.003 0.014 0.009 0.019",
        "0.012 0.026 0.006 0.028 0.025 0.032",
        "0.023 0.058 0.009 0.065 0.071 0.045",
    ),
}


def _study(run: Run, fits: dict[str, list[str]], seeds: int) -> Any:
    data = run.read("salamander.csv")
    reference = fit(SPEC, data, MODELS[1] + brinch_sampler(run.size(2**18, 2**12), 1.2))
    return run.study(SPEC, fits, seeds, data, settings=MODELS[1], reference=reference)


def spread(run: Run) -> Iterator[Table]:
    seeds = run.size(1000, 4)
    study = _study(run, {f"r = {r}": brinch_sampler(100, r) for r in _TABLE_2}, seeds)
    note = f"{seeds:,} seeds of 100 draws for each dispersion r. {failures(study)}"
    rows = []
    for r, (mean, deviation) in _TABLE_2.items():
        found = study.frame.loc[f"r = {r}"]
        rows.append(beside(f"r = {r}, mean", mean, found["mean"], 3))
        rows.append(beside(f"r = {r}, spread", deviation, found["spread"], 3))
    error = (study.frame["spread_mc"] / study.frame["spread"]).max()
    precision = f"A spread's Monte Carlo error is at most {error:.0%} of it."
    yield Table("Brinch, table 2: the spread over seeds", HEADER, rows, f"{note} {precision}")

    rows = []
    for r, published in _TABLE_3.items():
        reported = by_replication(study, f"r = {r}", "simulation_error")
        for (label, share), theirs in zip(_FRACTILES.items(), published, strict=True):
            rows.append(beside(f"r = {r}, {label}", theirs, reported.quantile(share), 3))
        found = study.frame.loc[f"r = {r}"]
        rows.append(alone(f"r = {r}, actual / reported", found["ratio"], 2))
        rows.append(alone(f"r = {r}, within 3 errors", found["within"], 3))
    yield Table("Brinch, table 3: the reported simulation errors", HEADER, rows, note)


def simple_against_tilted(run: Run) -> Iterator[Table]:
    seeds, draws = run.size((40, 10_000), (3, 400))
    fits = {method: brinch_sampler(draws, 1, method) for method in ("simple", "tilted")}
    study = _study(run, fits, seeds)
    simple, tilted = (by_replication(study, method) for method in fits)
    quartiles = [np.ptp(each.quantile([0.25, 0.75]), axis=0) for each in (simple, tilted)]
    rows = [
        alone("Spread, simple", simple.std(), 4),
        alone("Spread, tilted", tilted.std(), 4),
        alone("Ratio of the spreads", simple.std() / tilted.std(), 1),
        alone("Ratio of the interquartile ranges", quartiles[0] / quartiles[1], 1),
    ]
    note = (
        f"{seeds} seeds of {draws:,} draws; the paper has 100. Its ratio, for sd female alone, is "
        f"about 100, and about 10 without outliers. {failures(study)}"
    )
    yield Table("Brinch, figure 3: simple against tilted sampling", HEADER, rows, note)
