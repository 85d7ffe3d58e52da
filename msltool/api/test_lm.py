from collections.abc import Sequence

import pandas as pd

from msltool.api.follow_up import TESTS_FILE, Output, Pair
from msltool.api.sources import Out, SpecLike
from msltool.inference.lm import lm_test
from msltool.results.hypotheses import HypothesisTest
from msltool.threads import use_threads


def test_lm(
    restricted: SpecLike,
    unrestricted: SpecLike,
    data: pd.DataFrame | None = None,
    *,
    settings: Sequence[str] = (),
    out: Out = None,
    threads: int | None = None,
) -> HypothesisTest:
    """The Lagrange-multiplier test of a model against a wider one, which is not fitted.

    The other arguments are those of `estimate`, and apply to both models.
    """
    with use_threads(threads):
        pair = Pair((restricted, unrestricted), data, settings, out)
        output = Output.claim("test-lm", [TESTS_FILE], out, *pair.prepared)
        test = lm_test(*pair.models, pair.fit, pair.names)
    output.write_test(test)
    return test


test_lm.__test__ = False  # type: ignore[attr-defined]  # or pytest would collect it
