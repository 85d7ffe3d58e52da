from collections.abc import Sequence

import pandas as pd

from msltool.api.follow_up import Output, fit_beside, load, texts_and_data
from msltool.api.sources import Out, SpecLike
from msltool.inference.profile import profile_intervals, profiled_names
from msltool.results.intervals import Profile
from msltool.threads import use_threads

_TABLE = "profile.csv"


def profile(
    spec: SpecLike,
    *parameters: str | Sequence[str] | pd.DataFrame,
    level: float = 0.95,
    data: pd.DataFrame | None = None,
    settings: Sequence[str] = (),
    out: Out = None,
    threads: int | None = None,
) -> Profile:
    """Likelihood-ratio intervals for the parameters, named one by one or in a list; else for all.

    The other arguments are those of `estimate`.
    """
    names, data = texts_and_data(parameters, data)
    with use_threads(threads):
        prepared = load(spec, data, settings)
        profiled_names(prepared.model, names, level)
        output = Output.claim("profile", [_TABLE], out, prepared)
        found = profile_intervals(prepared.model, fit_beside(prepared, output.folder), names, level)
    output.write(found, found.warnings, {_TABLE: found.frame.reset_index()})
    return found
