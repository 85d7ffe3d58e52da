"""Two models that are to be tested against each other: the restriction, or a refusal."""

from collections.abc import Callable
from typing import Any, TypeAlias

from msltool.errors import UserError
from msltool.estimators.restore import estimates_of
from msltool.inference.nesting.alignment import Alignment, align
from msltool.inference.nesting.embedding import Embedding, embed
from msltool.inference.nesting.restriction import Restriction, restriction_of
from msltool.models.base import Model
from msltool.results.result import Result

# Gives a model's fit when it is needed, which may be more than once: it should remember.
Fitter: TypeAlias = Callable[[Model[Any]], Result]

Names: TypeAlias = tuple[str, str]
ROLES: Names = "restricted", "unrestricted"


def find_restriction(
    restricted: Model[Any],
    unrestricted: Model[Any],
    alignment: Alignment,
    fit: Fitter,
    names: Names,
) -> Restriction | None:
    """None where neither model is seen within the other. Equal or swapped ones are refused."""
    smaller, larger = (int(model.parameters.free.sum()) for model in (restricted, unrestricted))
    if smaller > larger:
        swapped = align(unrestricted, restricted)
        if _embedding(unrestricted, restricted, swapped, fit):
            raise UserError(
                f"The models are in the wrong order: {names[1]} ({larger} parameters) is a special "
                f"case of {names[0]} ({smaller}). Give the restricted one first."
            )
        return None
    embedding = _embedding(restricted, unrestricted, alignment, fit)
    if embedding and smaller == larger:
        raise UserError(
            f"The two models are the same: {names[0]} and {names[1]} give equal likelihoods, with "
            f"{smaller} parameters each. Drop or fix something in the first."
        )
    return restriction_of(embedding) if embedding else None


def _embedding(
    narrow: Model[Any], wide: Model[Any], alignment: Alignment, fit: Fitter
) -> Embedding | None:
    result = fit(narrow)
    found = embed(narrow, wide, alignment, estimates_of(result))
    if found is None and result.status:  # such a fit may have run off to where nothing matches
        return embed(narrow, wide, alignment, narrow.start() | narrow.parameters.fixed)
    return found


def not_nested(names: Names) -> str:
    return (
        f"The models are not nested: no values of the parameters of {names[1]} give the "
        f"likelihood of {names[0]}."
    )
