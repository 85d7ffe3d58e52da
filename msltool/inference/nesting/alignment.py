"""Two models' data, held against each other row by row."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from msltool.data.arrays import ChoiceData, EquationData, GroupedData
from msltool.errors import UserError
from msltool.models.base import Model
from msltool.spec.models import FAMILIES
from msltool.types import Array, Floats, Ints

Data = ChoiceData | GroupedData | EquationData

_SAME_ROWS = (
    "A test needs the same rows in both: give them the same data.file and data.where, and keep "
    "out of both any row that `missing: drop` takes from one, as with "
    '--set "data.where=not missing(income)".'
)


@dataclass(frozen=True)
class Alignment:
    """A block is the smallest set of rows that is independent of the rest in both models."""

    order: Ints  # where each row of the first model stands in the second
    blocks: tuple[Ints, Ints]  # of each unit, in either model
    count: int

    def totals(self, side: int, by_unit: Floats) -> Floats:
        """One model's figures by unit, summed by block."""
        totals = np.zeros((self.count, *by_unit.shape[1:]))
        np.add.at(totals, self.blocks[side], by_unit)
        return totals

    def gap(self, second: Floats, first: Floats) -> Floats:
        return self.totals(1, second) - self.totals(0, first)


def align(first: Model[Any], second: Model[Any]) -> Alignment:
    """Refuse models whose likelihoods are not of the same outcomes, with the same weights."""
    a, b = first.data, second.data
    if len(a.outcome) != len(b.outcome):
        sizes = f"{len(a.outcome):,} and {len(b.outcome):,}"
        raise UserError(f"The models use different rows: {sizes} of them. {_SAME_ROWS}")
    order = _order(a, b)
    if differing := int(
        ((a.outcome != b.outcome[order]) | (_trials(a) != _trials(b)[order])).sum()
    ):
        raise UserError(
            f"The models have different outcomes, in {differing:,} of {len(order):,} rows. A test "
            "needs the same response in both, and two files need their rows in the same order."
        )
    if _is_density(first) != _is_density(second):
        raise UserError(
            f"{first.spec.model} and {second.spec.model} take the outcomes for different things: "
            "one gives a density and the other a probability, and these do not compare."
        )
    units = _unit_of_rows(a), _unit_of_rows(b)[order]
    same_weights = np.allclose(a.units.weights[units[0]], b.units.weights[units[1]], 1e-12, 0)
    if not same_weights or a.units.sampling_weights != b.units.sampling_weights:
        raise UserError(
            "The models have different weights, so their likelihoods do not compare. Give both "
            "the same data.weights and data.weight_type."
        )
    blocks = _blocks(*units)
    return Alignment(order, blocks, int(blocks[0].max()) + 1)


def _order(a: Data, b: Data) -> Ints:
    """By the line of the file; in two files that differ, by the ids where these line up."""
    other_file = a.source.digest != b.source.digest
    same_ids = np.array_equal(a.units.keys, b.units.keys) and np.array_equal(a.outcome, b.outcome)
    if other_file and same_ids:
        return np.arange(len(a.outcome))
    keys = [_row_keys(data) for data in (a, b)]
    ranks = [np.lexsort(key[::-1]) for key in keys]
    if not np.array_equal(keys[0][:, ranks[0]], keys[1][:, ranks[1]]):
        raise UserError(f"The models use different rows, though as many. {_SAME_ROWS}")
    order = np.empty_like(ranks[0])
    order[ranks[0]] = ranks[1]
    return order


def _row_keys(data: Data) -> Array:
    """In the wide layout one line holds several rows, which their alternatives tell apart."""
    within = np.zeros_like(data.lines)
    if isinstance(data, ChoiceData) and len(np.unique(data.lines)) < len(data.lines):
        within = np.argsort(np.argsort(data.alternatives))[data.alternative]
    return np.array([data.lines, within])


def _trials(data: Data) -> Floats:
    return data.trials if isinstance(data, GroupedData) else np.ones(len(data.outcome))


def _is_density(model: Model[Any]) -> bool:
    return FAMILIES[model.spec.model].outcome in ("real", "shock")


def _unit_of_rows(data: Data) -> Ints:
    starts = data.unit_start
    sizes = np.diff(data.situation_start[starts] if isinstance(data, ChoiceData) else starts)
    return np.repeat(np.arange(len(sizes)), sizes)


def _blocks(first: Ints, second: Ints) -> tuple[Ints, Ints]:
    """Each unit's block, from each row's unit in either model."""
    counts = int(first.max()) + 1, int(second.max()) + 1
    if np.array_equal(first, second):
        return np.arange(counts[0]), np.arange(counts[0])
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(first)), (first, second + counts[0])), (sum(counts),) * 2)
    labels = connected_components(links, directed=False)[1].astype(np.int64)
    return labels[: counts[0]], labels[counts[0] :]
