"""Where a command's output goes: its folder, its files and its warnings."""

import logging
import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from msltool.api.sources import SpecSource
from msltool.errors import Notice, UnsavedError, UserError
from msltool.progress import conclude
from msltool.results.csv_text import to_csv
from msltool.results.folder import check_writable, claim_default_folder, write_files
from msltool.results.records import Document

# A folder; True for the default one under results/; None or False to write nothing.
Out: TypeAlias = str | os.PathLike[str] | bool | None


def output_folder(
    out: Out, name: str, sources: Sequence[SpecSource], files: Collection[str]
) -> Path | None:
    """Where `files` will go, checked now so that no work is wasted; None if nowhere.

    The default is `results/NAME`, which belongs to these `sources` alone.
    """
    if out is None or out is False:
        return None
    if out is True:
        paths = [path for source in sources for path in source.paths]
        folder = claim_default_folder(name, paths, files)
    else:
        folder = named_folder(out)
    check_writable(folder, files)
    return folder


def spec_folder(out: Out, source: SpecSource, files: Collection[str]) -> Path | None:
    """The `output_folder` of one spec. A result folder that is given unchanged is its own."""
    if out is True and source.folder and not source.changed:
        out = source.folder
    return output_folder(out, source.name, [source], files)


def named_folder(out: str | os.PathLike[str]) -> Path:
    return Path(os.path.expanduser(out))  # noqa: PTH111 (Path.expanduser raises on "~x")


@dataclass(frozen=True)
class Output:
    """A command's files: COMMAND.json, COMMAND.txt, and a CSV file for each of `frames`.

    These are the record's DataFrames: `frame` is COMMAND.csv, and NAME is COMMAND-NAME.csv.
    """

    command: str
    frames: tuple[str, ...] = ()

    @property
    def files(self) -> list[str]:
        stems = (self.command if f == "frame" else f"{self.command}-{f}" for f in self.frames)
        return [f"{self.command}.json", f"{self.command}.txt", *(f"{stem}.csv" for stem in stems)]

    def write(self, record: Document, folder: Path | None, more: Mapping[str, str] = {}) -> None:
        if folder is None:
            return
        tables = (_flat_csv(getattr(record, frame)) for frame in self.frames)
        texts = record.to_json(), record.summary(), *tables
        add_files(folder, {**dict(zip(self.files, texts, strict=True)), **more}, record)
        conclude(f"The result is in {folder}")


def add_files(folder: Path, files: Mapping[str, str | bytes], record: Document) -> None:
    with keeping(record):
        write_files(folder, files, keep=True)


@contextmanager
def keeping(record: Document) -> Iterator[None]:
    """Should the block fail to write the record, the error carries it."""
    try:
        yield
    except UserError as error:
        unsaved = UnsavedError(str(error))
        unsaved.result = record
        raise unsaved from error


def log_warnings(notices: Iterable[Notice]) -> None:
    """They reach standard error, from Python as from the command line."""
    for notice in notices:
        conclude(notice.message, logging.WARNING)


def _flat_csv(frame: pd.DataFrame) -> str:
    return to_csv(frame.reset_index() if any(frame.index.names) else frame)
