"""From a spec or a result folder to a fit: made afresh, or reused where nothing has changed."""

import logging
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from msltool.api.sources import Out, SpecLike, SpecSource, open_spec, output_folder
from msltool.data.load import Table, prepare, read_table
from msltool.errors import Notice, UserError
from msltool.estimators.fit import fit, validate
from msltool.models.base import Model
from msltool.models.registry import build_model
from msltool.progress import announce, conclude, log, step
from msltool.results.checkpoint import Checkpoint
from msltool.results.files import STANDARD_FILES, stored_result, write_result
from msltool.results.folder import find_default_folder
from msltool.results.identity import spec_identity
from msltool.results.manifest import DamagedError
from msltool.results.result import Result
from msltool.results.unsaved import UnsavedError
from msltool.spec.load import dump_spec
from msltool.spec.schema import Spec
from msltool.version import __version__


@dataclass(frozen=True)
class Prepared:
    """A spec and its data, checked and ready to fit."""

    source: SpecSource
    table: Table
    model: Model
    seconds: float  # spent since the table was in memory

    @property
    def spec(self) -> Spec:
        return self.source.spec


@dataclass(frozen=True)
class Fit(Prepared):
    result: Result
    folder: Path | None  # where the result is stored


def load_prepared(
    spec: SpecLike, data: pd.DataFrame | None = None, settings: Sequence[str] = ()
) -> Prepared:
    """Read and check everything that a fit needs, without fitting."""
    source = open_spec(spec, settings)
    step("Reading the data")
    table = read_table(source.spec, data)
    began = time.perf_counter()
    model = build_model(source.spec, prepare(source.spec, table))
    validate(model)
    if source.spec.tests:
        from msltool.inference.spec_tests import validate_spec_tests

        validate_spec_tests(model)
    return Prepared(source, table, model, time.perf_counter() - began)


def obtain_fit(
    spec: SpecLike,
    data: pd.DataFrame | None = None,
    *,
    settings: Sequence[str] = (),
    out: Out = None,
    reuse: bool = True,
) -> Fit:
    """The fit that a command needs. A new one is stored in `out`, and its warnings are logged."""
    problem = load_prepared(spec, data, settings)
    source = problem.source
    if out is True and source.folder and not settings:
        out = source.folder
    if source.result is not None and reuse and not settings:
        _require_own_data(source.result, problem)
    result, folder = _reusable(problem, out) if reuse else (None, None)
    if result is None:
        folder = output_folder(out, source.name, [source], STANDARD_FILES)
        result = _fit_into(problem, folder)
    report(result.warnings)
    return Fit(source, problem.table, problem.model, problem.seconds, result, folder)


def report(notices: Iterable[Notice]) -> None:
    """Log warnings. They reach standard error, from Python as from the command line."""
    for notice in notices:
        conclude(notice.message, logging.WARNING)


def _fit_into(problem: Prepared, folder: Path | None) -> Result:
    if folder is None:
        return _timed_fit(problem, None)
    source = problem.source
    checkpoint = Checkpoint(folder, source.spec.resolved(), problem.model.data.source.digest)
    try:
        result = _timed_fit(problem, checkpoint)
        # A folder that is refitted from its own spec.yaml stays with the spec that made it.
        owner = [source.path] if source.path and folder != source.folder else None
        try:
            write_result(result, dump_spec(source.spec), folder, owner)
        except UserError as error:
            unsaved = UnsavedError(str(error))
            unsaved.result = result
            raise unsaved from error
        checkpoint.remove()
    finally:
        checkpoint.flush()
    conclude(f"The result is in {folder}")
    return result


def _timed_fit(problem: Prepared, checkpoint: Checkpoint | None) -> Result:
    began = time.perf_counter()
    result = fit(problem.model, checkpoint)
    if problem.spec.estimation.covariance == "bootstrap":
        from msltool.experiments.bootstrap import with_bootstrap

        result = with_bootstrap(problem.model, result)
    if problem.spec.tests:
        from msltool.inference.spec_tests import with_spec_tests

        result = with_spec_tests(problem.model, result)
    seconds = {**result.seconds, "fit": problem.seconds + time.perf_counter() - began}
    return result.model_copy(update={"seconds": seconds})


def _reusable(problem: Prepared, out: Out) -> tuple[Result | None, Path | None]:
    source = problem.source
    if source.result is not None and not _difference(source.result, problem):
        return source.result, None
    folders = [source.folder]
    if out is True:
        folders.append(find_default_folder(source.name, [source.path] if source.path else []))
    elif out:
        folders.append(Path(out))
    for folder in dict.fromkeys(filter(None, folders)):
        try:
            result = stored_result(folder, verify=STANDARD_FILES)
        except DamagedError as error:
            log.warning(f"{error}, so the model is fitted again.")
            continue
        if result is None:
            continue
        if difference := _difference(result, problem):
            announce(f"The fit in {folder} is not reused: it has {difference}.")
            continue
        announce(f"Reusing the fit in {folder}")
        return result, folder
    return None, None


def _difference(result: Result, problem: Prepared) -> str | None:
    if result.version != __version__:
        return f"another version of msltool ({result.version})"
    if spec_identity(result.spec) != spec_identity(problem.spec.resolved()):
        return "another spec"
    if result.data.sha256 != problem.model.data.source.digest:
        return "other data"
    return None


def _require_own_data(result: Result, problem: Prepared) -> None:
    """A result that is handed in must not be swapped, unasked, for a fit of other data."""
    if result.data.sha256 != problem.model.data.source.digest:
        raise UserError(
            f"This result was fitted on other data ({result.data.name}) than "
            f"{problem.model.data.source.name} now holds. Pass the same data, or estimate again."
        )
