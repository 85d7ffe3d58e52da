"""Brinch's tables 8 to 10: probit models with random effects, on simulated samples."""

import json
from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from replications.run import SPECS, Run, brinch_sampler, by_replication, failures, simulation
from replications.table import Table, bracketed, figures

_COLUMNS = [
    f"{name}, {whose}" for name in ("Laplace", "Tilted", "Exact") for whose in ("paper", "ours")
]
_READING = "Each cell is a mean, with the standard deviation over samples in brackets."

# By rows in a cluster and true value: Laplace, tilted and adaptive quadrature.
_TABLE_8 = {
    (10, 0.655): ("0.6431 (0.0287)", "0.6492 (0.0291)", "0.659 (0.025)"),
    (10, 3.0): ("3.5875 (1.3971)", "2.8716 (0.1192)", "2.986 (0.133)"),
    (100, 0.655): ("0.6490 (0.0177)", "0.6500 (0.0177)", "0.653 (0.018)"),
    (100, 3.0): ("2.7584 (0.0702)", "2.8859 (0.0799)", "2.935 (0.090)"),
    (500, 0.655): ("0.6550 (0.0154)", "0.6552 (0.0154)", "0.654 (0.019)"),
    (500, 3.0): ("2.8430 (0.0777)", "2.9305 (0.0865)", "2.991 (0.081)"),
}
# By rows in a level-2 unit, such units in a level-3 unit and the sd at level 3: the same three
# at level 2, and then at level 3.
_TABLE_9 = {
    (10, 100, 1.035): (
        ("1.1776 (0.0123)", "1.1931 (0.0130)", "1.222 (0.015)"),
        ("1.0141 (0.0785)", "1.0124 (0.0772)", "1.076 (0.117)"),
    ),
    (100, 10, 1.035): (
        ("1.2115 (0.0220)", "1.2245 (0.0223)", "1.237 (0.040)"),
        ("1.0171 (0.0718)", "1.0188 (0.0709)", "1.102 (0.092)"),
    ),
    (10, 100, 1.936): (
        ("1.1543 (0.0149)", "1.1508 (0.0153)", "1.226 (0.021)"),
        ("1.9487 (0.1345)", "1.9426 (0.1375)", "2.021 (0.166)"),
    ),
    (100, 10, 1.936): (
        ("1.1896 (0.0333)", "1.2180 (0.0356)", "1.235 (0.037)"),
        ("1.9523 (0.1354)", "1.9319 (0.1304)", "1.965 (0.138)"),
    ),
    (10, 10, 1.936): (
        ("1.1407 (0.0418)", "1.2171 (0.0508)", "1.231 (0.051)"),
        ("1.8695 (0.1599)", "1.8946 (0.1624)", "1.967 (0.192)"),
    ),
}
# The true value; Laplace and tilted.
_TABLE_10 = {
    "beta 1": (0.0, "-0.0095 (0.0343)", "-0.0096 (0.0343)"),
    "beta 2": (0.5, "0.5044 (0.0315)", "0.5044 (0.0315)"),
    "beta 3": (-1.0, "-0.9690 (0.0329)", "-0.9690 (0.0329)"),
    "beta 4": (1.0, "0.9643 (0.0325)", "0.9643 (0.0325)"),
    "beta 5": (-0.5, "-0.5222 (0.0318)", "-0.5221 (0.0318)"),
    "beta 6": (0.0, "0.0026 (0.0325)", "0.0318 (0.0325)"),
    "cov 1,1": (0.25, "0.2528 (0.0494)", "0.2543 (0.0495)"),
    "cov 2,2": (0.25, "0.2619 (0.0440)", "0.2635 (0.0441)"),
    "cov 3,3": (0.25, "0.2458 (0.0321)", "0.2479 (0.0322)"),
    "cov 4,4": (0.25, "0.2231 (0.0349)", "0.2252 (0.0351)"),
    "cov 5,5": (0.25, "0.2205 (0.0312)", "0.2221 (0.0313)"),
    "cov 6,6": (0.25, "0.2600 (0.0368)", "0.2612 (0.0368)"),
    "cov 1,2": (0.12, "0.1260 (0.0310)", "0.1258 (0.0311)"),
    "cov 1,3": (-0.12, "-0.1024 (0.0339)", "-0.1029 (0.0340)"),
    "cov 1,4": (0.09, "0.0816 (0.0258)", "0.0812 (0.0258)"),
    "cov 1,5": (-0.09, "-0.0430 (0.0328)", "-0.0434 (0.0328)"),
    "cov 1,6": (0.12, "0.1101 (0.0278)", "0.1098 (0.079)"),
    "cov 2,3": (-0.16, "-0.1805 (0.0289)", "-0.1813 (0.0290)"),
}
_TERMS = dict(enumerate(("Intercept", "x2", "x3", "x4", "x5", "x6"), start=1))
_VARIANCE = 0.25


