"""Brinch's section 5.3: stochastic volatility and the boat race."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from replications.run import SPECS, Run, brinch_sampler, by_replication, failures, fit, simulation
from replications.table import Table, alone, beside, bracketed, figures

# By dispersion and draws: his mean estimate.
_BOAT_MEANS = {
    (1.0, 1000): "0.7377",
    (1.05, 1000): "0.7361",
    (1.1, 1000): "0.7334",
    (1.05, 10_000): "0.7321",
}


def volatility(run: Run) -> Iterator[Table]:
    spec, data = SPECS / "pound_dollar.yaml", run.read("pound_dollar.csv")
    seeds, draws = run.size((30, 1000), (2, 100))
    laplace = fit(spec, data, simulation(method="laplace"))
    exact = fit(spec, data, simulation(tolerance=run.size(0.003, 0.05)))
    study = run.study(spec, {"tilted": brinch_sampler(draws, 1)}, seeds, data, reference=exact)
    found = _with_scale(by_replication(study, "tilted"))
    rough, best = (_with_scale(each.estimates["estimate"]) for each in (laplace, exact))
    rows = [
        beside("Laplace", "0.6136 0.1683 0.9728", rough, 4),
        alone("Tilted, mean", found.mean(), 4),
        alone("Tilted, spread", found.std(), 4),
        alone(f"Tolerance {exact.simulation.tolerance}", best, 4),
        alone("Standard error", exact.estimates["std_error"] * [best.iloc[0] / 2, 1, 1], 4),
    ]
    note = (
        f"{exact.n_observations} days. {seeds} seeds of {draws:,} draws; the paper has 1,000 "
        f"seeds, and shows them only as histograms. {failures(study)}"
    )
    header = ("", "sigma", "sd of a shock", "phi")
    yield Table("Brinch, section 5.3.1: stochastic volatility", header, rows, note)


def _with_scale(estimates: pd.DataFrame | pd.Series) -> pd.DataFrame | pd.Series:
    """The intercept is the log of his sigma squared."""
    changed = estimates.copy()
    changed["Intercept"] = np.exp(estimates["Intercept"] / 2)
    return changed


def boat_race(run: Run) -> Iterator[Table]:
    spec, data = SPECS / "boat_race.yaml", run.read("boat_race.csv")
    exact = fit(spec, data, simulation(tolerance=run.size(0.002, 0.05)))
    rows, studies = [], []
    for (r, draws), published in _BOAT_MEANS.items():
        name, seeds = f"r = {r}, {draws:,} draws", run.size(70 if draws == 1000 else 15, 2)
        studies.append(
            run.study(spec, {name: brinch_sampler(draws, r)}, seeds, data, reference=exact)
        )
        found = studies[-1].frame.iloc[0]
        ours = [bracketed(found[key], found[f"{key}_mc"], 4) for key in ("mean", "spread")]
        rows.append([name, str(seeds), published, *ours, *figures([found["ratio"]], 2)])
    laplace, best = (
        each.parameters[0] for each in (fit(spec, data, simulation(method="laplace")), exact)
    )
    note = (
        f"Monte Carlo errors are in brackets; the paper has 1,000 seeds. {failures(*studies)} "
        f"The fit at a tolerance of {exact.simulation.tolerance} gives {best.estimate:.4f}, with "
        f"a simulation error of {best.simulation_error:.4f}; Laplace gives {laplace.estimate:.4f}."
    )
    header = ("Sampler", "Seeds", "Mean, paper", "Mean, ours", "Spread, ours", "Actual / reported")
    yield Table("Brinch, section 5.3.2: the boat race's standard deviation", header, rows, note)
