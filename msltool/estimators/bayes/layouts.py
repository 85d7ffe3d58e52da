"""Where the standard deviations and correlations of a covariance block stand among the names."""

from typing import NamedTuple

import numpy as np

from msltool.models.covariance import Covariance
from msltool.models.parameters import Block, ParameterMap
from msltool.models.probit.structures import Correlations, Differences, Variances
from msltool.types import Ints

ABSENT = -1  # a standard deviation that the model normalises, or a correlation of zero


class Layout(NamedTuple):
    sds: Ints  # (dimensions,) positions in the reported vector
    correlations: Ints  # (dimensions, dimensions)


def layout_of(parameters: ParameterMap, block: Block) -> Layout | None:
    """None for a block that is not made of standard deviations and pairwise correlations."""
    if isinstance(block, Covariance):
        places = np.full((block.dimensions,) * 2, ABSENT)
        places[block.rows, block.columns] = places[block.columns, block.rows] = range(block.size)
    elif isinstance(block, Correlations | Differences | Variances):
        places = block.places[1:, 1:] if isinstance(block, Differences) else block.places
    else:
        return None
    normalised = [ABSENT] * (block.size - len(block.names))
    positions = np.array([*normalised, *map(parameters.names.index, block.names), ABSENT])
    table = positions[places]
    return Layout(table.diagonal().copy(), np.where(np.eye(len(table)), ABSENT, table))


def correlation_groups(parameters: ParameterMap) -> list[Ints]:
    """For each set of terms that are all correlated, the square table of their correlations."""
    groups = []
    for block in parameters.blocks:
        if layout := layout_of(parameters, block):
            linked = (layout.correlations != ABSENT) | np.eye(len(layout.sds), dtype=bool)
            for members in np.unique(linked, axis=0) if len(linked) else ():
                if members.sum() > 1:
                    groups.append(layout.correlations[np.ix_(members, members)])
    return groups
