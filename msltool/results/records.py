"""The bases of everything that msltool returns and stores."""

import json
from abc import abstractmethod

from pydantic import BaseModel, ConfigDict

from msltool.results.layout import Block, plain_text
from msltool.results.markup import html_text


class Record(BaseModel):
    """Frozen, and strict JSON: what was not computed is None, never NaN."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, arbitrary_types_allowed=True)


class Document(Record):
    """A record that a command prints."""

    @abstractmethod
    def blocks(self) -> list[Block]:
        """The record laid out for the eye."""

    def summary(self) -> str:
        """The record as plain text."""
        return plain_text(self.blocks())

    def to_json(self) -> str:
        """The record as `--json` prints it."""
        return json.dumps(self.model_dump(mode="json"), indent=2, allow_nan=False) + "\n"

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return html_text(self.blocks())
