"""`estimate`: a fit, and its result folder."""

import gc
import logging
from dataclasses import replace

import pandas as pd

from msltool.api.fits import fit_into, load_source
from msltool.api.output import Out, log_warnings, spec_folder
from msltool.api.sources import Settings, SpecLike, open_spec
from msltool.data import subsets
from msltool.progress import conclude
from msltool.results.files import STANDARD_FILES
from msltool.results.result import Result
from msltool.threads import use_threads


def estimate(
    spec: SpecLike,
    data: pd.DataFrame | None = None,
    *,
    settings: Settings = (),
    out: Out = None,
    threads: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Result:
    """Fit a model.

    `spec` is a path, a dict, a result or a result folder; `data` takes the place of its file.
    Each of `settings` is `KEY=VALUE`, as for `--set`; or it is a dict of keys and values.
    Nothing is written unless `out` names a
    folder, or is True for the command line's default. A wrong spec or data raises `UserError`;
    a fit that is not to be trusted is returned with `status` 3. A bootstrap's refits are shared
    among `workers` processes, or sent to the Dask cluster at `scheduler`.
    """
    source = open_spec(spec, settings)
    refits = source.spec.estimation.covariance == "bootstrap"
    if refits or workers is not None or scheduler is not None:
        from msltool.experiments.workers.executor import use_workers  # a plain fit loads none

        resources = use_workers(workers, scheduler, threads)
    else:
        resources = use_threads(threads)
    with resources:
        loaded = load_source(source, data, afresh=True)
        # The model has all that it needs of the file, whose cells take more room than its design.
        loaded = replace(loaded, table=loaded.table.without_rows())
        if len(loaded.model.data.lines) > subsets.MOST_WHOLE_ROWS:
            gc.collect()  # the readers of its columns refer to themselves, and so still hold them
        result = fit_into(loaded, spec_folder(out, source, STANDARD_FILES))
    log_warnings(result.warnings)
    if (workers or scheduler) and not refits:
        option = "--workers" if workers else "--scheduler"
        conclude(f"{option} has no effect here: it serves the bootstrap.", logging.WARNING)
    return result
