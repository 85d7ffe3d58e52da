import math
from collections.abc import Sequence

import pandas as pd

from msltool.api.follow_up import Output, load
from msltool.api.sources import Out, SpecLike
from msltool.errors import UserError
from msltool.inference.draws import choose_draws
from msltool.results.draws import DrawsChoice
from msltool.threads import use_threads

_TABLE = "choose-r.csv"


def choose_r(
    spec: SpecLike,
    data: pd.DataFrame | None = None,
    *,
    tolerance: float | None = None,
    compare: bool = False,
    settings: Sequence[str] = (),
    out: Out = None,
    threads: int | None = None,
) -> DrawsChoice:
    """The fewest draws that meet `tolerance` (the spec's by default), checked by a fit.

    `compare` also ranks the model's samplers. The other arguments are those of `estimate`.
    """
    if tolerance is not None and not 0 < tolerance < math.inf:
        raise UserError(f"tolerance: {tolerance:g} cannot be met. Give a share such as 0.05.")
    with use_threads(threads):
        prepared = load(spec, data, settings)
        output = Output.claim("choose-r", [_TABLE], out, prepared)
        choice = choose_draws(prepared.model, tolerance, compare)
    output.write(choice, choice.warnings, {_TABLE: choice.frame})
    return choice
