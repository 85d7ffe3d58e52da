"""Finds the data of a fit again: a result's DataFrame, or the file of a folder that has moved."""

import hashlib
import os
import weakref
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import pandas as pd

from msltool.errors import UserError
from msltool.progress import announce
from msltool.results.files import stored_result
from msltool.results.result import Result
from msltool.spec.schema import Spec

# Kept beside the results and not in them, so that none is pickled or sent with its data.
_frames: dict[int, pd.DataFrame] = {}


def remember_frame(result: Result, frame: pd.DataFrame) -> None:
    """For as long as the result lives. Should the frame be changed in place, its hash shows it."""
    _frames[id(result)] = frame.copy(deep=False)
    weakref.finalize(result, _frames.pop, id(result), None)


def remembered_frame(result: Result, spec: Spec) -> pd.DataFrame | None:
    """The DataFrame that the result was fitted on, unless the spec now names another file."""
    return _frames.get(id(result)) if spec.data.file == _file_of(result) else None


def with_moved_file(spec: Spec, folder: Path) -> Spec:
    """A stored spec, whose data may have moved along with its folder.

    Only a file with the very contents that were fitted takes the place of one that is gone.
    """
    file = spec.data.file
    if file is None or file == "-" or os.path.exists(file):  # noqa: PTH110 (never raises)
        return spec
    with suppress(UserError):  # a damaged folder is reported where its fit is needed
        result = stored_result(folder)
        if result is None or _file_of(result) != file:
            return spec
        for place in _places(file, folder):
            if _digest(place) == result.data.sha256:
                announce(f"The data is no longer at {file}, but the same file is at {place}")
                data = spec.data.model_copy(update={"file": str(place)})
                return spec.model_copy(update={"data": data})
    return spec


def _file_of(result: Result) -> str | None:
    file: str | None = result.spec.get("data", {}).get("file")
    return file


def _places(file: str, folder: Path) -> Iterator[Path]:
    """Each ending of the old path, under the current folder and those that hold the result."""
    parts, folder = file.replace("\\", "/").split("/"), folder.resolve()
    for base in dict.fromkeys([folder, *folder.parents, Path.cwd()]):
        for first in reversed(range(1, len(parts))):
            yield base.joinpath(*parts[first:])


def _digest(path: Path) -> str | None:
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as stream:
                return hashlib.file_digest(stream, "sha256").hexdigest()
    return None
