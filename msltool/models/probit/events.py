"""Outcomes as inequalities between latent rows.

A pair (plus, minus) says that one row's latent value exceeds another's; -1 stands for zero. A
*rectangle* is a list of pairs. A *part* is a union of disjoint rectangles, more than one only where
a ranking has ties. A unit's likelihood is the product of its parts' probabilities.
"""

import math
from dataclasses import dataclass
from itertools import accumulate, pairwise, permutations, product

import numpy as np

from msltool.data.arrays import ChoiceData, EquationData
from msltool.data.runs import owners, ranges
from msltool.errors import UserError
from msltool.types import Array, Floats, Ints

MOST_ORDERS = 720  # rectangles in a part: a tie of six. Each costs as much as a whole ranking.
_KEY_STEP = np.uint64(0x9E3779B97F4A7C15)  # odd, so that a unit's rectangles get distinct keys


@dataclass(frozen=True)
class Batch:
    """All the rectangles of one size."""

    pairs: Ints  # (rectangles, size, 2)
    numbers: Ints  # (rectangles,) in the order of `Events.part`
    keys: Array  # (rectangles,) of their draws

    @property
    def size(self) -> int:
        return self.pairs.shape[1]


@dataclass(frozen=True)
class Events:
    """A part that is certain, such as a wholly tied ranking, is left out."""

    batches: tuple[Batch, ...]  # by rising size
    part: Ints  # (rectangles,) rising
    unit: Ints  # (parts,) rising
    units: int


@dataclass(frozen=True)
class _Pieces:
    """Piece i is one of `count[i]` lists of `length[i]` pairs, which follow `first[i]`."""

    pairs: Ints
    first: Ints
    length: Ints
    count: Ints


def binary_events(data: EquationData, block: Ints) -> Events:
    """`block` numbers the periods: those with different numbers are independent."""
    unit = owners(data.unit_start)
    rows = np.lexsort((block[data.period], unit))
    _, part_start = np.unique((unit * len(block) + block[data.period])[rows], return_index=True)
    pairs = np.where(data.outcome[rows, None] == [True, False], rows[:, None], -1)
    ones = np.ones(len(rows), np.int64)
    pieces = _Pieces(pairs, np.arange(len(rows)), ones, ones)
    return _join(pieces, np.append(part_start, len(rows)), unit[part_start], data.units.keys)


def ranking_events(data: ChoiceData, rank: Floats, joint: bool) -> Events:
    """The lowest rank is best. With `joint`, a person's situations are one part."""
    start, situation = data.situation_start, owners(data.situation_start)
    rows = np.lexsort((rank, situation))
    place = np.arange(len(rows)) - start[situation]
    opens_tie = np.zeros((len(start) - 1, place.max() + 2), np.uint8)
    opens_tie[situation, place] = (place == 0) | (rank[rows] != np.roll(rank[rows], 1))
    opens_tie[np.arange(len(opens_tie)), np.diff(start)] = 1
    patterns, which = np.unique(opens_tie.view(f"V{opens_tie.shape[1]}")[:, 0], return_inverse=True)
    ties = [np.diff(np.flatnonzero(list(bytes(pattern)))).tolist() for pattern in patterns]

    part_start = data.unit_start if joint else np.arange(len(start))
    log_counts = np.array([_log_order_count(sizes) for sizes in ties])[which]
    too_many = np.add.reduceat(log_counts, part_start[:-1]) > math.log(MOST_ORDERS + 0.5)
    if too_many.any():
        line = data.lines[start[part_start[too_many.argmax()]]]
        raise UserError(
            f"{data.source.name}:{line}: the ties in this "
            f"{'panel' if joint else 'ranking'} allow more than {MOST_ORDERS} "
            f"orders ({too_many.sum()} in the data do). Break the ties, or leave the ranks empty "
            "from the tie downward: a tie at the bottom costs nothing."
        )

    first, length, count = np.zeros((3, len(which)), np.int64)
    lists, filled = [], 0
    for members, sizes in zip(_split_by(which), ties, strict=True):
        orders = _orders(sizes)
        lists.append(rows[start[members, None, None] + orders.reshape(-1, 2)].reshape(-1, 2))
        count[members], length[members] = orders.shape[:2]
        first[members] = filled + np.arange(len(members)) * (orders.size // 2)
        filled += len(lists[-1])
    unit = np.arange(len(data.units)) if joint else owners(data.unit_start)
    pieces = _Pieces(np.concatenate(lists), first, length, count)
    return _join(pieces, part_start, unit, data.units.keys)


def _split_by(codes: Ints) -> list[Ints]:
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)


def _log_order_count(ties: list[int]) -> float:
    return math.log(min(ties)) if len(ties) == 2 else sum(math.lgamma(n + 1) for n in ties[1:-1])


def _orders(ties: list[int]) -> Ints:
    """(rectangles, size, 2) places in a ranking whose ties have these sizes, best first.

    The best and the worst tie hang on a chain through the others, whose orders are spelt out.
    With two ties alone, the chain is the member of the smaller one that is next to the other.
    """
    if len(ties) == 1:
        return np.empty((1, 0, 2), np.int64)
    best, *middle, worst = (range(*ends) for ends in pairwise(accumulate(ties, initial=0)))
    if middle:
        chains = [sum(orders, ()) for orders in product(*map(permutations, middle))]
    else:
        chains = [(place,) for place in min(best, worst, key=len)]
    return np.array(
        [
            [(place, chain[0]) for place in best if place not in chain]
            + list(pairwise(chain))
            + [(chain[-1], place) for place in worst if place not in chain]
            for chain in chains
        ]
    )


def _join(pieces: _Pieces, part_start: Ints, unit: Ints, unit_keys: Array) -> Events:
    """A part's rectangles are all the ways to take one list from each of its pieces."""
    size = np.add.reduceat(pieces.length, part_start[:-1])
    count = np.multiply.reduceat(pieces.count, part_start[:-1])
    # The lists are picked by the digits of a rectangle's number, in the pieces' mixed radix.
    before = np.cumsum(np.log(pieces.count)) - np.log(pieces.count)
    stride = np.rint(np.exp(before - before[part_start[owners(part_start)]])).astype(np.int64)
    uncertain = np.flatnonzero(size)
    part = np.repeat(uncertain, count[uncertain])
    if not len(part):
        return Events((), part, part, len(unit_keys))
    numbers = np.arange(len(part))
    in_part = numbers - np.searchsorted(part, part)
    in_unit = numbers - np.searchsorted(unit[part], unit[part])
    keys = unit_keys[unit[part]] + in_unit.astype(np.uint64) * _KEY_STEP
    batches = []
    for members in _split_by(size[part]):
        spans = np.diff(part_start)[part[members]]
        piece = ranges(part_start[part[members]], spans)
        digit = np.repeat(in_part[members], spans) // stride[piece] % pieces.count[piece]
        taken = ranges(pieces.first[piece] + digit * pieces.length[piece], pieces.length[piece])
        pairs = pieces.pairs[taken].reshape(len(members), -1, 2)
        batches.append(Batch(pairs, members, keys[members]))
    return Events(tuple(batches), np.searchsorted(uncertain, part), unit[uncertain], len(unit_keys))
