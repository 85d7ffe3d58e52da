"""A result as the files of its folder, and back."""

import json
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from msltool.errors import UserError
from msltool.results.csv_text import column_types, from_csv, to_csv
from msltool.results.folder import read_file, read_whole, write_files
from msltool.results.hypotheses import hypothesis_table
from msltool.results.manifest import DamagedError, StoredTable, read_manifest
from msltool.results.result import FORMAT, Result

RESULT_FILE = "result.json"
SPEC_FILE = "spec.yaml"
TESTS_FILE = "tests.csv"
STANDARD_FILES = (
    RESULT_FILE,
    "estimates.csv",
    "covariance.csv",
    "simulation_error.csv",
    "summary.txt",
    SPEC_FILE,
)

LONGEST_STEM = 60  # four bytes a letter still fit the usual limit of 255 on a file's name


def write_result(
    result: Result, spec_text: str, folder: Path, specs: Sequence[Path] | None = None
) -> None:
    """Replace whatever result the folder holds by this one, all or nothing."""
    files = {
        RESULT_FILE: result.to_json(),
        "estimates.csv": to_csv(result.estimates.reset_index()),
        "covariance.csv": to_csv(result.covariance_matrix.reset_index(allow_duplicates=True)),
        "simulation_error.csv": to_csv(result.simulation_errors.reset_index()),
        "summary.txt": result.summary(),
        SPEC_FILE: spec_text,
    }
    tables = {}
    for name, frame in result.tables.items():
        index = list(frame.index.names)
        if index == [None] and frame.index.dtype.kind in "iu":  # mere row numbers
            index = []
        flat = frame.reset_index(allow_duplicates=True) if index else frame
        file = _table_file(name, taken=files)
        files[file] = to_csv(flat)
        tables[name] = StoredTable(file=file, dtypes=column_types(flat), index=index)
    write_files(folder, files, specs=specs, tables=tables)


def load_result(folder: str | os.PathLike[str]) -> Result:
    """The result that `estimate` wrote into `folder`, with its tables."""
    path = Path(folder)
    if path.name == RESULT_FILE and not path.is_dir():
        path = path.parent
    try:
        result = stored_result(path)
    except DamagedError as error:
        raise DamagedError(f"{error}. Run `msltool estimate {path}` to fit it again.") from error
    if result is None:
        raise UserError(f"{path} holds no {RESULT_FILE}. Give a folder that `estimate` wrote.")
    return result


def stored_result(folder: Path, verify: Iterable[str] = ()) -> Result | None:
    """The folder's result, or None if it has none. The files in `verify` must be sound too."""
    return read_whole(folder, lambda: _read(folder, verify))


def stored_tests(folder: Path) -> pd.DataFrame | None:
    """The folder's tests.csv; None if it has none, or one that was edited."""
    try:
        content = read_file(folder, TESTS_FILE, read_manifest(folder))
        return from_csv(content, column_types(hypothesis_table([])))
    except (ValueError, KeyError):
        return None


def _read(folder: Path, verify: Iterable[str]) -> Result | None:
    try:
        manifest = read_manifest(folder)
        if not (RESULT_FILE in manifest.files if manifest else (folder / RESULT_FILE).exists()):
            return None
    except OSError as error:
        raise UserError(f"{folder} cannot be read: {error.strerror}.") from error
    result = _parse(read_file(folder, RESULT_FILE, manifest), folder / RESULT_FILE)
    if manifest is None:
        return result
    for name in verify:
        read_file(folder, name, manifest)
    tables = {
        name: _read_table(read_file(folder, table.file, manifest), table, folder)
        for name, table in manifest.tables.items()
    }
    return result.model_copy(update={"tables": tables})


def _parse(content: bytes, path: Path) -> Result:
    try:
        fields = json.loads(content)
        if fields["format"] > FORMAT:
            raise DamagedError(f"{path} has format {fields['format']}, from a newer msltool")
        return Result.model_validate(fields)
    except DamagedError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise DamagedError(f"{path} is damaged, or is not a result of msltool's") from error


def _read_table(content: bytes, table: StoredTable, folder: Path) -> pd.DataFrame:
    try:
        frame = from_csv(content, table.dtypes)
        if levels := len(table.index):
            keys = [frame.iloc[:, level] for level in range(levels)]
            frame = frame.iloc[:, levels:].set_index(keys).rename_axis(table.index)
    except (ValueError, KeyError, TypeError) as error:
        raise DamagedError(f"{folder / table.file} is damaged") from error
    return frame


def _table_file(name: str, taken: Iterable[str]) -> str:
    """NAME.csv, in letters that every file system takes: a name may hold a user's label."""
    stem = re.sub(r"[^\w-]", "_", name)[:LONGEST_STEM] or "table"
    used = {file.casefold() for file in taken}
    while f"{stem}.csv".casefold() in used:
        stem += "_"
    return f"{stem}.csv"
