"""Starting values, from a regression and from the model without its random terms."""

from collections.abc import Sequence

import numpy as np

from msltool.data.arrays import GroupedData
from msltool.integration.sparse.density import RowDensities
from msltool.integration.sparse.kernels.density import SECOND, SLOPE, VALUE
from msltool.models.blocks import regressor_root
from msltool.models.random_effects.series import Series
from msltool.models.random_effects.terms import Term
from msltool.spec.schema import Spec
from msltool.types import Floats

_NEWTON_STEPS = 3  # a start needs no more; and separated outcomes cannot run far in so few


class Regression:
    """Of a rough eta on the free regressors, and on a constant if a walk or cuts stand for one."""

    def __init__(self, spec: Spec, data: GroupedData, eta: Floats) -> None:
        names, x = data.design.names, data.design.values
        constant = bool(data.levels) or any(term.kind == "rw" for term in data.series)
        self._x = np.column_stack([x, np.ones(len(x))]) if constant else x
        self._held = np.array(
            [spec.fixed_values.get(name, 0.0) for name in names] + [0.0] * constant
        )
        self._offset, self._count = data.offset, len(names)
        root = regressor_root(self._x)
        self.root = root[:, : len(names)]

        # Coefficients are `_held` plus `_axes` times weights, whose columns are orthonormal.
        free = np.array([name not in spec.fix for name in names] + [True] * constant, dtype=bool)
        sizes = np.linalg.norm(root[:, free], axis=0)
        self._axes = np.zeros((len(free), len(root)))
        self._axes[free] = np.linalg.pinv(root[:, free] / sizes) / sizes[:, None]
        weights = (eta - self._eta(self._held)) @ self._x @ self._axes / len(x)
        self._rough = self._held + self._axes @ weights
        self.residuals = eta - self._eta(self._rough)

    def _eta(self, coefficients: Floats) -> Floats:
        return self._offset + self._x @ coefficients

    def step_size(self, terms: Sequence[Term]) -> float | None:
        """The root mean square of the residuals' moves along a series, if there is one."""
        for term in terms:
            if isinstance(term, Series):
                moves = (self.residuals - self.residuals[term.previous])[~term.first]
                return float(np.sqrt(np.mean(moves**2)))
        return None

    def plain_fit(self, densities: RowDensities) -> tuple[Floats, float]:
        """The coefficients and the constant after a few of Newton's steps, without the effects."""
        columns, trial, best, value = self._axes.T @ self._x.T, self._rough, self._rough, -np.inf
        weighted = np.empty_like(columns)
        for step in range(_NEWTON_STEPS + 1):
            g = densities.expand(self._eta(trial))[:, : len(self._x)]
            if not value < g[VALUE].sum() < np.inf:
                break
            best, value = trial, g[VALUE].sum()
            if step < _NEWTON_STEPS:
                np.multiply(columns, np.minimum(g[SECOND], 0), out=weighted)
                inverse = np.linalg.pinv(weighted @ columns.T, hermitian=True)
                trial = best - self._axes @ inverse @ (columns @ g[SLOPE])
        return best[: self._count], float(best[self._count :].sum())
