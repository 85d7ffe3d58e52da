"""Failed refits, in words."""

from collections import Counter
from collections.abc import Sequence

from msltool.results.result import Result

NOT_CONVERGED = "The search did not converge."
NOT_IDENTIFIED = "The sample does not identify every parameter."

_MOST_REASONS = 3


def failure_of(result: Result) -> str | None:
    """Why a fit has no estimate to speak of. One that is merely imprecise has not failed."""
    if any(notice.code == "not_identified" for notice in result.warnings):
        return NOT_IDENTIFIED
    return None if result.converged else NOT_CONVERGED


def commonest(reasons: Sequence[str]) -> str:
    counts = Counter(reasons).most_common(_MOST_REASONS)
    others = len(reasons) - sum(count for _, count in counts)
    listed = " ".join(f"{reason} ({count:,})" for reason, count in counts)
    return f"{listed} Other reasons ({others:,})" if others else listed
