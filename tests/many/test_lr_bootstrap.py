import numpy as np
import pandas as pd
import pytest

import msltool
from msltool.api.fits import load_prepared
from msltool.experiments.lr_bootstrap import lr_bootstrap
from msltool.experiments.seeds import Stream, replication_seed
from msltool.experiments.workers.executor import use_workers
from msltool.inference.nesting.comparison import Comparison

GROUPS, SIZE = 12, 4


def one_way_statistic(frame):
    """The likelihood ratio for a variance of zero in a balanced one-way layout, in closed form."""
    within = ((frame.y - frame.groupby("g").y.transform("mean")) ** 2).sum()
    total, rows = ((frame.y - frame.y.mean()) ** 2).sum(), len(frame)
    inner, outer = within / (rows - GROUPS), (total - within) / GROUPS
    ratio = rows * np.log(total / rows) - (rows - GROUPS) * np.log(inner) - GROUPS * np.log(outer)
    return ratio if outer > inner else 0.0


def specs(**data):
    spec = {"model": "random_effects_linear", "data": data}
    return [spec | {"formula": text} for text in ("y ~ 1", "y ~ 1 + (1 | g)")]


@pytest.fixture
def frame():
    """The groups are interleaved, so the two models hold their rows in different orders."""
    y = np.random.default_rng(0).normal(size=GROUPS * SIZE)
    return pd.DataFrame({"g": np.tile(np.arange(GROUPS), SIZE), "y": y, "two": 2})


def test_the_p_value_ranks_the_statistic_among_those_of_the_null(frame):
    comparison = Comparison(*(load_prepared(spec, frame).model for spec in specs()))
    lower = comparison.models[0]
    estimates = comparison.fit(lower).estimates.estimate
    natural = lower.parameters.natural(lower.parameters.internal(estimates))
    rngs = (np.random.default_rng(replication_seed(Stream.SAMPLES, k, 0)) for k in range(1, 20))
    samples = (frame.assign(y=lower.draw_outcomes(natural, rng)) for rng in rngs)
    expected = np.array([one_way_statistic(sample) for sample in samples])
    with use_workers(1):
        found = lr_bootstrap(comparison, 0.1, 19)
    assert found.p_value == (1 + (expected >= 0.1).sum()) / 20
    assert found.critical_value == pytest.approx(expected.max(), abs=1e-3)
    assert (found.failed, found.warnings) == (0, ())


@pytest.mark.parametrize(
    ("data", "count", "words"),
    [
        ({}, 18, "from 19"),
        ({"cluster": "g"}, 19, "data.cluster"),
        ({"weights": "two"}, 19, "data.w"),
    ],
)
def test_samples_that_would_not_be_like_the_data_are_refused(frame, data, count, words):
    with pytest.raises(msltool.UserError, match=words):
        msltool.test_lr(*specs(**data), frame, bootstrap=count)
