"""What a Bayesian fit adds to a result."""

from msltool.results.records import Record


class Posterior(Record):
    pass
