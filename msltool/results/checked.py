"""What `check` found in a spec and its data."""

from typing import Any

from msltool.errors import Notice
from msltool.results.layout import Block, Facts, Heading, in_words, warning_blocks
from msltool.results.records import Document
from msltool.results.result import DataRecord
from msltool.results.summary import count_facts, model_name


class Checked(Document):
    model: str
    data: DataRecord
    n_observations: int
    n_units: int
    counts: dict[str, int]
    parameters: tuple[str, ...]
    methods: tuple[str, ...]  # the ways in which this likelihood can be integrated
    status: int = 0
    warnings: tuple[Notice, ...]
    spec: dict[str, Any]

    def _blocks(self) -> list[Block]:
        fixed = self.spec.get("fix", {})
        names = (
            f"{name} (fixed at {fixed[name]:g})" if name in fixed else name
            for name in self.parameters
        )
        model = in_words(model_name(self.model, self.parameters))
        return [
            Heading(f"{model} on {self.data.name}: ready to fit"),
            Facts(
                [
                    *((in_words(what), found) for what, found in self.data.detected.items()),
                    *count_facts(self.n_observations, self.n_units, self.counts),
                    (f"Parameters ({len(self.parameters)})", ", ".join(names)),
                    ("Methods", ", ".join(self.methods)),
                ]
            ),
            *warning_blocks(self.warnings),
        ]
