"""Which methods a model's terms allow, what they cost, and which integral serves each."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from msltool.integration.dense.methods import wide_tunings
from msltool.integration.draws.sequences import Dimensions
from msltool.integration.sampler import EXACT, Method, Sampler
from msltool.integration.sparse.engine import MODE_COST
from msltool.integration.sparse.ordering import effect_counts, finest_first, inner_terms
from msltool.integration.sparse.points import LATTICE_NODES
from msltool.kernels.lanes import WIDTH
from msltool.models.random_effects.integrals import Filtered, Integral, Plain, Single, Sparse
from msltool.models.random_effects.linear_predictor import LinearPredictor
from msltool.models.random_effects.outcomes import Outcomes
from msltool.models.random_effects.series import Series, Walk
from msltool.models.random_effects.terms import Grouped
from msltool.spec.schema import Spec

_DEEPEST = 2  # inner effects in a row: each multiplies the work by its nodes
_FEW = 3  # effects in a unit, up to which the mode is a good centre and a product rule is cheap
_COSTLY_DRAW = 2**15  # rows times inner nodes; from here the rough fit takes one block of draws
_FIRST_NESTED_NODES = 7
_MOST_FILTER_NODES = 127


class Structure:
    """Normal outcomes need no inner rule: one normal proposal is exact."""

    def __init__(self, spec: Spec, predictor: LinearPredictor, outcomes: Outcomes) -> None:
        self._spec, self._predictor, self._outcomes = spec, predictor, outcomes
        self._terms, self._gaussian = predictor.terms, outcomes.family.gaussian
        self._only = self._terms[0] if len(self._terms) == 1 else None
        self._sparse: dict[tuple[int, ...], Sparse] = {}

    @cached_property
    def _inner(self) -> tuple[int, ...]:
        if self._gaussian or self._only:
            return ()
        return inner_terms([term.effects for term in self._terms], _DEEPEST)

    @cached_property
    def methods(self) -> tuple[Method, ...]:
        if not self._terms:
            return (EXACT,)
        start = self._outcomes.unit_start
        counts = np.array([effect_counts(term.effects, start) for term in self._terms])
        whole = int(counts.sum(axis=0).max())
        outer = int(np.delete(counts, self._inner, axis=0).sum(axis=0).max())
        depth = sum(self._terms[t].effects.slots.shape[1] for t in self._inner)
        # Where a density is not concave, its curvature at the mode can be next to nothing.
        efficient = (whole > _FEW or not self._outcomes.family.concave) and not self._gaussian

        draws = Method("tilted", "draws", outer, LATTICE_NODES**depth, tunings=wide_tunings(outer))
        costly = depth > 0 and int(start[-1]) * draws.cost >= _COSTLY_DRAW
        tilted = replace(draws, overhead=MODE_COST, anchored=efficient, first_draws=WIDTH * costly)
        quadrature = self._quadrature(outer, depth, efficient)
        line = outer == 1 or quadrature.dimensions == 1
        found = [quadrature, tilted] if line else [tilted, quadrature]
        found.append(replace(draws, name="simple", automatic=False, anchored=True))
        if not any(isinstance(term, Walk) for term in self._terms):  # a flat prior has no draws
            found.append(Method("prior", "draws", whole, automatic=False))
        if self._gaussian:
            stated = [*found, Method("laplace", "exact")]
            return (*(replace(method, automatic=False) for method in stated), EXACT)
        return (*found, Method("laplace", "single", whole, automatic=False, consistent=False))

    def _quadrature(self, outer: int, depth: int, efficient: bool) -> Method:
        """Its points are those that a row sees: the outer nodes times its inner ones."""
        line = Method("quadrature", "nodes", 1, overhead=MODE_COST)
        if isinstance(self._only, Series):
            return replace(line, max_nodes=_MOST_FILTER_NODES)
        return replace(
            line,
            dimensions=outer + depth,
            automatic=outer + depth <= _FEW,
            anchored=efficient and self._single is None,
            ignores_anchor=self._single is not None and self._outcomes.family.concave,
            first_nodes=_FIRST_NESTED_NODES if depth else 0,
        )

    def integral(self, sampler: Sampler) -> Integral:
        if not self._terms:
            return Plain(self._predictor, self._outcomes)
        if sampler.method in ("exact", "laplace", "quadrature") and self._single:
            return self._single
        if sampler.method == "quadrature" and isinstance(self._only, Series):
            return Filtered(self.sparse(), self._only)
        return self.sparse(() if sampler.method in ("laplace", "prior") else self._inner)

    @cached_property
    def _single(self) -> Single | None:
        if isinstance(self._only, Grouped) and len(self._only.names) == 1:
            return Single(self._predictor, self._outcomes, self._only)
        return None

    def sparse(self, inner: tuple[int, ...] = ()) -> Sparse:
        if inner not in self._sparse:
            anchored = [method.name for method in self.methods if method.anchored]
            efficient = anchored if "tilted" in anchored else []
            named = Dimensions.named(self.shared(), self._spec.dimension_order)
            self._sparse[inner] = Sparse(self._predictor, self._outcomes, inner, named, efficient)
        return self._sparse[inner]

    def shared(self) -> list[str]:
        """The effects that a whole unit shares. They are its first dimensions."""
        names: list[str] = []
        for t in reversed(finest_first([term.effects for term in self._terms])):
            term = self._terms[t]
            if not isinstance(term, Grouped) or term.effects.levels > len(
                self._predictor.data.units
            ):
                break
            names += term.labels
        return names
