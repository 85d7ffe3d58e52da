"""Columns that were computed from other columns before the file was saved, such as `age2`.

The model sees unrelated variables, but one cannot change without the other.

Where either could have been made from the other, the original is the one whose name the other
holds, or else the earlier in the formula.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from msltool.data.evaluation import as_labels
from msltool.data.frame import Frame, column_use
from msltool.data.labels import Labels, folded, positions
from msltool.errors import UserError
from msltool.prediction.covariates import MOST_LEVELS, Covariate
from msltool.prediction.dataset import Dataset
from msltool.prediction.forms import (
    COPY,
    OF_ONE,
    PRODUCTS,
    RATIOS,
    Form,
    exact_fit,
    last_digit,
    linear_spline,
    sharp_fits,
)
from msltool.types import Bools, Floats

_SAMPLE = 1000  # rows on which every form is tried; a form that fits them is tried on all
_CLEAR = 1e-3  # a relative gap in new rows that the coefficients' own errors cannot make


class Input(NamedTuple):
    """A column's numbers, the indicator of one of its levels, or that of an alternative."""

    name: str
    read: Callable[[Frame], Floats]


@dataclass(frozen=True)
class ComputedColumn:
    covariate: Covariate
    form: Form
    inputs: tuple[Input, ...]
    coefficients: Floats
    rounding: float  # the most by which the fit's own rows may miss it

    @property
    def sources(self) -> list[str]:
        return [each.name for each in self.inputs]

    def __str__(self) -> str:
        return f"{self.covariate.name} is {self.form.noun} of {' and '.join(self.sources)}"

    def broken(self, frame: Frame) -> Bools:
        """The rows of other data in which the column is clearly not what its inputs give."""
        y = frame.numbers(self.covariate.use)
        with np.errstate(invalid="ignore"):
            given = self.form.basis(*(i.read(frame) for i in self.inputs)) @ self.coefficients
            return np.isfinite(given) & (abs(y - given) > 2 * self.rounding + _CLEAR * abs(y))

    def value(self, before: Frame, after: Frame) -> Floats:
        """The column after a change in its inputs. It keeps its own rounding."""
        old, new = (self.form.basis(*(i.read(f) for i in self.inputs)) for f in (before, after))
        with np.errstate(invalid="ignore"):
            change = np.where(old == new, 0.0, new - old) @ self.coefficients
        value: Floats = before.numbers(self.covariate.use) + change
        return np.round(value) if self.covariate.levels else value


def followers(derived: Sequence[ComputedColumn], covariate: Covariate) -> list[ComputedColumn]:
    """The columns that are computed from a column, directly or through each other."""
    moving, found = (
        {covariate.use.expression.text} if covariate.column else set(),
        list[ComputedColumn](),
    )
    while more := [d for d in derived if d.covariate.name not in moving and moving & {*d.sources}]:
        moving |= {each.covariate.name for each in more}
        found += more
    return found


def find_derived(dataset: Dataset, covariates: Sequence[Covariate]) -> list[ComputedColumn]:
    """Where either of two columns could be made from the other, the earlier is the original.

    A name that holds another, as `age2` holds `age`, comes after it.
    """
    names = {folded(covariate.name) for covariate in covariates}

    def is_in_file(covariate: Covariate) -> bool:
        sources = {folded(name) for name, _ in dataset.frame.sources(covariate.use)}
        return covariate.column and sources & names <= {folded(covariate.name)}

    columns = [covariate for covariate in covariates if is_in_file(covariate)]
    columns.sort(key=lambda covariate: sum(_holds(covariate.name, name) for name in names))
    search = _FormSearch(dataset, columns)
    singles = [(each,) for each in search.inputs]
    pairs = [pair for pair in combinations(search.inputs, 2) if pair[0].name != pair[1].name]
    for forms, candidates in ((OF_ONE, singles), (PRODUCTS + RATIOS, pairs)):
        for inputs in candidates:
            last = max(search.rank.get(each.name, -1) for each in inputs)
            search.attempt(forms, inputs, [v for v in columns if search.rank[v.name] > last])
    for inputs in pairs:  # a product that the formula lists before a factor of it
        search.attempt(PRODUCTS, inputs, columns)
    for covariate, inputs in _named_pairs(dataset.frame, columns, search.inputs):
        search.attempt(PRODUCTS + RATIOS, inputs, [covariate])
    for (source,) in singles:
        search.attempt_splines(source)
    return list(search.found.values())


