from collections.abc import Sequence

import pandas as pd

from msltool.api.fits import obtain_fit
from msltool.api.sources import Out, SpecLike
from msltool.results.result import Result
from msltool.threads import use_threads


def estimate(
    spec: SpecLike,
    data: pd.DataFrame | None = None,
    *,
    settings: Sequence[str] = (),
    out: Out = None,
    threads: int | None = None,
) -> Result:
    """Fit a model.

    `spec` is a path, a dict, a result or a result folder; `data` takes the place of its file.
    Each of `settings` is `KEY=VALUE`, as for `--set`. Nothing is written unless `out` names a
    folder, or is True for the command line's default. A wrong spec or data raises `UserError`;
    a fit that is not to be trusted is returned with `status` 3.
    """
    with use_threads(threads):
        return obtain_fit(spec, data, settings=settings, out=out, reuse=False).result
