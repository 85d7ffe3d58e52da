"""Marginal effects, elasticities and willingness to pay."""

from collections.abc import Sequence
from itertools import groupby
from typing import Literal

import pandas as pd

from msltool.errors import Notice
from msltool.results.figures import Figure, figure_frame, figure_header, largest_simulation_share
from msltool.results.layout import MISSING, Block, Grid, Heading, Paragraph, number
from msltool.results.records import Document

QUANTILES = {"median": 0.5, "5%": 0.05, "25%": 0.25, "75%": 0.75, "95%": 0.95}


class Change(Figure):
    """A figure about one variable: per unit of it, or for the step from `base` to `level`."""

    variable: str
    base: str | None = None
    level: str | None = None
    of: str | None = None  # the alternative whose attribute it is

    def label(self) -> str:
        step = "" if self.level is None else f": {self.base} to {self.level}"
        return self.variable + ("" if self.of is None else f" of {self.of}") + step


class MarginalEffect(Change):
    on: str | None = None  # the alternative whose probability moves


class Elasticity(MarginalEffect):
    # That of the average prediction, or the average of each row's own.
    kind: Literal["aggregate", "individual"]


class Valuation(Change):
    statistic: str  # "mean", or one of QUANTILES
    note: str | None = None  # why there is no estimate


class Effects(Document):
    """Averages over the fit's rows, with its weights."""

    model: str
    quantity: str  # what the effects are on: probability, mean or variance
    level: float
    price: str | None = None  # the variable in whose units `valuations` are
    marginal: tuple[MarginalEffect, ...]
    elasticity: tuple[Elasticity, ...]
    valuations: tuple[Valuation, ...] = ()
    notes: tuple[str, ...] = ()
    status: int = 0  # the fit's
    warnings: tuple[Notice, ...] = ()

    @property
    def marginal_effects(self) -> pd.DataFrame:
        return figure_frame(MarginalEffect, self.marginal)

    @property
    def elasticities(self) -> pd.DataFrame:
        return figure_frame(Elasticity, self.elasticity)

    @property
    def willingness_to_pay(self) -> pd.DataFrame:
        return figure_frame(Valuation, self.valuations)

    def blocks(self) -> list[Block]:
        doubt = ": NOT TO BE TRUSTED" if self.status else ""
        quantity = self.quantity
        blocks = self._section(f"Average marginal effects on the {quantity}{doubt}", self.marginal)
        for kind, title in (
            ("aggregate", f"Elasticities of the average {quantity}"),
            ("individual", f"Average elasticities of each row's {quantity}"),
        ):
            blocks += self._section(title, [each for each in self.elasticity if each.kind == kind])
        if self.valuations:
            blocks += [
                Heading(f"Willingness to pay, in units of {self.price}"),
                self._valuation_grid(),
            ]
        notes = [*dict.fromkeys(each.note for each in self.valuations if each.note), *self.notes]
        if share := largest_simulation_share([*self.marginal, *self.elasticity, *self.valuations]):
            notes.append(f"No simulation error exceeds {number(share, 1)} of its standard error.")
        warnings = (Paragraph(notice.message, warning=True) for notice in self.warnings)
        return [*blocks, *map(Paragraph, notes), *warnings]

    def _section(self, title: str, effects: Sequence[MarginalEffect]) -> list[Block]:
        if not effects:
            return []
        if effects[0].on is None:
            rows = [[effect.label(), *effect.cells()] for effect in effects]
            return [Heading(title), Grid(["Variable", *figure_header(self.level)], rows)]
        alternatives = list(dict.fromkeys(str(effect.on) for effect in effects))
        rows = [
            [label, *(effect.with_error() for effect in row)]
            for label, row in groupby(effects, Change.label)
        ]
        return [Heading(title), Grid(["Variable (std. error)", *alternatives], rows)]

    def _valuation_grid(self) -> Grid:
        rows = [(label, list(row)) for label, row in groupby(self.valuations, Change.label)]
        if all(row[2].estimate == row[-1].estimate is not None for _, row in rows):
            cells = [[label, *row[0].cells()] for label, row in rows]
            return Grid(["Variable", *figure_header(self.level)], cells)
        cells = [
            [
                label,
                "none" if mean.note else mean.with_error(),
                median.with_error(),
                *(MISSING if each.note else number(each.estimate) for each in others),
            ]
            for label, (mean, median, *others) in rows
        ]
        return Grid(["Variable (std. error)", "Mean", *map(str.capitalize, QUANTILES)], cells)
