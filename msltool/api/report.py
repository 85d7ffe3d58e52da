from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd

from msltool.api import fits
from msltool.api.follow_up import TESTS_FILE, fit_beside, load
from msltool.api.sources import Out, SpecLike, output_folder
from msltool.errors import UserError, did_you_mean
from msltool.inference.evidence import gather_evidence
from msltool.progress import step
from msltool.results.csv_text import column_types, from_csv
from msltool.results.files import stored_result
from msltool.results.folder import read_file, write_files
from msltool.results.hypotheses import hypothesis_table
from msltool.results.manifest import read_manifest
from msltool.results.publishing.page import Report, build_report
from msltool.results.publishing.plots import PICTURES, picture
from msltool.results.result import Result
from msltool.threads import use_threads

_PAGE = "report.html"


def report(
    spec: SpecLike,
    data: pd.DataFrame | None = None,
    *,
    plots: str | Sequence[str] = (),
    settings: Sequence[str] = (),
    out: Out = None,
    threads: int | None = None,
) -> Report:
    """A page on a fit, which is made or reused: its `html`, its `figures` and its `method` text.

    With `out` it is written as report.html, and each plot in the formats that `plots` names.
    """
    formats = [plots] if isinstance(plots, str) else [str(format) for format in plots]
    for format in formats:
        if format not in PICTURES:
            raise UserError(f'plots: there is no "{format}". {did_you_mean(format, PICTURES)}')
    if formats and not out:
        raise UserError("plots: no folder is named to save them in. Give `out`.")
    with use_threads(threads):
        prepared = load(spec, data, settings)
        source = prepared.source
        place = source.folder or True if out is True else out
        folder = output_folder(place, source.name, [source], [_PAGE])
        result = fit_beside(prepared, folder)
        evidence = gather_evidence(prepared.model, result)
    step("Drawing the report")
    found = build_report(result, evidence, _tests(result, source.folder or folder))
    fits.report(result.warnings)
    if folder is None:
        return found
    files: dict[str, str | bytes] = {_PAGE: found.html}
    for name, figure in found.figures.items():
        files |= {f"plot-{name}.{format}": picture(figure, format) for format in formats}
    write_files(folder, files, keep=True)
    return found.model_copy(update={"files": tuple(str(folder / name) for name in files)})


def _tests(result: Result, folder: Path | None) -> pd.DataFrame:
    """The spec's tests, and those that commands have added to this very fit's folder."""
    own = hypothesis_table(result.tests)
    with suppress(UserError, ValueError, KeyError):  # there are none, or the file was edited
        if folder and (stored := stored_result(folder)) and stored.parameters == result.parameters:
            return from_csv(read_file(folder, TESTS_FILE, read_manifest(folder)), column_types(own))
    return own
