"""From a spec or a result folder to a fit: made afresh, or reused where nothing has changed."""

import logging
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from msltool.api.own_data import remember_frame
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
    spec: SpecLike,
    data: pd.DataFrame | None = None,
    settings: Sequence[str] = (),
    afresh: bool = True,
) -> Prepared:
    """Read and check everything that a fit needs, without fitting.

    Unless it is to be fitted `afresh`, a result that is handed in must come with its own data.
    """
    source = open_spec(spec, settings)
    step("Reading the data")
    table = read_table(source.spec, source.data(data))
    if source.result is not None and not (settings or afresh):
        require_own_data(source.result, table)
    return prepared_from(source, table)


def prepared_from(source: SpecSource, table: Table) -> Prepared:
    began = time.perf_counter()
    model = build_model(source.spec, prepare(source.spec, table))
    validate(model)
    if source.spec.estimation.covariance == "bootstrap":
        from msltool.experiments.bootstrap import validate_bootstrap

        validate_bootstrap(model)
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
    prepared = load_prepared(spec, data, settings, afresh=not reuse)
    source = prepared.source
    if out is True and source.folder and not settings:
        out = source.folder
    result, folder = reusable_fit(prepared, out) if reuse else (None, None)
    if result is None:
        folder = output_folder(out, source.name, [source], STANDARD_FILES)
        # Only an edited spec, or `estimate`, takes the place of a stored fit.
        if reuse and (settings or source.folder):
            folder = unless_taken(folder)
        result = fit_into(prepared, folder)
        if (frame := source.data(data)) is not None:
            remember_frame(result, frame)
    report(result.warnings)
    return Fit(source, prepared.table, prepared.model, prepared.seconds, result, folder)


def unless_taken(folder: Path | None) -> Path | None:
    """The folder for a new fit; None if it holds one already, which then stays."""
    try:
        if folder is None or stored_result(folder, verify=STANDARD_FILES) is None:
            return folder
    except DamagedError:
        return folder
    conclude(
        f"The fit in {folder} is left as it is. These figures rest on a new one, which is not "
        "stored: `estimate` would store it."
    )
    return None


def report(notices: Iterable[Notice]) -> None:
    """Log warnings. They reach standard error, from Python as from the command line."""
    for notice in notices:
        conclude(notice.message, logging.WARNING)


def fit_into(prepared: Prepared, folder: Path | None) -> Result:
    if folder is None:
        return timed_fit(prepared)
    source = prepared.source
    checkpoint = Checkpoint(folder, source.spec.resolved(), prepared.model.data.source.digest)
    try:
        result = timed_fit(prepared, checkpoint, folder)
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


def timed_fit(
    prepared: Prepared, checkpoint: Checkpoint | None = None, folder: Path | None = None
) -> Result:
    """The fit and what the spec adds to it. A bootstrap keeps its progress in `folder`."""
    began = time.perf_counter()
    result = fit(prepared.model, checkpoint)
    if prepared.spec.estimation.covariance == "bootstrap":
        from msltool.experiments.bootstrap import with_bootstrap

        result = with_bootstrap(prepared.model, result, folder)
    if prepared.spec.tests:
        from msltool.inference.spec_tests import with_spec_tests

        result = with_spec_tests(prepared.model, result)
    seconds = {**result.seconds, "fit": prepared.seconds + time.perf_counter() - began}
    return result.model_copy(update={"seconds": seconds})


def reusable_fit(prepared: Prepared, out: Out) -> tuple[Result | None, Path | None]:
    source, digest = prepared.source, prepared.model.data.source.digest
    if source.result is not None and not difference(source.result, source.spec, digest):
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
        if other := difference(result, source.spec, digest):
            message = f"The fit in {folder} is not reused: it has {other}."
            if folder == source.folder and result.data.sha256 != digest:  # a surprise to its user
                report([Notice("other_data", f"{message} It was fitted on {result.data.name}.")])
            else:
                announce(message)
            continue
        announce(f"Reusing the fit in {folder}")
        return result, folder
    return None, None


def difference(result: Result, spec: Spec, digest: str) -> str | None:
    """What keeps a stored result from standing for this spec and data, if anything."""
    if result.version != __version__:
        return f"another version of msltool ({result.version})"
    if spec_identity(result.spec) != spec_identity(spec.resolved()):
        return "another spec"
    if result.data.sha256 != digest:
        return "other data"
    return None


def require_own_data(result: Result, table: Table) -> None:
    """A result that is handed in must not be swapped, unasked, for a fit of other data."""
    if result.data.sha256 != table.digest:
        raise UserError(
            f"This result was fitted on other data ({result.data.name}) than "
            f"{table.name} now holds. Pass the same data, or estimate again."
        )
