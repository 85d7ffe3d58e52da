"""What a Monte Carlo study found: each figure with its Monte Carlo error."""

from typing import Any

import pandas as pd
from pydantic import Field

from msltool.errors import Notice
from msltool.results.layout import (
    MISSING,
    Block,
    Facts,
    Grid,
    Heading,
    Paragraph,
    decimals,
    number,
)
from msltool.results.records import Document, Record
from msltool.results.summary import ERROR_DIGITS, in_words


class Figure(Record):
    value: float | None = None
    error: float | None = None  # its Monte Carlo standard error

    def text(self, places: int | None = None) -> str:
        if self.value is None:
            return MISSING
        if places is None:
            return f"{number(self.value, 3)} ({number(self.error, ERROR_DIGITS)})"
        return f"{decimals(self.value, places)} ({decimals(self.error, places)})"


class Performance(Record):
    """One parameter's estimates over the replications that did not fail."""

    name: str
    true: float | None  # where only the draws vary, the reference fit's value
    true_error: float | None  # the reference fit's own simulation error
    on_boundary: int
    mean: Figure
    bias: Figure
    spread: Figure  # the standard deviation of the estimates
    rmse: Figure
    std_error: Figure  # the mean of those reported
    simulation_error: Figure  # the root mean square of those reported
    # Over samples: of the true value by the 95% interval; of zero by the z test at 5%.
    coverage: Figure = Figure()
    rejection: Figure = Figure()
    # Over draws: the actual error to the reported one; the share within three reported errors.
    ratio: Figure = Figure()
    within: Figure = Figure()


class Rejections(Record):
    """One test over the replications."""

    name: str
    failed: int  # among the fits that did not
    at_10: Figure
    at_5: Figure
    at_1: Figure
    mean: Figure  # of the statistic, as are the next two
    spread: Figure
    simulation_error: Figure


class FitPerformance(Record):
    """One estimator and sampler over the replications."""

    name: str
    failed: int  # gave no estimate, did not converge or were not identified: in no figure
    untrusted: int  # the others with status 3: in every figure
    seconds: Figure  # the median, since a worker's first fit also loads the kernels
    draws: Figure
    parameters: tuple[Performance, ...]
    log_likelihood: Performance | None  # where only the draws vary
    tests: tuple[Rejections, ...]
    spec: dict[str, Any]


class MonteCarlo(Document):
    """The study. The three DataFrames hold every replication, the failed ones too."""

    format: int = 1
    version: str
    model: str
    status: int
    draws_only: bool
    replications: int
    seed: int
    fits: tuple[FitPerformance, ...]
    warnings: tuple[Notice, ...]
    runs: pd.DataFrame = Field(exclude=True, repr=False)  # by fit and replication
    estimates: pd.DataFrame = Field(exclude=True, repr=False)  # and by parameter
    statistics: pd.DataFrame = Field(exclude=True, repr=False)  # or by test

    @property
    def table(self) -> pd.DataFrame:
        """A row for each fit and parameter, as in `monte_carlo.csv`; errors end in `_mc`."""
        rows = [
            {"fit": fit.name, **_flat(parameter), "failed": fit.failed}
            for fit in self.fits
            for parameter in fit.parameters
        ]
        frame = pd.DataFrame(rows) if rows else pd.DataFrame(columns=["fit", "name"])
        unused = ("coverage", "rejection") if self.draws_only else ("ratio", "within", "true_error")
        frame = frame[[name for name in frame if name.removesuffix("_mc") not in unused]]
        return frame.set_index(["fit", "name"]).apply(pd.to_numeric)

    def __eq__(self, other: object) -> bool:
        # Comparing DataFrames with == gives no single answer.
        return isinstance(other, MonteCarlo) and self.model_dump() == other.model_dump()

    def blocks(self) -> list[Block]:
        varied = "sets of draws on one sample" if self.draws_only else "samples"
        blocks: list[Block] = [
            Heading(f"{in_words(self.model)}: {self.replications:,} {varied}, seed {self.seed}"),
            Paragraph("Monte Carlo errors are in brackets."),
        ]
        for fit in self.fits:
            blocks += [Heading(fit.name), Facts(self._facts(fit))]
            if fit.parameters:
                blocks.append(_over_draws(fit) if self.draws_only else _over_samples(fit))
            if fit.tests:
                blocks.append(_tests(fit))
        return [*blocks, *(Paragraph(notice.message, warning=True) for notice in self.warnings)]

    def _facts(self, fit: FitPerformance) -> list[tuple[str, str]]:
        counts = f"{self.replications - fit.failed:,} used, {fit.failed:,} failed"
        if fit.untrusted:
            counts += f"; {fit.untrusted:,} of those used have status 3"
        facts = [("Fits", counts), ("Median seconds", fit.seconds.text())]
        facts.append(("Mean points a unit", decimals(fit.draws.value, 0)))
        if edges := [f"{p.name} in {p.on_boundary:,}" for p in fit.parameters if p.on_boundary]:
            facts.append(("On a boundary", ", ".join(edges)))
        return facts


def _flat(performance: Performance) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for name, field in performance:
        is_figure = isinstance(field, Figure)
        row |= {name: field.value, f"{name}_mc": field.error} if is_figure else {name: field}
    return row


def _over_samples(fit: FitPerformance) -> Grid:
    return Grid(
        ["Parameter", "True", "Bias", "RMSE", "Std.err", "95% covers", "Rejects 0"],
        [
            [
                *(p.name, number(p.true), p.bias.text(), p.rmse.text()),
                *(number(p.std_error.value, 3), p.coverage.text(3), p.rejection.text(3)),
            ]
            for p in fit.parameters
        ],
    )


def _over_draws(fit: FitPerformance) -> Grid:
    return Grid(
        ["Parameter", "Reference", "Bias", "Actual error", "Reported", "Ratio", "Within 3"],
        [
            [
                *(p.name, number(p.true, 6), p.bias.text(), p.rmse.text()),
                *(number(p.simulation_error.value, 3), p.ratio.text(2), decimals(p.within.value)),
            ]
            for p in (*fit.parameters, *filter(None, [fit.log_likelihood]))
        ],
    )


def _tests(fit: FitPerformance) -> Grid:
    return Grid(
        ["Test", "Rejects at 10%", "at 5%", "at 1%", "Mean", "Spread", "Sim.err", "Failed"],
        [
            [
                *(t.name, t.at_10.text(3), t.at_5.text(3), t.at_1.text(3)),
                *(number(f.value, 3) for f in (t.mean, t.spread, t.simulation_error)),
                f"{t.failed:,}",
            ]
            for t in fit.tests
        ],
    )
