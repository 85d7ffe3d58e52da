"""From the outcomes of a Monte Carlo study's fits to its tables, figures and warnings."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from msltool.errors import Notice
from msltool.experiments import figures
from msltool.experiments.failures import commonest, failure_of
from msltool.results.monte_carlo import FitPerformance, Performance
from msltool.results.result import Result
from msltool.spec.schema import Spec

Outcome = dict[str, Any]  # plain JSON: the columns of `runs`, and lists `parameters` and `tests`

_KEY = {"fit": object, "replication": int}
_RUN = {"sample_seed": "Int64", "seed": "Int64", "status": int, "failure": object}
_RUN |= {"method": object, "draws": "Int64", "log_likelihood": float, "log_likelihood_error": float}
_RUN |= {"error": float, "seconds": float, "warnings": object}
_FIGURES = ("estimate", "std_error", "simulation_error", "p_value", "ci_low", "ci_high", "tau")
_ESTIMATE = {"name": object, **dict.fromkeys(_FIGURES, float), "boundary": bool}
_TEST = {"name": object, "statistic": float, "p_value": float, "simulation_error": float}
_TEST |= {"failure": object}

_ROUGH_REFERENCE = 0.5  # of the actual error; the reference then adds an eighth to that error


@dataclass(frozen=True)
class Truth:
    """What the estimates are held against."""

    values: Mapping[str, float]
    errors: Mapping[str, float | None] = field(default_factory=dict)
    log_likelihood: tuple[float | None, float | None] = (None, None)  # and its error
    failure: str | None = None  # of the reference fit

    @classmethod
    def of(cls, reference: Outcome) -> "Truth":
        if reference["failure"]:
            return cls({}, failure=reference["failure"])
        parameters = reference["parameters"]
        return cls(
            {parameter["name"]: parameter["estimate"] for parameter in parameters},
            {parameter["name"]: parameter["simulation_error"] for parameter in parameters},
            (reference["log_likelihood"], reference["log_likelihood_error"]),
        )


def outcome_of(result: Result) -> Outcome:
    return {
        "status": result.status,
        "failure": failure_of(result),
        "method": result.simulation.method,
        "draws": result.draws,
        "log_likelihood": result.log_likelihood.value,
        "log_likelihood_error": result.log_likelihood.simulation_error,
        "error": result.simulation.error,
        "seconds": result.seconds.get("fit"),
        "warnings": " ".join(notice.code for notice in result.warnings),
        "parameters": [
            p.model_dump(include={*_ESTIMATE}) for p in result.parameters if not p.fixed
        ],
    }


class Tables:
    """Every replication, by fit and index."""

    def __init__(self, outcomes: Mapping[tuple[str, int], Outcome]) -> None:
        runs = [{"fit": fit, "replication": k, **found} for (fit, k), found in outcomes.items()]
        self.runs = _frame(runs, _KEY | _RUN)
        self.estimates = _frame(_each(runs, "parameters"), _KEY | _ESTIMATE | {"failed": bool})
        self.tests = _frame(_each(runs, "tests"), _KEY | _TEST)

    def performance(self, name: str, spec: Spec, truth: Truth, draws_only: bool) -> FitPerformance:
        runs = self.runs[self.runs["fit"] == name]
        used = runs[runs["failure"].isna()]
        estimates = self.estimates[(self.estimates["fit"] == name) & ~self.estimates["failed"]]
        tests = self.tests[self.tests["fit"] == name]
        return FitPerformance(
            name=name,
            failed=len(runs) - len(used),
            untrusted=int((used["status"] == 3).sum()),
            seconds=figures.median(runs["seconds"]),
            draws=figures.mean(used["draws"]),
            parameters=tuple(
                figures.performance(
                    key, rows, truth.values.get(key), truth.errors.get(key), draws_only
                )
                for key, rows in estimates.groupby("name", sort=False)
            ),
            log_likelihood=_log_likelihood(used, truth) if draws_only else None,
            tests=tuple(figures.rejections(*group) for group in tests.groupby("name", sort=False)),
            spec=spec.resolved(),
        )

    def notices(self, fit: FitPerformance) -> Iterable[Notice]:
        runs = self.runs[self.runs["fit"] == fit.name]
        if fit.failed:
            yield Notice(
                "failed_fits",
                f"{fit.name}: {fit.failed:,} of {len(runs):,} fits failed and are in no figure, "
                f"which may flatter the rest. {commonest(list(runs['failure'].dropna()))}",
            )
        tests = self.tests[self.tests["fit"] == fit.name]
        for test, rows in tests.dropna(subset="failure").groupby("name", sort=False):
            yield Notice(
                "failed_tests",
                f"{fit.name}: the test {test} failed {len(rows):,} times. "
                f"{commonest(list(rows['failure']))}",
            )
        if rough := [p.name for p in fit.parameters if _is_rough(p)]:
            yield Notice(
                "rough_reference",
                f"{fit.name}: for {', '.join(rough)}, the reference's own error is over half the "
                "actual error, which it inflates. Give a closer fit as --reference.",
            )


def _is_rough(found: Performance) -> bool:
    return bool(found.rmse.value and (found.true_error or 0) > _ROUGH_REFERENCE * found.rmse.value)


def _log_likelihood(runs: pd.DataFrame, truth: Truth) -> Performance:
    rows = pd.DataFrame(
        {"estimate": runs["log_likelihood"], "simulation_error": runs["log_likelihood_error"]}
    ).assign(std_error=np.nan, boundary=False)
    return figures.performance("Log-likelihood", rows, *truth.log_likelihood, draws_only=True)


def _each(runs: list[Outcome], part: str) -> list[Outcome]:
    return [
        {"fit": run["fit"], "replication": run["replication"], "failed": bool(run["failure"])} | row
        for run in runs
        for row in run.get(part, ())
    ]


def _frame(rows: list[Outcome], types: Mapping[str, Any]) -> pd.DataFrame:
    return pd.DataFrame(
        {name: pd.Series([row.get(name) for row in rows], dtype=t) for name, t in types.items()}
    )
