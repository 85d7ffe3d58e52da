"""Unbounded coordinates z for the free parameters, one to one with the reported values.

The optimiser's internal scale will not do: its signs and angles reach each value many times over.
"""

import numpy as np

from msltool.estimators.bayes.layouts import correlation_groups
from msltool.estimators.bayes.priors import Priors
from msltool.models.parameters import ParameterMap
from msltool.types import Floats

_MARGIN = 0.02  # of a range: how far inside it a start at its edge is put
_WHOLE_RANGE = (-1.0, 1.0)


class Coordinates:
    """A half line is a logarithm, an interval a tanh, and a correlation matrix its partial ones.

    A matrix with a fixed or bounded correlation is taken entry by entry, and may come out invalid.
    """

    def __init__(self, parameters: ParameterMap, priors: Priors) -> None:
        self._free = free = np.flatnonzero(parameters.free)
        self._fixed = np.array([parameters.fixed.get(name, 0.0) for name in parameters.names])
        low, high = priors.support
        self._low, self._high, self._typical = low[free], high[free], priors.typical[free]
        self._interval = np.isfinite(self._high)
        self._half_line = np.isfinite(self._low) & ~self._interval
        self._groups = [
            group
            for group in correlation_groups(parameters)
            if all(
                (low[k], high[k]) == _WHOLE_RANGE for k in group[np.tril_indices_from(group, -1)]
            )
        ]

    def reported(self, z: Floats) -> tuple[Floats, Floats]:
        """For each row: all the reported values, and the log Jacobian up to a constant."""
        low, high, values = self._low, self._high, np.tile(self._fixed, (len(z), 1))
        with np.errstate(all="ignore"):
            unbounded = np.where(
                self._half_line, low + self._typical * np.exp(z), self._typical * z
            )
            within = low + (high - low) * (1 + np.tanh(z)) / 2
            values[:, self._free] = np.where(self._interval, within, unbounded)
            log_slopes = -2 * np.logaddexp(z, -z)
            log_jacobian = z @ self._half_line + log_slopes @ self._interval
            for group in self._groups:
                rows, columns = np.tril_indices_from(group, -1)
                partial = np.tile(np.eye(len(group)), (len(z), 1, 1))
                partial[:, rows, columns] = values[:, group[rows, columns]]
                left = 1 - partial**2
                log_jacobian += np.log(left[:, rows, columns]) @ (len(group) - columns - 2) / 2
                partial[:, :, 1:] *= np.sqrt(left.cumprod(axis=2)[:, :, :-1])
                values[:, group[rows, columns]] = (partial @ partial.mT)[:, rows, columns]
        return values, log_jacobian

    def near(self, reported: Floats) -> Floats:
        """The coordinates of these values, or of close ones where they lie at an edge or beyond."""
        values = reported.copy()
        for group in self._groups:
            rows, columns = np.tril_indices_from(group, -1)
            matrix = np.where(np.eye(len(group)), 1.0, (1 - _MARGIN) * reported[group])
            factor = np.linalg.cholesky(matrix)
            left = 1 - (factor**2).cumsum(axis=1) + factor**2
            values[group[rows, columns]] = factor[rows, columns] / np.sqrt(left[rows, columns])
        x, low, high = values[self._free], self._low, self._high
        with np.errstate(all="ignore"):
            share = np.clip((x - low) / (high - low), _MARGIN, 1 - _MARGIN)
            above = np.log(np.maximum((x - low) / self._typical, _MARGIN))
            unbounded = np.where(self._half_line, above, x / self._typical)
            return np.where(self._interval, np.arctanh(2 * share - 1), unbounded)
