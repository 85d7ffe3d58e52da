import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from msltool.models.blocks import Coefficients, Scale
from msltool.models.covariance import Covariance
from msltool.models.parameters import ParameterMap

REGRESSORS = np.random.default_rng(0).standard_normal((50, 2)) @ [[1e4, 1], [0, 1e-2]]
COVARIANCE = Covariance(["sd0", "sd1", "sd2", "sd3"], [1, 10, 0.1, 1], [[0, 1, 3]])
MAP = ParameterMap([Coefficients("ab", REGRESSORS), COVARIANCE, Scale("s", 3)])
HELD = [{}, {"a": 2e-4}, {"cor(1,3)": 0.1}, {"cor(0,1)": -0.5, "sd1": 4.0}, {"sd0": 0.0, "s": 0.3}]

entries = st.floats(0.2, 1.3) | st.floats(-1.3, -0.2)
vectors = st.lists(entries, min_size=len(MAP.names), max_size=len(MAP.names)).map(np.array)
quick = settings(max_examples=25, derandomize=True, deadline=None, database=None)


@quick
@given(vectors)
def test_reported_values_describe_the_matrix_that_the_model_gets(internal):
    factor = COVARIANCE.factor(MAP.split(MAP.natural(internal))[1])
    covariance, reported = (
        factor @ factor.T,
        dict(zip(MAP.names, MAP.reported(internal), strict=True)),
    )
    for i in range(4):
        assert reported[f"sd{i}"] == pytest.approx(np.sqrt(covariance[i, i]))
        for j in range(i):
            product = reported.get(f"cor({j},{i})", 0) * reported[f"sd{i}"] * reported[f"sd{j}"]
            assert product == pytest.approx(covariance[i, j], abs=1e-9)


@quick
@given(vectors)
def test_the_reported_scale_leads_back_to_itself(internal):
    reported = MAP.reported(internal)
    again = MAP.internal(dict(zip(MAP.names, reported, strict=True)))
    np.testing.assert_allclose(MAP.reported(again), reported, rtol=1e-7, atol=1e-9)
    np.testing.assert_allclose(MAP.reported(MAP.canonical(internal)), reported, atol=1e-7)


@pytest.mark.parametrize("held", HELD)
@pytest.mark.parametrize("scale", ["natural", "reported"])
def test_jacobians_equal_finite_differences_and_fixed_values_hold(held, scale):
    parameters = MAP.fixing(held)
    internal = np.random.default_rng(1).uniform(0.9, 1.4, len(MAP.names))
    value = getattr(parameters, scale)
    steps = 1e-6 * np.eye(len(internal))
    slopes = np.array([(value(internal + h) - value(internal - h)) / 2e-6 for h in steps]).T
    jacobian = getattr(parameters, f"{scale}_jacobian")(internal)
    np.testing.assert_allclose(jacobian, slopes, rtol=1e-5, atol=1e-7)
    free_again = MAP.internal(dict(zip(MAP.names, parameters.reported(internal), strict=True)))
    np.testing.assert_allclose(
        abs(MAP.natural(free_again)[:3]), abs(parameters.natural(internal)[:3]), rtol=1e-7
    )


def test_correlations_that_form_no_matrix_have_no_internal_value():
    values = dict.fromkeys(MAP.names, 0.5) | {"cor(0,1)": 0.9, "cor(0,3)": 0.9, "cor(1,3)": -0.9}
    assert np.isnan(MAP.internal(values)).any()
