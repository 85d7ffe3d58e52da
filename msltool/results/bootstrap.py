"""What the bootstraps add to a result and to a test."""

from typing import Literal

from msltool.errors import Notice
from msltool.results.layout import decimals, number
from msltool.results.records import Record


class Bootstrap(Record):
    """The resampling behind a fit's standard errors and percentile intervals."""

    resampled: Literal["units", "clusters"]
    replications: int
    failed: int  # these are in no figure
    on_boundary: int  # refits with, say, a standard deviation of zero; these are in every figure
    std_error_error: float | None  # the largest relative Monte Carlo error of a standard error

    def facts(self) -> list[tuple[str, str]]:
        parts = [f"{self.replications:,} resamples of the {self.resampled}"]
        if self.failed:
            parts.append(f"{self.failed:,} failed")
        if self.on_boundary:
            parts.append(f"{self.on_boundary:,} on a boundary")
        text = ", ".join(parts) + "; percentile intervals"
        if self.std_error_error is not None:
            text += f"; standard errors good to {self.std_error_error:.0%}"
        return [("Bootstrap", text)]


class BootstrapTest(Record):
    """A statistic against its values on samples drawn from the restricted fit."""

    p_value: float | None
    p_value_error: float | None  # the Monte Carlo error
    critical_value: float | None  # at 5%
    replications: int
    failed: int
    warnings: tuple[Notice, ...] = ()

    def facts(self) -> list[tuple[str, str]]:
        failed = f", {self.failed:,} failed" if self.failed else ""
        return [
            (
                "Bootstrap p",
                f"{number(self.p_value, 3)} (Monte Carlo error {number(self.p_value_error, 2)}; "
                f"{self.replications:,} samples{failed})",
            ),
            ("Bootstrap 5% point", decimals(self.critical_value)),
        ]
