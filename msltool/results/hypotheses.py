"""The outcome of a test of a hypothesis."""

from collections.abc import Sequence

from msltool.results.layout import Block
from msltool.results.records import Record


class HypothesisTest(Record):
    pass


def hypothesis_blocks(tests: Sequence[HypothesisTest]) -> list[Block]:
    return []
