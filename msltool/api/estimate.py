import logging
from collections.abc import Sequence

import pandas as pd

from msltool.api.fits import obtain_fit
from msltool.api.sources import Out, SpecLike
from msltool.experiments.executor import use_workers
from msltool.progress import conclude
from msltool.results.result import Result


def estimate(
    spec: SpecLike,
    data: pd.DataFrame | None = None,
    *,
    settings: Sequence[str] = (),
    out: Out = None,
    threads: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Result:
    """Fit a model.

    `spec` is a path, a dict, a result or a result folder; `data` takes the place of its file.
    Each of `settings` is `KEY=VALUE`, as for `--set`. Nothing is written unless `out` names a
    folder, or is True for the command line's default. A wrong spec or data raises `UserError`;
    a fit that is not to be trusted is returned with `status` 3. A bootstrap's refits are shared
    among `workers` processes, or sent to the Dask cluster at `scheduler`.
    """
    with use_workers(workers, scheduler, threads):
        fit = obtain_fit(spec, data, settings=settings, out=out, reuse=False)
    if (workers or scheduler) and fit.spec.estimation.covariance != "bootstrap":
        option = "--workers" if workers else "--scheduler"
        conclude(f"{option} has no effect here: it serves the bootstrap.", logging.WARNING)
    return fit.result
