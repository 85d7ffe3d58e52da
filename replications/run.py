"""What every script shares: its size, its data, and fits that are checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

import msltool

SPECS = Path(__file__).parent / "specs"

# Each file's columns, and where it can be had.
_SOURCES = {
    "salamander.csv": (
        ("experiment", "female", "male", "wsf", "wsm", "mate"),
        "McCullagh and Nelder's data, in the R package hglm.data",
    ),
    "boat_race.csv": (("year", "outcome"), "Durbin and Koopman's data, in the R package KFAS"),
    "pound_dollar.csv": (
        ("date", "log_return"),
        "Harvey, Ruiz and Shephard's data, in the R package fanplot",
    ),
}

Size = TypeVar("Size")
Spec = Path | dict[str, Any]


class AbsentData(Exception):
    """A file that is not ours to ship was not given."""


@dataclass(frozen=True)
class Run:
    short: bool = False
    data: Path | None = None
    workers: int | None = None

    def size(self, full: Size, short: Size) -> Size:
        return short if self.short else full

    def read(self, name: str) -> pd.DataFrame:
        columns, source = _SOURCES[name]
        if self.data is None or not (self.data / name).is_file():
            raise AbsentData(
                f"it needs {name} ({', '.join(columns)}) in the folder that --data names. "
                f"That is {source}; see docs/replications.md."
            )
        return pd.read_csv(self.data / name, usecols=columns)

    def study(
        self,
        spec: Spec,
        fits: Mapping[str, list[str]],
        replications: int,
        data: pd.DataFrame | None = None,
        **options: Any,
    ) -> Any:
        """Each of `fits` on the same samples; or, given data, under the same seeds."""
        found = msltool.monte_carlo(
            spec,
            data,
            replications=replications,
            fits=fits,
            draws_only=data is not None,
            workers=self.workers,
            **options,
        )
        return trusted(found)


def fit(spec: Spec, data: pd.DataFrame, settings: Sequence[str] = ()) -> msltool.Result:
    return trusted(msltool.estimate(spec, data, settings=settings))


def trusted(record: Size) -> Size:
    """The record of a fit, test or study, unless its status says that it is not to be trusted."""
    found: Any = record
    if found.status:
        reasons = " ".join(notice.message for notice in found.warnings)
        raise RuntimeError(f"msltool gave status {found.status}. {reasons}")
    return record


def simulation(**keys: object) -> list[str]:
    return [f"simulation.{key}={value}" for key, value in keys.items()]


def brinch_sampler(draws: int, dispersion: float, method: str = "tilted") -> list[str]:
    """His Laplace importance sampler: `draws` counts both members of each pseudo-random pair."""
    return simulation(
        method=method,
        draws=draws,
        dispersion=dispersion,
        tails="normal",
        sequence="random",
        antithetic="pairs",
    )


def by_replication(study: Any, name: str, figure: str = "estimate") -> pd.DataFrame:
    """A row for each replication of this fit that did not fail, and a column for each parameter."""
    rows = study.estimates[(study.estimates["fit"] == name) & ~study.estimates["failed"]]
    return rows.pivot(index="replication", columns="name", values=figure)[rows["name"].unique()]


def failures(*studies: Any) -> str:
    """A sentence for the note under a table."""
    failed = [f"{fit.name}: {fit.failed}" for each in studies for fit in each.fits if fit.failed]
    return f"Failed fits, left out: {'; '.join(failed)}." if failed else "No fit failed."
