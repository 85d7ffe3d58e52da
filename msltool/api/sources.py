"""What a command may be given in place of a spec, and where its output goes."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from msltool.api.own_data import remembered_frame, with_moved_file
from msltool.errors import UserError
from msltool.results.files import RESULT_FILE, SPEC_FILE, load_result
from msltool.results.folder import check_writable, claim_default_folder
from msltool.results.result import Result
from msltool.spec.load import load_spec
from msltool.spec.schema import Spec

# A spec file, a result folder, a spec in memory, or a result.
SpecLike: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Spec | Result

# A folder; True for the default one under results/; None or False to write nothing.
Out: TypeAlias = str | os.PathLike[str] | bool | None


@dataclass(frozen=True)
class SpecSource:
    """A loaded spec, and what it came from."""

    spec: Spec
    name: str  # for folders and headings
    path: Path | None = None  # of the spec file
    folder: Path | None = None  # the result folder that was given
    result: Result | None = None  # the result that was given

    def data(self, given: pd.DataFrame | None) -> pd.DataFrame | None:
        """The DataFrame to use: the one given, or else that of a result which was fitted on one."""
        if given is not None or self.result is None:
            return given
        return remembered_frame(self.result, self.spec)


def open_spec(given: SpecLike, settings: Sequence[str] = ()) -> SpecSource:
    if isinstance(settings, str):
        settings = [settings]
    if isinstance(given, Result):
        return SpecSource(load_spec(given.spec, settings), given.model, result=given)
    if not isinstance(given, str | os.PathLike):
        spec = load_spec(given, settings)
        return SpecSource(spec, spec.model)
    path = Path(given)
    if path.name == RESULT_FILE and os.path.isfile(path):  # noqa: PTH113 (never raises)
        path = path.parent
    if not os.path.isdir(path):  # noqa: PTH112 (never raises)
        spec = load_spec(path, settings)
        stored = path.name == SPEC_FILE
        return SpecSource(with_moved_file(spec, path.parent) if stored else spec, path.stem, path)
    if (path / SPEC_FILE).exists():
        spec = load_spec(path / SPEC_FILE, settings)
    elif (path / RESULT_FILE).exists():
        spec = load_spec(load_result(path).spec, settings)
    else:
        raise UserError(f"{path} is a folder with no result in it. Name a spec or a result folder.")
    spec = with_moved_file(spec, path)
    return SpecSource(spec, path.resolve().name, path / SPEC_FILE, folder=path)


def output_folder(
    out: Out, name: str, sources: Sequence[SpecSource], files: Collection[str]
) -> Path | None:
    """Where `files` will go, checked now so that no work is wasted; None if nowhere.

    The default is `results/NAME`, which belongs to these `sources` alone.
    """
    if out is None or out is False:
        return None
    if out is True:
        paths = [source.path for source in sources if source.path]
        folder = claim_default_folder(name, paths, files)
    else:
        folder = Path(os.path.expanduser(out))  # noqa: PTH111 (Path.expanduser raises on "~x")
    check_writable(folder, files)
    return folder
