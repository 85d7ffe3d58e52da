"""One fit of a batch: its spec, its data and its folder on the client, its fitting on a worker."""

import hashlib
import os
import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from msltool.api.fits import difference, prepared_from, timed_fit
from msltool.api.sources import SpecLike, SpecSource, open_spec
from msltool.data.files.formats import file_contents
from msltool.data.load import read_table
from msltool.errors import UserError
from msltool.experiments.journal import fingerprint
from msltool.experiments.tasks import Parcel
from msltool.progress import log
from msltool.results.files import LONGEST_STEM, STANDARD_FILES, stored_result, write_result
from msltool.results.folder import check_writable, claim_default_folder
from msltool.results.manifest import DamagedError
from msltool.results.result import Result
from msltool.spec.load import dump_spec
from msltool.spec.schema import Spec


class Job:
    """A spec at one point of the grid. `Planner.plan` gives it its source and folder."""

    source: SpecSource
    folder: Path | None = None

    def __init__(self, given: SpecLike, number: int, point: tuple[str, ...]) -> None:
        self.given, self.point = given, point
        is_path = isinstance(given, str | os.PathLike)
        label = str(given) if is_path else f"spec {number}"
        self.label = label.encode(errors="backslashreplace").decode()

    def folder_name(self) -> str:
        """`STEM` or `STEM,KEY=VALUE,...`; with a digest where that would not tell fits apart."""
        source = self.source
        name = ",".join((source.name, *self.point))
        if source.path is None:
            return f"{source.name}-{fingerprint(source.spec.resolved())[:8]}"
        safe = re.sub(r"[^\w.,=()+-]", "_", name)[:LONGEST_STEM]
        return name if safe == name or not self.point else f"{safe}-{fingerprint(name)[:8]}"

    def store(self, result: Result) -> None:
        if self.folder is not None:
            # A folder that is refitted from its own spec.yaml stays with the spec that made it.
            path = self.source.path
            owner = [path] if path and self.folder != self.source.folder else None
            write_result(result, dump_spec(self.source.spec), self.folder, owner)


class Planner:
    def __init__(
        self, frame: pd.DataFrame | None, settings: Sequence[str], root: Path | None, default: bool
    ) -> None:
        """Folders go under `root`; under the `default` one they are those of `estimate`."""
        self._frame, self._root, self._default = frame, root, default
        self._settings = [settings] if isinstance(settings, str) else list(settings)
        self._last: tuple[object, Parcel, str] | None = None

    def plan(self, job: Job) -> Result | None:
        """Load the job's spec and find its folder. Returns the fit, if that is there already."""
        settings = [*self._settings, *job.point]
        job.source = source = open_spec(job.given, settings)
        _, digest = self.data(source.spec)
        if self._root is None:
            return None
        if self._default and source.folder and not settings:
            job.folder = source.folder
        else:
            paths = [source.path] if source.path else []
            job.folder = claim_default_folder(job.folder_name(), paths, STANDARD_FILES, self._root)
        try:
            stored = stored_result(job.folder, verify=STANDARD_FILES)
        except DamagedError as error:
            log.warning(f"{error}, so the model is fitted again.")
            stored = None
        if stored is not None and not difference(stored, source.spec, digest):
            return stored
        check_writable(job.folder, STANDARD_FILES)
        return None

    def data(self, spec: Spec) -> tuple[Parcel, str]:
        """The spec's data to send, and its digest. Specs in a row mostly share a file."""
        file = spec.data.file if self._frame is None else None
        if self._last is None or self._last[0] != file:
            if self._frame is None:
                contents = file_contents(spec)
                self._last = file, Parcel.of(contents), hashlib.sha256(contents).hexdigest()
            else:
                digest = read_table(spec, self._frame).digest
                self._last = file, Parcel.of(self._frame), digest
        return self._last[1:]


def fit_spec(data: bytes | pd.DataFrame, spec: Spec) -> Result | UserError:
    """What `estimate` does, without a disk."""
    try:
        return timed_fit(prepared_from(SpecSource(spec, spec.model), read_table(spec, data)))
    except UserError as error:
        return UserError(str(error))
