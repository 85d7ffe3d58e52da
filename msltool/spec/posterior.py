"""The keys under `estimation.posterior`."""

from msltool.spec.fields import Section


class PosteriorSpec(Section):
    """The priors and chains of the Bayesian methods."""
