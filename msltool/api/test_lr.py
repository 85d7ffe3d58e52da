from collections.abc import Sequence

import pandas as pd

from msltool.api.follow_up import TESTS_FILE, Output, Pair
from msltool.api.sources import Out, SpecLike
from msltool.inference.lr import lr_test
from msltool.results.hypotheses import LikelihoodRatioTest
from msltool.threads import use_threads


def test_lr(
    restricted: SpecLike,
    unrestricted: SpecLike,
    data: pd.DataFrame | None = None,
    *,
    df: int | None = None,
    settings: Sequence[str] = (),
    out: Out = None,
    threads: int | None = None,
) -> LikelihoodRatioTest:
    """The likelihood-ratio test of a model against a wider one, on matched draws.

    The restriction and its degrees of freedom are worked out; `df` vouches for a nesting that
    cannot be seen. The other arguments are those of `estimate`, and apply to both models.
    """
    with use_threads(threads):
        pair = Pair((restricted, unrestricted), data, settings, out)
        output = Output.claim("test-lr", [TESTS_FILE], out, *pair.prepared)
        test = lr_test(*pair.models, pair.fit, df, pair.names)
    output.write_test(test)
    return test


test_lr.__test__ = False  # type: ignore[attr-defined]  # or pytest would collect it
