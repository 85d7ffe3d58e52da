"""A covariance matrix as standard deviations and correlation angles.

Row i of its factor is a standard deviation times a unit vector in spherical coordinates. Any angles
give a valid matrix, a singular one is an ordinary point, and each can be fixed on its own.
This is the spherical parametrisation of Pinheiro and Bates (1996).
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import combinations
from typing import Self

import numpy as np

from msltool.models.blocks import sign, zero_message
from msltool.models.parameters import Block, Boundary
from msltool.types import Array, Bools, Floats

_SINGULAR = 1e-7  # a pivot of a correlation's factor below this is rounding error


class Covariance(Block):
    """The natural vector is the lower factor at `rows` and `columns`; `factor` makes it a matrix.

    `groups` lists the positions that are correlated with each other, and `cor_name` names a pair.
    """

    def __init__(
        self,
        sd_names: Sequence[str],
        typical: Sequence[float] | Floats,
        groups: Sequence[Sequence[int]] = (),
        cor_name: Callable[[int, int], str] = lambda i, j: f"cor({i},{j})",
    ) -> None:
        self.dimensions = len(sd_names)
        self._typical = np.asarray(typical, dtype=float)
        self._groups = [sorted(group) for group in groups if len(group) > 1]
        pairs = sorted(pair for group in self._groups for pair in combinations(group, 2))
        self.names = (*sd_names, *(cor_name(*pair) for pair in pairs))
        self.size = len(self.names)
        self._slot = {pair: slot for slot, pair in enumerate(pairs, self.dimensions)}
        each = list(range(self.dimensions))
        self.columns = np.array(each + [pair[0] for pair in pairs], dtype=np.int64)
        self.rows = np.array(each + [pair[1] for pair in pairs], dtype=np.int64)

    def factor(self, natural: Array) -> Array:
        matrix = np.zeros((*natural.shape[:-1], self.dimensions, self.dimensions), natural.dtype)
        matrix[..., self.rows, self.columns] = natural
        return matrix

    def start(self, sds: Sequence[float] | Floats) -> dict[str, float]:
        """Reported values with these standard deviations and no correlation."""
        return dict(zip(self.names, [*sds, *[0.0] * len(self._slot)], strict=True))

    def even_start(self, regressors: Floats, correlate: bool = True) -> dict[str, float]:
        """Reported values under which each orthonormal mix of these columns varies by 1.

        Correlated coefficients of near-collinear regressors vary along their ridge; a search from
        no correlation can stall at a singular matrix on its way there.
        """
        products = regressors.T @ regressors
        covariance = np.diag(1 / np.diag(products))
        for group in self._groups if correlate else ():
            covariance[np.ix_(group, group)] = np.linalg.inv(products[np.ix_(group, group)])
        sds = np.sqrt(np.diag(covariance))
        cors = {
            self.names[slot]: covariance[i, j] / sds[i] / sds[j]
            for (i, j), slot in self._slot.items()
        }
        return self.start(sds) | cors

    def limits(self, slot: int) -> tuple[float, float]:
        return (0.0, np.inf) if slot < self.dimensions else (-1.0, 1.0)

    def fixing(self, fixed: Mapping[int, float]) -> Self:
        """A standard deviation fixed at zero takes its correlations with it."""
        zero = {slot for slot, value in fixed.items() if slot < self.dimensions and value == 0}
        gone = {slot: 0.0 for pair, slot in self._slot.items() if zero & set(pair)}
        return super().fixing({**gone, **fixed})

    def natural(self, internal: Array) -> Array:
        if not self._slot:
            return self._sds(internal)
        factor = self._sds(internal)[..., None] * self._directions(internal)
        return factor[..., self.rows, self.columns]

    def reported(self, internal: Array) -> Array:
        sds = self._sds(internal)
        if not self._slot:
            return sds * sign(sds)
        directions = self._directions(internal) * sign(sds)[..., None]
        cors = (directions @ np.swapaxes(directions, -1, -2))[..., self.rows, self.columns]
        return np.concatenate([sds * sign(sds), cors[..., self.dimensions :]], axis=-1)

    def internal(self, reported: Floats) -> Floats:
        values = reported.copy()
        sds = reported[: self.dimensions] / self._typical
        values[: self.dimensions] = np.where(self._squared(), np.sqrt(sds), sds)
        self._directions(values, {slot: reported[slot] for slot in self._slot.values()})
        return values

    def settle(self, internal: Array) -> Array:
        if not self.fixed:
            return internal
        settled, squared = internal.copy(), self._squared()
        for slot, value in self.fixed.items():
            if slot < self.dimensions:
                settled[..., slot] = (value / self._typical[slot]) ** (0.5 if squared[slot] else 1)
        self._directions(settled, self.fixed)
        return settled

    def canonical(self, internal: Floats) -> Floats:
        """By turning the signs of the factor's columns, which is exact where it is singular."""
        angles = internal[self.dimensions :]
        if (internal >= 0).all() and (angles <= np.pi).all():
            return internal
        unit = self._directions(internal) * sign(self._sds(internal))[:, None]
        unit *= sign(np.diag(unit))
        turned = abs(internal)
        for (j, i), slot in self._slot.items():
            turned[slot] = np.arctan2(np.linalg.norm(unit[i, j + 1 :]), unit[i, j])
        return turned

    def boundaries(self, internal: Floats, constrained: Bools) -> list[Boundary]:
        found = []
        for i in range(self.dimensions):
            cors = [slot for pair, slot in self._slot.items() if i in pair]
            if (
                i not in self.fixed
                and not constrained[i]
                and all(slot in self.fixed for slot in cors)
            ):
                boundary = np.where(np.arange(self.size) == i, 0.0, internal)
                found.append(Boundary(boundary, (self.names[i],), zero_message(self.names[i])))
        for group in self._groups:
            found += self._lower_ranks(
                [i for i in group if self.fixed.get(i) != 0], internal, constrained
            )
        return found

    def _lower_ranks(
        self, group: list[int], internal: Floats, constrained: Bools
    ) -> list[Boundary]:
        """For each rank below a group's present one, lowest first: its later columns are zero.

        The slots that open the first of those columns lead inward. The angles that would share a
        row out among the others mean nothing there, and are held too.
        """
        found = []
        for rank in range(len(group) if len(group) > 1 else 0):
            axes = [self._slot[group[rank - 1], i] for i in group[rank:]] if rank else group
            if constrained[axes].all():
                break
            if any(slot in self.fixed for slot in axes):
                continue
            later = [self._slot[pair] for pair in combinations(group[rank:], 2)]
            held = [*axes, *(slot for slot in later if slot not in self.fixed)]
            there = internal.copy()
            there[held] = np.pi * np.round(internal[held] / np.pi)
            if rank == 0:
                there[axes] = 0.0
            names = tuple(self.names[slot] for slot in held)
            message = self._rank_message(group, rank, names[: len(axes)])
            found.append(Boundary(there, names, message, axes=names[: len(axes)]))
        return found

    def _rank_message(self, group: list[int], rank: int, axes: Sequence[str]) -> str:
        sds = ", ".join(self.names[i] for i in group)
        if rank == 0:
            return f"{sds} are estimated at zero: the data show no such variation."
        if rank == 1:
            return (
                f"{', '.join(axes)}: estimated at 1 or -1, so one random term would do for {sds}."
            )
        return f"The covariance of {sds} is estimated as singular: {rank} terms would do."

    def _squared(self) -> Bools:
        """Where a sign would flip a fixed correlation, the standard deviation is a square."""
        tied = [i for pair, slot in self._slot.items() if self.fixed.get(slot) for i in pair]
        return np.array([i in tied for i in range(self.dimensions)], dtype=bool)

    def _sds(self, internal: Array) -> Array:
        slots = internal[..., : self.dimensions]
        return self._typical * np.where(self._squared(), slots * slots, slots)

    def _directions(self, internal: Array, wanted: Mapping[int, float] | None = None) -> Array:
        """The factor of the correlation matrix. Angles that give `wanted` are written in place."""
        shape = (*internal.shape[:-1], self.dimensions, self.dimensions)
        unit = np.broadcast_to(np.eye(self.dimensions, dtype=internal.dtype), shape).copy()
        for (j, i), slot in self._slot.items():
            left = unit[..., i, i]
            if wanted and slot in wanted:
                known = (unit[..., i, :j] * unit[..., j, :j]).sum(axis=-1)
                internal[..., slot] = _angle(wanted[slot] - known, left * unit[..., j, j])
            angle = internal[..., slot]
            unit[..., i, j], unit[..., i, i] = left * np.cos(angle), left * np.sin(angle)
        return unit


def _angle(needed: Array, room: Array) -> Array:
    """arccos(needed / room), NaN where no angle will do, and exact where the matrix is singular."""
    spare = abs(room.real) - abs(needed.real)
    cosine = np.where(abs(room.real) < _SINGULAR, 1.0, needed / room)
    cosine = np.where(spare < _SINGULAR**2, sign(cosine), cosine)
    return np.where(spare < -_SINGULAR, np.nan, np.arccos(cosine))
