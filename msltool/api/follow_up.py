"""What the commands that follow a fit share: they never replace a stored fit, only add to it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from msltool.api.fits import (
    Prepared,
    fit_into,
    load_prepared,
    report,
    reusable_fit,
    unless_taken,
)
from msltool.api.sources import Out, SpecLike, output_folder
from msltool.errors import Notice, UserError
from msltool.inference.nesting.comparison import Names
from msltool.models.base import Model
from msltool.progress import conclude
from msltool.results.csv_text import column_types, from_csv, to_csv
from msltool.results.files import STANDARD_FILES
from msltool.results.folder import check_writable, read_file, write_files
from msltool.results.hypotheses import Significance, hypothesis_table
from msltool.results.manifest import read_manifest
from msltool.results.records import Document
from msltool.results.result import Result
from msltool.results.unsaved import UnsavedError

TESTS_FILE = "tests.csv"


@dataclass(frozen=True)
class Output:
    """A command's files: COMMAND.json, COMMAND.txt and its tables."""

    command: str
    folder: Path | None

    @classmethod
    def claim(cls, command: str, tables: Sequence[str], out: Out, *prepared: Prepared) -> "Output":
        """One spec writes beside its fit; two have a folder of their own."""
        sources = [each.source for each in prepared]
        if out is True and len(sources) == 1:
            out = sources[0].folder or True
        name = "-vs-".join(source.name for source in sources)
        files = [f"{command}.json", f"{command}.txt", *tables]
        return cls(command, output_folder(out, name, sources, files))

    def write(
        self, record: Document, warnings: Sequence[Notice], tables: Mapping[str, pd.DataFrame]
    ) -> None:
        report(warnings)
        if self.folder is None:
            return
        files = {f"{self.command}.json": record.to_json(), f"{self.command}.txt": record.summary()}
        files |= {name: to_csv(table) for name, table in tables.items()}
        try:
            write_files(self.folder, files, keep=True)
        except UserError as error:
            unsaved = UnsavedError(str(error))
            unsaved.result = record  # type: ignore[assignment]
            raise unsaved from error
        conclude(f"The result is in {self.folder}")

    def write_test(self, test: Significance, tables: Mapping[str, pd.DataFrame] = {}) -> None:
        """In tests.csv the test takes the place of this command's last; other rows stay."""
        table = hypothesis_table([test])
        if self.folder is not None:
            with suppress(UserError, ValueError, KeyError):  # none yet, or one that was edited
                content = read_file(self.folder, TESTS_FILE, read_manifest(self.folder))
                old = from_csv(content, column_types(table))
                table = pd.concat([old[old["name"] != test.name], table])
        self.write(test, test.warnings, {TESTS_FILE: table, **tables})


def load(spec: SpecLike, data: pd.DataFrame | None, settings: Sequence[str]) -> Prepared:
    return load_prepared(spec, data, settings, afresh=False)


def texts_and_data(
    given: Sequence[str | Sequence[str] | pd.DataFrame], data: pd.DataFrame | None
) -> tuple[list[str], pd.DataFrame | None]:
    """Texts that come one by one or in lists; the data may stand among them, as in `estimate`."""
    texts: list[str] = []
    for each in given:
        if not isinstance(each, pd.DataFrame):
            texts += [each] if isinstance(each, str) else each
        elif data is None:
            data = each
        else:
            raise UserError("Two DataFrames are given. Pass only that of the fit, as `data`.")
    return texts, data


def fit_beside(prepared: Prepared, folder: Path | None) -> Result:
    """The stored fit if it matches; else a new one, stored in `folder` unless that holds one."""
    result = reusable_fit(prepared, folder)[0]
    if result is not None:
        return result
    if (folder := unless_taken(folder)) is not None:
        check_writable(folder, STANDARD_FILES)
    return fit_into(prepared, folder)


class Pair:
    """A restricted and an unrestricted model, each fitted only if that is asked for."""

    def __init__(
        self,
        specs: tuple[SpecLike, SpecLike],
        data: pd.DataFrame | None,
        settings: Sequence[str],
        out: Out,
    ) -> None:
        self.prepared = [load(spec, data, settings) for spec in specs]
        self.models = self.prepared[0].model, self.prepared[1].model
        self._out = out
        self._results: dict[Model[Any], Result] = {}

    @property
    def names(self) -> Names:
        """The shortest that tell the two apart."""
        first, second = (each.source for each in self.prepared)
        if first.path is None or second.path is None or first.path == second.path:
            return "the first model", "the second model"
        same = first.name == second.name
        return (str(first.path), str(second.path)) if same else (first.name, second.name)

    def fit(self, model: Model[Any]) -> Result:
        """By default each fit is kept in its spec's own folder; --out takes the test alone."""
        if model not in self._results:
            prepared = self.prepared[self.models.index(model)]
            source = prepared.source
            if self._out is True:
                folder = source.folder or output_folder(True, source.name, [source], STANDARD_FILES)
                self._results[model] = fit_beside(prepared, folder)
            else:
                stored = reusable_fit(prepared, bool(self._out))[0]
                self._results[model] = stored or fit_into(prepared, None)
        return self._results[model]
