"""Refuses a model whose free covariances would make too many parameters, before it is built."""

from collections.abc import Iterator

from msltool.data.arrays import ChoiceData, GroupedData, Prepared
from msltool.spec.models import FAMILIES
from msltool.spec.schema import Blocks, Spec

MAX_COVARIANCE_PARAMETERS = 2000  # 62 correlated dimensions; published models have up to 30


def refuse_vast_covariances(spec: Spec, data: Prepared) -> None:
    for key, what, size in _free_covariances(spec, data):
        if (count := size * (size + 1) // 2) > MAX_COVARIANCE_PARAMETERS:
            raise spec.error(
                key,
                f"a free covariance of {size:,} {what} has {count:,} parameters, and the limit is "
                f"{MAX_COVARIANCE_PARAMETERS:,}. Correlate fewer of them.",
            )


def _free_covariances(spec: Spec, data: Prepared) -> Iterator[tuple[str, str, int]]:
    if isinstance(data, GroupedData):
        for term in data.groups:
            if term.correlated:
                yield "formula", f"effects of {term.factor.name}", len(term.design.names)
        return
    if spec.correlated is True:
        yield "correlated", "coefficients", len(spec.random)
    elif spec.correlated:
        yield "correlated", "coefficients", max(map(len, spec.correlated))
    if FAMILIES[spec.model].probit and spec.errors == "full":
        names = data.alternatives if isinstance(data, ChoiceData) else data.periods
        yield "errors", "errors", len(names)
    elif isinstance(spec.errors, Blocks):
        yield "errors", "errors", max(map(len, spec.errors.blocks), default=0)