class _FormSearch:
    def __init__(self, dataset: Dataset, columns: Sequence[Covariate]) -> None:
        frame = self._frame = dataset.frame
        self._columns = columns
        self.rank = {covariate.name: at for at, covariate in enumerate(columns)}
        self.found: dict[str, ComputedColumn] = {}
        self._sample = np.random.default_rng(0).permutation(len(frame))[:_SAMPLE]
        self._sampled: dict[Input, Floats] = {}
        self._targets = {v.name: _numbers(v) for v in columns if _is_amount(frame, v)}
        self.inputs = list(self._targets.values())
        for covariate in columns:
            if covariate.name not in self._targets and len(covariate.levels) <= MOST_LEVELS:
                self.inputs += [_indicator(covariate, level) for level, _ in covariate.levels]
        if 1 < len(dataset.alternatives) <= MOST_LEVELS:
            self.inputs += [_alternative(dataset, at) for at in range(len(dataset.alternatives))]

    def attempt(
        self, forms: Sequence[Form], inputs: tuple[Input, ...], covariates: Sequence[Covariate]
    ) -> None:
        """Record the covariates that have one of these forms."""
        names = {each.name for each in inputs}
        covariates = [
            v for v in covariates if v.name in self._targets.keys() - self.found.keys() - names
        ]
        if not covariates:
            return
        x = [self._on_sample(each) for each in inputs]
        targets = np.column_stack([self._on_sample(self._targets[v.name]) for v in covariates])
        for form, at in sharp_fits(forms, x, targets):
            covariate = covariates[at]
            made_from_it = {d.covariate.name for d in followers([*self.found.values()], covariate)}
            if covariate.name not in self.found and not made_from_it & names:
                self._confirm(covariate, form, inputs)

    def attempt_splines(self, source: Input) -> None:
        """Each has a form of its own, since its knot is found from the data."""
        for covariate in self._columns:
            target = self._targets.get(covariate.name)
            if target and (form := linear_spline(*map(self._on_sample, (source, target)))):
                self.attempt([form], (source,), [covariate])

    def _on_sample(self, source: Input) -> Floats:
        if source not in self._sampled:
            self._sampled[source] = np.nan_to_num(source.read(self._frame)[self._sample])
        return self._sampled[source]

    def _confirm(self, covariate: Covariate, form: Form, inputs: tuple[Input, ...]) -> None:
        y, *x = (np.nan_to_num(i.read(self._frame)) for i in (_numbers(covariate), *inputs))
        # A 0/1 function of one column, such as age > 60, is a variable of its own.
        is_threshold = covariate.levels and len(x) == 1 and form is not COPY
        # If y = a / b is a whole number, it is likelier that a was computed as y * b.
        is_factor = form in RATIOS and last_digit(y) == 1
        if not is_threshold and not is_factor and (found := exact_fit(form, x, y)) is not None:
            self.found[covariate.name] = ComputedColumn(covariate, form, inputs, *found)


def _named_pairs(
    frame: Frame, columns: Sequence[Covariate], inputs: Sequence[Input]
) -> Iterator[tuple[Covariate, tuple[Input, Input]]]:
    """For a name such as `price_inc`: `price` with each column that the model does not read."""
    named = [(v, i) for v in columns for i in inputs if _holds(v.name, i.name)]
    used = {folded(covariate.name) for covariate in columns}
    for name in frame.table.cells if named else ():
        if folded(name) in used:
            continue
        use = replace(column_use(name, "formula", "regressor"), sees=0)
        other = Covariate(name, use, column=True)
        try:
            value = frame.value(use)
        except UserError:
            continue
        levels = value.names() if isinstance(value, Labels) else []
        partners = [_indicator(other, level) for level in levels] if levels else [_numbers(other)]
        if len(levels) <= MOST_LEVELS:
            yield from (
                (covariate, (own, partner)) for covariate, own in named for partner in partners
            )


def _holds(name: str, other: str) -> bool:
    """Whether a name seems to be made from another, which may be cut short as in `ln_inc`."""
    name, other = folded(name), folded(other)
    words = [word for word in re.split(r"[\W_\d]+", name) if len(word) >= 3]
    shortened = len(words) > 1 or (words and words[0] != name)
    cut = shortened and other.isalpha() and any(other.startswith(word) for word in words)
    return name != other and (other in name or bool(cut))


def _is_amount(frame: Frame, covariate: Covariate) -> bool:
    return (
        len(covariate.levels) <= 2
        and not isinstance(frame.value(covariate.use), Labels)
        and (not covariate.levels or {level for level, _ in covariate.levels} == {"0", "1"})
    )


def _numbers(covariate: Covariate) -> Input:
    return Input(covariate.name, lambda frame: frame.numbers(covariate.use))


def _indicator(covariate: Covariate, level: str) -> Input:
    def read(frame: Frame) -> Floats:
        labels = as_labels(frame.value(replace(covariate.use, role="label")))
        return np.asarray(labels.codes == positions([level], labels.names())[0], dtype=float)

    return Input(covariate.name, read)


def _alternative(dataset: Dataset, at: int) -> Input:
    name = f"the indicator of {dataset.alternatives[at]}"
    return Input(name, lambda frame: (dataset.alternative == at) * 1.0)
