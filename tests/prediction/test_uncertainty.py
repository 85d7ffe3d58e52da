"""The delta method, on linear functions, whose standard errors have a closed form."""

import numpy as np
import pytest
from prediction_samples import groups

import msltool
from msltool.api.fits import load_prepared
from msltool.prediction.uncertainty import Uncertainty

SPEC = {"model": "random_effects_logit", "formula": "binary ~ x + z + d"}


@pytest.mark.parametrize("independent", [False, True])
@pytest.mark.parametrize("slopes", [[2, 0, 0, 0], [0, 0, 0, 3], [1, 0, -2, 0], [0, 0, 0, 0]])
def test_parameters_that_play_no_part_are_passed_over_and_no_others(slopes, independent):
    result, calls = msltool.estimate(SPEC, groups()), []
    covariance = result.covariance_matrix.to_numpy()
    if independent:
        covariance = np.diag(np.diag(covariance))
    result = result.model_copy(update={"covariance": tuple(map(tuple, covariance))})
    uncertainty = Uncertainty(load_prepared(SPEC, groups()).model, result, 0.95)

    def figures(natural):
        calls.append(natural)
        return np.array([natural @ slopes, np.nan])

    found = uncertainty.std_errors(figures, figures(uncertainty.natural))
    assert found == pytest.approx([np.sqrt(slopes @ covariance @ slopes), np.nan], nan_ok=True)
    assert any(slopes) or len(calls) == 3
