"""An outcome family: how a row's outcome depends on its linear predictor, eta."""

from abc import ABC, abstractmethod
from importlib import import_module
from typing import Any, ClassVar

import numpy as np

from msltool.models.parameters import Block
from msltool.types import Array, Floats


class Family(ABC):
    """A row's log density is `density` plus `constant`. A family may have one `extra` parameter."""

    density: ClassVar[Any]  # a formula marked with `log_density`
    predicted: ClassVar[str] = "mean"  # what `mean` gives, as predictions name it
    gaussian: ClassVar[bool] = False  # the density is a parabola, so Laplace's method is exact
    # Of the error that, added to eta, gives the outcome or decides its sign.
    latent_variance: ClassVar[float | None] = None

    @abstractmethod
    def detail(self, outcome: Floats, trials: Floats) -> Floats:
        """The third argument of `density`."""

    @abstractmethod
    def constant(self, outcome: Floats, trials: Floats, extra: complex) -> Array:
        """The part of each row's log density that is free of eta; fit for a complex step."""

    @abstractmethod
    def rough_eta(self, outcome: Floats, trials: Floats) -> Floats:
        """A finite eta that suits each outcome, for starting values."""

    @abstractmethod
    def mean(self, eta: Floats, trials: Floats | float = 1.0) -> Floats:
        """The outcome's mean given eta; or its square's, where `predicted` is "variance"."""

    @abstractmethod
    def draw(self, eta: Floats, trials: Floats, extra: float, rng: np.random.Generator) -> Floats:
        """An outcome for each eta."""

    def factorial_moment(self, order: int, trials: Floats, extra: complex) -> Array:
        """Of a binary outcome or a count: the mean of y (y - 1) ... with `order` factors, given
        eta, over `mean(eta) ** order`. Fit for a complex step."""
        raise NotImplementedError

    def scale(self, residuals: Floats) -> float:
        """A change in eta that matters, given what the regressors leave of `rough_eta`."""
        return 1.0

    def extra(self, scale: float, step: float | None) -> tuple[Block, float] | None:
        """The extra parameter and its starting value. `step` is the size of a series' moves."""
        return None

    def residual_variance(self, extra: float) -> float | None:
        """On the scale of eta, where an intraclass correlation has a meaning."""
        return self.latent_variance


class Binomial(Family):
    """Successes in some trials. The detail is the number of failures."""

    def detail(self, outcome: Floats, trials: Floats) -> Floats:
        return trials - outcome

    def constant(self, outcome: Floats, trials: Floats, extra: complex) -> Floats:
        if (trials == 1).all():
            return np.zeros(len(outcome))
        return log_factorial(trials) - log_factorial(outcome) - log_factorial(trials - outcome)

    def rough_eta(self, outcome: Floats, trials: Floats) -> Floats:
        assert self.latent_variance is not None
        log_odds = np.log((outcome + 0.5) / (trials - outcome + 0.5))
        return log_odds * np.sqrt(3 * self.latent_variance) / np.pi

    def draw(self, eta: Floats, trials: Floats, extra: float, rng: np.random.Generator) -> Floats:
        return rng.binomial(trials.astype(np.int64), self.mean(eta)).astype(float)

    def factorial_moment(self, order: int, trials: Floats, extra: complex) -> Array:
        return (trials[:, None] - np.arange(order)).prod(axis=1)


def log_factorial(counts: Floats) -> Floats:
    from scipy.special import gammaln

    return gammaln(counts + 1)


def family_of(model: str) -> Family:
    name = model.removeprefix("random_effects_")
    family: Family = import_module(f"{__package__}.families.{name}").FAMILY
    return family
