from collections.abc import Sequence

import pandas as pd

from msltool.api.follow_up import TESTS_FILE, Output, fit_beside, load, texts_and_data
from msltool.api.sources import Out, SpecLike
from msltool.inference.wald import checked_equations, wald_test
from msltool.results.hypotheses import HypothesisTest
from msltool.threads import use_threads


def test_wald(
    spec: SpecLike,
    *hypotheses: str | Sequence[str] | pd.DataFrame,
    data: pd.DataFrame | None = None,
    settings: Sequence[str] = (),
    out: Out = None,
    threads: int | None = None,
) -> HypothesisTest:
    """One joint Wald test of equations such as "loc = wk", given one by one or in a list.

    The other arguments are those of `estimate`.
    """
    texts, data = texts_and_data(hypotheses, data)
    with use_threads(threads):
        prepared = load(spec, data, settings)
        checked_equations(prepared.model, texts)
        output = Output.claim("test-wald", [TESTS_FILE], out, prepared)
        result = fit_beside(prepared, output.folder)
        test = wald_test(prepared.model, result, texts)
    of_fit = [notice for notice in result.warnings if notice.code != "spec_test"]
    test = test.model_copy(update={"warnings": (*of_fit, *test.warnings)})
    output.write_test(test)
    return test


test_wald.__test__ = False  # type: ignore[attr-defined]  # or pytest would collect it
