import pytest
from model_samples import SAMPLES

# A logit, a probit and a random-effects model: between them they use each kind of integral.
QUICK = ("willingness_to_pay_space", "multivariate_probit", "random_effects_poisson")


@pytest.fixture(
    params=[pytest.param(name, marks=() if name in QUICK else pytest.mark.slow) for name in SAMPLES]
)
def sample(request):
    return SAMPLES[request.param]
