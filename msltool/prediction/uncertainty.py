"""The delta method, by differences along the axes of the estimates' covariance."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from msltool.errors import Notice, UserError
from msltool.estimation.build_result import number
from msltool.inference.optimum import point_of
from msltool.inference.significance import critical_z
from msltool.models.base import Model
from msltool.results.result import Result
from msltool.types import Floats

_STEP = 1e-4  # standard errors: curvature and rounding then each cost about five digits


class Figures(NamedTuple):
    """NaN for what was not computed."""

    estimate: Floats
    std_error: Floats
    simulation_error: Floats


class Uncertainty:
    """A fit's natural parameters. Fixed ones, and those on a boundary, are taken as known."""

    def __init__(self, model: Model[Any], result: Result, level: float) -> None:
        parameters, self._critical = model.parameters, critical_z(level)
        internal, active = point_of(model, result)
        self.natural = parameters.natural(internal)
        if not np.isfinite(self.natural).all():
            raise UserError("The fit's estimates are not a valid model. Estimate it again.")
        covariance = result.covariance_matrix.to_numpy()[np.ix_(active, active)]
        self._nudged: list[Floats] | None = None
        self.notices: tuple[Notice, ...] = ()
        if np.isfinite(covariance).all():
            slopes = parameters.reported_jacobian(internal)[np.ix_(active, active)]
            moves = np.zeros((len(slopes), len(internal)))
            moves[:, active] = _STEP * np.linalg.solve(slopes, _axes(covariance)).T
            self._nudged = [parameters.natural(internal + move) for move in moves]
            mixed = moves * np.random.default_rng(0).uniform(0.5, 1, (len(moves), 1))
            self._nudged_from = lambda axis: parameters.natural(internal + mixed[axis:].sum(axis=0))
        else:
            message = "Some estimates have no standard error, so these figures have none."
            self.notices = (Notice("no_std_errors", message),)

    def std_errors(self, figures: Callable[[Floats], Floats], at_estimates: Floats) -> Floats:
        """Of a smooth function of the natural parameters.

        It may not depend on the last ones, as choices do not on a hybrid model's indicators.
        Their axes are left out once a move along them all has changed nothing.
        """
        if self._nudged is None:
            return np.full(len(at_estimates), np.nan)

        def is_same(found: Floats) -> bool:
            return np.array_equal(found, at_estimates, equal_nan=True)

        squares = np.zeros(len(at_estimates))
        for axis, natural in enumerate(self._nudged):
            squares += ((found := figures(natural)) - at_estimates) ** 2
            if is_same(found) and is_same(figures(self._nudged_from(axis))):
                break
        return np.sqrt(squares) / _STEP

    def fields(
        self, figures: Figures, at: int, limits: tuple[float, float] = (-np.inf, np.inf)
    ) -> dict[str, Any]:
        """Those of one `Figure`. Its interval is cut at the `limits` of what it can be."""
        estimate, std_error, simulation_error = (part[at] for part in figures)
        if not np.isfinite(estimate):
            estimate = std_error = simulation_error = np.nan
        reach = self._critical * std_error
        low, high = np.clip([estimate - reach, estimate + reach], *limits)
        return {
            "estimate": number(estimate),
            "std_error": number(std_error),
            "simulation_error": number(simulation_error),
            "ci_low": number(low),
            "ci_high": number(high),
        }


def _axes(covariance: Floats) -> Floats:
    """A lower triangular A with A A' = covariance, which may be singular.

    It is made from the correlations, as the units may differ by many digits.
    """
    sizes = np.sqrt(np.diag(covariance))
    safe = np.where(sizes > 0, sizes, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(safe, safe))
    root = vectors * np.sqrt(np.maximum(values, 0))
    return sizes[:, None] * np.linalg.qr(root.T).R.T
