"""What a model can be integrated with (`Method`), and one fully settled choice (`Sampler`)."""

from dataclasses import dataclass
from typing import Literal


class FirstReplicate:
    """Each use numbers its replicates apart, so that none judges a choice that it has made.

    The fit's own is 0, and those that measure its error follow from 1.
    """

    MATCHING = 500
    PILOT = 1000
    REFINEMENT = 2000
    TEST = 3000
    SCHEDULE = 4000
    ROUNDS = 5000
    BOUNDARY = 6000
    FLATNESS = 7000


@dataclass(frozen=True)
class Sampler:
    """Everything that fixes the points of an integral; no `auto` is left in it."""

    method: str
    draws: int = 1  # points per unit, mirror images included
    nodes: int | None = None  # per dimension, under quadrature
    sequence: str = "sobol"
    antithetic: str = "none"
    dispersion: float = 1.0
    tails: float | None = None  # degrees of freedom; None for normal tails
    bandwidth: float | None = None
    seed: int = 0
    proposal: str = "mode"  # or "moments" or "mixture": see dense/matching.py and adaptation.py
    replicate: int = 0  # 0 is the fit's own randomisation; the others are independent of it

    @property
    def size(self) -> str:
        """For a message."""
        return f"{self.draws:,} draws" if self.nodes is None else f"{self.nodes:,} nodes"


@dataclass(frozen=True)
class Tuning:
    """Settings that a pilot run may try where the spec says `auto`."""

    dispersion: float = 1.0
    tails: float | None = None
    antithetic: str = "none"
    proposal: str = "mode"
    bandwidth: float | None = None


@dataclass(frozen=True)
class Method:
    """A model's declaration of one way to integrate its likelihood.

    `rule` says how the error is measured and reduced: an `exact` likelihood has none; random
    `draws` are replicated and raised; quadrature `nodes` are refined; a `single` point (Laplace)
    can only be held against another method.
    """

    name: str
    rule: Literal["exact", "draws", "nodes", "single"]
    dimensions: int = 0  # of the rule: n nodes are n**dimensions points
    cost: float = 1.0  # of one point, on a scale shared by the model's methods; never timed
    overhead: float = 0.0  # of one evaluation, besides its points, on that scale
    tunings: tuple[Tuning, ...] = (Tuning(),)  # the likeliest first
    automatic: bool = True  # `auto` may take it
    anchored: bool = False  # it freezes something at the anchor, and is best near it
    ignores_anchor: bool = False  # even its searches for modes start elsewhere
    # How far from its anchor it stays good, in standard errors over the root of the units' number.
    reach: float = 0.0
    least_draws: int = 1  # with fewer, `auto` does not use it
    consistent: bool = True  # its error vanishes as the points grow
    differentiable: bool = True
    smooth: bool = True  # the score has no jumps
    # The jumps are at kinks in the parameters. Their mean is zero, so the information omits them.
    kinked: bool = False
    one_mode: bool = True  # no posterior can hide mass far from the mode that is found
    first_draws: int = 0  # of the rough fit, where each is costly; 0 leaves them to the search
    first_nodes: int = 0  # of the first rule that is tried; 0 for as many as fill a block
    max_nodes: int = 255


EXACT = Method("exact", "exact")
