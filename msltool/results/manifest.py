"""The record, in each output folder, of the files that msltool wrote there."""

import hashlib
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, StringConstraints, ValidationError

from msltool.errors import UserError

MANIFEST = ".msltool.json"

# A folder may be someone else's: its manifest must not name anything outside it.
FileName = Annotated[str, StringConstraints(pattern=r"^[^./\\:\x00][^/\\:\x00]*$")]


class DamagedError(UserError):
    """A stored file is not as msltool wrote it."""


class StoredTable(BaseModel):
    """What a CSV file cannot say about a table: that `007` is text, and what the index was."""

    file: FileName
    dtypes: list[str]
    index: list[str | None] = []


class Manifest(BaseModel):
    owner: str | None = None  # the spec's path from the folder
    files: dict[FileName, str] = {}  # name to digest
    tables: dict[str, StoredTable] = {}

    def encode(self) -> bytes:
        return (self.model_dump_json(indent=2) + "\n").encode()


def read_manifest(folder: Path) -> Manifest | None:
    """The folder's manifest; None if msltool has written nothing there."""
    try:
        return Manifest.model_validate_json((folder / MANIFEST).read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return None
    except ValidationError as error:
        raise DamagedError(f"{folder / MANIFEST} is damaged") from error


def digest(content: bytes) -> str:
    """Blind to line ends, which version control may convert."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()
