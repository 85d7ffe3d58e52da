"""What the bootstraps add to a result and to a test."""

from typing import Literal

from msltool.errors import Notice
from msltool.results.records import Record


class Bootstrap(Record):
    """The resampling behind a fit's standard errors and percentile intervals."""

    resampled: Literal["units", "clusters"]
    replications: int
    failed: int  # these are in no figure
    on_boundary: int  # refits with, say, a standard deviation of zero; these are in every figure
    std_error_error: float | None  # the largest relative Monte Carlo error of a standard error


class BootstrapTest(Record):
    """A statistic against its values on samples drawn from the restricted fit."""

    p_value: float | None
    p_value_error: float | None  # the Monte Carlo error
    critical_value: float | None  # at 5%
    replications: int
    failed: int
    warnings: tuple[Notice, ...] = ()
