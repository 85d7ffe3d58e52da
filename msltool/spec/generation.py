"""The keys under `generate`."""

from msltool.spec.fields import Section


class GenerateSpec(Section):
    """A design for `simulate` and `monte-carlo` that needs no file."""
