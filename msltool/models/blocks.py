"""The simple blocks of parameters: coefficients, and a scale."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from msltool.models.parameters import Block, Edge
from msltool.types import Array, Bools, Floats

_ROWS_AT_ONCE = 65536  # keeps the copies that QR makes small


def _stacked_root(root: Floats, rows: Array) -> Floats:
    return np.asarray(np.linalg.qr(np.vstack([root, rows]), mode="r"))


def regressor_root(values: Floats) -> Floats:
    """A triangular R with R'R = X'X / rows. Forming X'X would square its condition."""
    root = values[:0]
    for first in range(0, len(values), _ROWS_AT_ONCE):
        root = _stacked_root(root, values[first : first + _ROWS_AT_ONCE])
    root = root / np.sqrt(max(len(values), 1))
    if (zero := ~root.any(axis=0)).any():  # such a coefficient is held by `fix`: any scale will do
        root = _stacked_root(root, np.diag(zero))
    return root


def sign(x: Array) -> Floats:
    """The sign of the real part, so that `x * sign(x)` is an absolute value for complex step."""
    return np.where(x.real < 0, -1.0, 1.0)


def zero_message(name: str) -> str:
    return f"{name} is estimated at zero: the data show no such variation."


class Coefficients(Block):
    """Coefficients of regressors that are made orthonormal inside.

    `regressors` has a column for each name, scaled as it enters the linear predictor; its
    `regressor_root` serves as well if `is_root` is set.
    """

    def __init__(self, names: Sequence[str], regressors: Floats, is_root: bool = False) -> None:
        self.names = tuple(names)
        self.size = len(names)
        self._root = regressors if is_root else regressor_root(regressors)
        self._whiten()

    def _whiten(self) -> None:
        free = [slot for slot in range(self.size) if slot not in self.fixed]
        self._forward = np.eye(self.size)
        if free:
            root = np.linalg.qr(self._root[:, free], mode="r")
            self._forward[np.ix_(free, free)] = root * sign(np.diag(root))[:, None]
        self._back = np.linalg.inv(self._forward)

    def fixing(self, fixed: Mapping[int, float]) -> Self:
        twin = super().fixing(fixed)
        twin._whiten()
        return twin

    def natural(self, internal: Array) -> Array:
        return internal @ self._back.T

    reported = natural

    def internal(self, reported: Floats) -> Floats:
        return self._forward @ reported


class Scale(Block):
    """One standard deviation, of about `typical` size. The names in `vanishing` go with it.

    Its natural value may be negative while the optimiser runs, which makes zero an ordinary point.
    A `positive` one, such as a residual's, is kept from zero by a logarithm instead.
    """

    size = 1

    def __init__(
        self, name: str, typical: float = 1.0, vanishing: Sequence[str] = (), positive: bool = False
    ) -> None:
        self.names = (name,)
        self._typical, self._vanishing, self._positive = typical, tuple(vanishing), positive

    def natural(self, internal: Array) -> Array:
        return self._typical * (np.exp(internal) if self._positive else internal)

    def reported(self, internal: Array) -> Array:
        value = self.natural(internal)
        return value * sign(value)

    def internal(self, reported: Floats) -> Floats:
        return np.log(reported / self._typical) if self._positive else reported / self._typical

    def limits(self, slot: int) -> tuple[float, float]:
        return np.finfo(float).tiny if self._positive else 0.0, np.inf

    def canonical(self, internal: Floats) -> Floats:
        return internal if self._positive else abs(internal)

    def edges(self, internal: Floats, pinned: Bools) -> list[Edge]:
        if self._positive or self.fixed or pinned[0]:
            return []
        return [Edge(np.zeros(1), self.names + self._vanishing, zero_message(self.names[0]))]
