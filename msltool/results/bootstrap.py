"""What the bootstrap adds to a result."""

from msltool.results.records import Record


class Bootstrap(Record):
    def facts(self) -> list[tuple[str, str]]:
        return []
