from collections.abc import Sequence

import pandas as pd

from msltool.api.fits import load_prepared, report
from msltool.api.sources import SpecLike
from msltool.results.checked import Checked
from msltool.results.result import DataRecord


def check(
    spec: SpecLike, data: pd.DataFrame | None = None, *, settings: Sequence[str] = ()
) -> Checked:
    """Validate a spec and its data without fitting, and say what was found."""
    model = load_prepared(spec, data, settings).model
    source = model.data.source
    checked = Checked(
        model=model.spec.model,
        data=DataRecord(name=source.name, sha256=source.digest, detected=dict(source.detected)),
        n_observations=model.n_observations,
        n_units=len(model.data.units),
        counts=model.counts(),
        parameters=tuple(model.parameters.names),
        methods=tuple(method.name for method in model.methods()),
        warnings=(*source.notices, *model.notices),
        spec=model.spec.resolved(),
    )
    report(checked.warnings)
    return checked