def _fits(dispersion: float) -> dict[str, list[str]]:
    return {
        "Laplace": simulation(method="laplace"),
        "tilted": brinch_sampler(100, dispersion),
        "exact": [],
    }


def _cells(study: Any, parameter: str, published: tuple[str, ...]) -> list[str]:
    found = study.frame.xs(parameter, level="name")
    ours = [bracketed(row["mean"], row["spread"], 3) for _, row in found.iterrows()]
    return [cell for pair in zip(published, ours, strict=True) for cell in pair]


def clusters(run: Run) -> Iterator[Table]:
    samples, count = run.size((50, 1000), (2, 100))
    parameter, rows, studies = "sd(Intercept|cluster)", [], []
    for (size, true), published in _TABLE_8.items():
        design = [
            f"generate.shape.cluster={count}",
            f"generate.columns.rows={size // 2}",
            f"generate.values.{parameter}={true}",
        ]
        studies.append(run.study(SPECS / "clusters.yaml", _fits(1.3), samples, settings=design))
        rows.append([str(size), str(true), *_cells(studies[-1], parameter, published)])
    note = f"{samples} samples of {count:,} clusters. {_READING} {failures(*studies)}"
    yield Table("Brinch, table 8: one random effect", ["Rows", "True sd", *_COLUMNS], rows, note)


def three_levels(run: Run) -> Iterator[Table]:
    count, rows, studies = run.size(100, 12), [], []
    for (size, inner, top), published in _TABLE_9.items():
        samples, dispersion = (8, 1.3) if inner == 10 else (3, 1.0)
        samples = run.size(samples, 2)
        design = [
            f"generate.shape={{top: {count}, middle: {inner}}}",
            f"generate.columns.rows={size}",
            f"generate.values.sd(Intercept|top)={top}",
        ]
        spec = SPECS / "three_levels.yaml"
        studies.append(run.study(spec, _fits(dispersion), samples, settings=design))
        lower = _cells(studies[-1], "sd(Intercept|top:middle)", published[0])
        upper = _cells(studies[-1], "sd(Intercept|top)", published[1])
        rows += [
            [f"{size}, {inner}, {count}", str(samples), "2: 1.225", *lower],
            ["", "", f"3: {top}", *upper],
        ]
    note = f"The sizes are those of levels 1, 2 and 3. {_READING} {failures(*studies)}"
    header = ["Sizes", "Samples", "Level: true sd", *_COLUMNS]
    yield Table("Brinch, table 9: three levels", header, rows, note)


def coefficients(run: Run) -> Iterator[Table]:
    samples, count = run.size((20, 100), (2, 40))
    design = [f"generate.shape.cluster={count}", f"generate.values={json.dumps(true_values())}"]
    fits = {"Laplace": simulation(method="laplace"), "tilted": brinch_sampler(100, 1.3)}
    study = run.study(SPECS / "coefficients.yaml", fits, samples, settings=design)
    found = [as_published(by_replication(study, name)) for name in fits]
    rows = []
    for label, (true, *published) in _TABLE_10.items():
        ours = [bracketed(each[label].mean(), each[label].std(), 4) for each in found]
        rows.append([label, *figures([true], 2), published[0], ours[0], published[1], ours[1]])
    note = f"{samples} samples of {count} clusters; the paper has 50. {_READING} {failures(study)}"
    header = ["Parameter", "True", *_COLUMNS[:4]]
    yield Table("Brinch, table 10: six random coefficients", header, rows, note)


def true_values() -> dict[str, float]:
    """Effects whose covariance the paper omits are independent, given the first effect."""
    stated = {label: row[0] for label, row in _TABLE_10.items()}
    values = {term: stated[f"beta {i}"] for i, term in _TERMS.items()}
    values |= {f"sd({term}|cluster)": float(np.sqrt(_VARIANCE)) for term in _TERMS.values()}
    for i, j in combinations(_TERMS, 2):
        implied = stated[f"cov 1,{i}"] * stated[f"cov 1,{j}"] / _VARIANCE
        covariance = stated.get(f"cov {i},{j}", implied)
        values[f"cor({_TERMS[i]},{_TERMS[j]}|cluster)"] = covariance / _VARIANCE
    return values


def as_published(estimates: pd.DataFrame) -> pd.DataFrame:
    """Covariances in place of standard deviations and correlations."""
    sd = {i: estimates[f"sd({term}|cluster)"] for i, term in _TERMS.items()}
    columns = {f"beta {i}": estimates[term] for i, term in _TERMS.items()}
    columns |= {f"cov {i},{i}": sd[i] ** 2 for i in _TERMS}
    for i, j in combinations(_TERMS, 2):
        correlation = estimates[f"cor({_TERMS[i]},{_TERMS[j]}|cluster)"]
        columns[f"cov {i},{j}"] = sd[i] * sd[j] * correlation
    return pd.DataFrame(columns)
