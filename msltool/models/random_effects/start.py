"""Starting values, from a regression and from the model without its random terms."""

from dataclasses import dataclass

import numpy as np

from msltool.data.arrays import GroupedData
from msltool.kernels.latent.arrays import SECOND, SLOPE, VALUE
from msltool.models.blocks import regressor_root
from msltool.simulators.latent.integrand import Outcomes
from msltool.spec.schema import Spec
from msltool.types import Floats

_NEWTON_STEPS = 3  # a start needs no more; and separated outcomes cannot run far in so few


@dataclass(frozen=True)
class Regression:
    """Of a rough eta on the free regressors, and on a constant if a walk stands for one."""

    columns: Floats  # orthonormal, up to the root of the rows
    offset: Floats
    weights: Floats  # of those columns
    to_coefficients: Floats
    residual_sd: float

    @classmethod
    def of(cls, spec: Spec, data: GroupedData, eta: Floats) -> "Regression":
        names, x = data.design.names, data.design.values
        free = np.array([name not in spec.fix for name in names], dtype=bool)
        offset = data.offset + x @ np.array([spec.fix.get(name, 0.0) for name in names])
        walks = any(term.kind == "rw" for term in data.series)
        x = np.column_stack([x[:, free], np.ones((len(x), int(walks)))])
        root = regressor_root(x)
        sizes = np.maximum(np.linalg.norm(root, axis=0), np.finfo(float).tiny)
        back = np.linalg.pinv(root / sizes) / sizes[:, None]
        columns = x @ back
        weights = (eta - offset) @ columns / len(x)
        to_coefficients = np.zeros((len(names), len(weights)))
        to_coefficients[free] = back[: free.sum()]
        residuals = eta - offset - columns @ weights
        return cls(columns, offset, weights, to_coefficients, float(np.sqrt(np.mean(residuals**2))))

    def plain_fit(self, outcomes: Outcomes, extra: float) -> Floats:
        """The coefficients after a few of Newton's steps on the likelihood without effects."""
        weights, best, value, rows = self.weights, self.weights, -np.inf, len(self.offset)
        for _ in range(_NEWTON_STEPS + 1):
            g = outcomes.expand(self.offset + self.columns @ weights, extra)[:, :rows]
            if not value < g[VALUE].sum() < np.inf:
                break
            best, value = weights, g[VALUE].sum()
            curvature = self.columns.T @ (self.columns * -g[SECOND, :, None])
            weights = best + np.linalg.pinv(curvature, hermitian=True) @ (g[SLOPE] @ self.columns)
        return self.to_coefficients @ best
