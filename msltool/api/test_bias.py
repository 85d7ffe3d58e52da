from collections.abc import Sequence

import pandas as pd

from msltool.api.follow_up import TESTS_FILE, Output, fit_beside, load
from msltool.api.sources import Out, SpecLike
from msltool.inference.bias import REPLICATIONS, bias_test, validate_bias_test
from msltool.results.hypotheses import BiasTest
from msltool.threads import use_threads

_TABLE = "test-bias.csv"


def test_bias(
    spec: SpecLike,
    data: pd.DataFrame | None = None,
    *,
    replications: int | None = None,
    settings: Sequence[str] = (),
    out: Out = None,
    threads: int | None = None,
) -> BiasTest:
    """Test a fit for simulation bias, on `replications` samples (400) drawn at its estimates.

    The other arguments are those of `estimate`.
    """
    count = REPLICATIONS if replications is None else replications
    with use_threads(threads):
        prepared = load(spec, data, settings)
        validate_bias_test(prepared.model, count)
        output = Output.claim("test-bias", [TESTS_FILE, _TABLE], out, prepared)
        test = bias_test(prepared.model, fit_beside(prepared, output.folder), count)
    output.write_test(test, {_TABLE: pd.DataFrame([dict(row) for row in test.parameters])})
    return test


test_bias.__test__ = False  # type: ignore[attr-defined]  # or pytest would collect it
