"""Every key of a spec. The descriptions become the JSON Schema and docs/spec.md."""

from typing import Any, Literal

from pydantic import Field, PrivateAttr

from msltool.errors import UserError
from msltool.spec.fields import (
    Auto,
    Count,
    Distribution,
    Estimator,
    MixtureMethod,
    Model,
    Number,
    Positive,
    ProbitMethod,
    Section,
    Seed,
    Structure,
    Text,
    Texts,
)
from msltool.spec.origins import Origins


class DataSpec(Section):
    """The file, and what its columns mean."""

    file: Text | None = Field(
        default=None,
        description="A path, relative to the spec that states it, or `-` for standard input.",
    )
    sheet: Text | None = Field(
        default=None,
        description="The sheet of a workbook (name, or number from 1), or the data frame in an "
        "`.rda` file. Needed only when several hold the spec's columns.",
    )
    encoding: Text | None = Field(
        default=None, description="Overrides the detected text encoding: `utf-8`, `cp1251`, ..."
    )
    separator: Text | None = Field(
        default=None,
        description="Overrides the detected separator: one character, or `comma`, `semicolon`, "
        "`tab`, `bar` or `space`.",
    )
    decimal: Literal[".", ","] | None = Field(
        default=None, description="Overrides the detected decimal mark."
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        default=None, description="Settles dates such as 03/04/2020, where the file does not."
    )
    where: Text | None = Field(
        default=None, description="An expression on the file's rows, as read: those to keep."
    )
    define: dict[str, Text] = Field(
        default_factory=dict,
        description="New columns, name to expression, evaluated in order, after `where` and "
        "after wide data is made long.",
    )
    missing: Literal["error", "drop"] = Field(
        default="error",
        description="What a missing value in a used column does. `drop` says how many rows "
        "went; a choice situation is dropped whole.",
    )
    weights: Text | None = Field(
        default=None,
        description="A column, constant within a unit. A weight of 2 counts the unit twice.",
    )
    weight_type: Literal["frequency", "sampling"] | None = Field(
        default=None,
        description="`sampling` is for survey weights: the sandwich, with squared weights. "
        "Without this key weights are frequencies, and fractional ones get a warning.",
    )
    cluster: Text | None = Field(
        default=None, description="A column, constant within a unit, for clustered errors."
    )
    layout: Literal["long", "wide"] = Field(
        default="long",
        description="Choice models: a row is an alternative (`long`) or a situation (`wide`, "
        "with attribute `x` of alternative `a` in `x_a`, `x.a` or `a_x`).",
    )
    situation: Text | None = Field(
        default=None,
        description="The column that identifies a choice situation; ids may restart for each "
        "person. Optional in the wide layout.",
    )
    alternative: Text | None = Field(
        default=None, description="Long layout: the column that names a row's alternative."
    )
    alternatives: tuple[Text, ...] | dict[str, Text] | None = Field(
        default=None,
        description="A list, or a map from name to the code used in the data. The first is the "
        "base. Default: sorted.",
    )
    available: Text | None = Field(
        default=None, description="A 0/1 column or wide attribute: the alternative is on offer."
    )
    person: Text | None = Field(
        default=None,
        description="Choice models: who made repeated choices. `multivariate_probit`: the unit.",
    )
    period: Text | None = Field(
        default=None, description="`multivariate_probit`: the equation or time column."
    )
    trials: Text | None = Field(
        default=None, description="Binomial outcomes: the column with the number of trials."
    )


class Blocks(Section):
    """Probit errors that are correlated within blocks only."""

    blocks: tuple[tuple[Text, ...], ...] = Field(
        description="Lists of alternatives, with free variances. Unlisted ones stand alone."
    )


class SimulationSpec(Section):
    """How the likelihood's integrals are approximated."""

    method: Literal[MixtureMethod, ProbitMethod] = Field(
        default="auto",
        description="Mixtures take `tilted`, `simple`, `prior`, `laplace` or `quadrature`; the "
        "probit family takes `ghk`, `tilted`, `stern`, `pcf`, `smoothed`, `frequency` or "
        "`quadrature`.",
    )
    draws: Auto | Count = Field(
        default="auto",
        description="Points per unit, mirror images included. `auto` raises them until the "
        "tolerance is met.",
    )
    tolerance: Positive = Field(
        default=0.05,
        description="The largest root-mean-square simulation error, bias included, of any linear "
        "combination of the parameters, as a share of its standard error.",
    )
    max_draws: Count = Field(default=65536, description="Where `draws: auto` gives up.")
    sequence: Literal["sobol", "halton", "mlhs", "random"] = Field(
        default="sobol", description="The kind of points. Each unit has its own randomisation."
    )
    antithetic: Literal["auto", "none", "pairs", "full"] = Field(
        default="auto",
        description="Mirror images: `pairs` of opposite points, or `full` sets with all 2^q "
        "sign patterns.",
    )
    dispersion: Auto | Positive = Field(
        default="auto", description="The factor that widens the importance sampler's proposal."
    )
    tails: Literal["auto", "normal"] | Positive = Field(
        default="auto", description="The proposal's tails: normal, or a t's degrees of freedom."
    )
    bandwidth: Auto | Positive = Field(
        default="auto", description="The width of the logit kernel under `smoothed`."
    )
    nodes: Auto | Count = Field(
        default="auto", description="Nodes per dimension under `quadrature`."
    )
    dimensions: tuple[Text, ...] = Field(
        default=(),
        description="Names of random dimensions, in the order in which they take the Sobol or "
        "Halton coordinates. Two models with the same list have matched draws.",
    )
    seed: Seed = Field(default=0, description="The same seed gives the same numbers.")


class EstimationSpec(Section):
    """How the parameters and their covariance are estimated."""

    method: Estimator = Field(
        default="msl", description="The estimator. `msl` is maximum simulated likelihood."
    )
    covariance: Literal["hessian", "opg", "robust"] = Field(
        default="hessian",
        description="Standard errors from the Hessian, the outer product of scores or the "
        "sandwich. They are clustered when `data.cluster` is set.",
    )
    starts: Count = Field(default=1, description="Starting points to try; the best fit is kept.")
    max_iterations: Count = Field(default=500, description="Where the optimiser gives up.")


class Spec(Section):
    """A model, its data and how to fit it."""

    model: Model = Field(description="The model family.")
    data: DataSpec = Field(default_factory=DataSpec, description=DataSpec.__doc__)
    formula: Text = Field(
        description="Choice models: `choice ~ generic | personal | specific`. Random-effects "
        "models: `y ~ x + (1 + x | g) + ar1(time | g) + offset(z)`."
    )
    random: dict[str, Distribution] = Field(
        default_factory=dict,
        description="Choice models: coefficient name to its distribution (probit: `normal` "
        "only). Without it, `mixed_logit` is the conditional logit.",
    )
    correlated: bool | tuple[tuple[Text, ...], ...] = Field(
        default=False,
        description="Whether the random coefficients are correlated, or lists of those that are: "
        "`[[pf, tod], [loc, wk]]`.",
    )
    wtp: Text | None = Field(
        default=None,
        description="`mixed_logit`: the price variable. Utility is b (price - w'x), so that w is "
        "in money.",
    )
    errors: Structure | Blocks = Field(
        default="full",
        description="Probit family: the errors' covariance, by name or as "
        "`{blocks: [[train, bus]]}`.",
    )
    start: dict[str, Number] = Field(
        default_factory=dict, description="Parameter name to starting value, as reported."
    )
    fix: dict[str, Number] = Field(
        default_factory=dict, description="Parameter name to the value it is held at, as reported."
    )
    simulation: SimulationSpec = Field(
        default_factory=SimulationSpec, description=SimulationSpec.__doc__
    )
    estimation: EstimationSpec = Field(
        default_factory=EstimationSpec, description=EstimationSpec.__doc__
    )
    tests: dict[str, Texts] = Field(
        default_factory=dict,
        description="Name to a hypothesis or a list of them. `estimate` tests each (Wald).",
    )

    _origins: Origins = PrivateAttr(default_factory=Origins)

    def error(self, key: str, message: str) -> UserError:
        """An error about a dotted key, prefixed with the place where it was stated."""
        return UserError(self._origins.message(key, message))

    def resolved(self) -> dict[str, Any]:
        """Plain data that loads to an equal spec, with the settings' defaults written out."""
        plain = self.model_dump(mode="json", exclude_defaults=True)
        plain["simulation"] = self.simulation.model_dump(mode="json")
        plain["estimation"] = self.estimation.model_dump(mode="json")
        return {key: plain[key] for key in type(self).model_fields if key in plain}


EXTENDS = (
    "Another spec to build on. Maps merge key by key (but `alternatives` is replaced whole), "
    "null removes a key, and anything else replaces."
)


def json_schema() -> dict[str, Any]:
    """The JSON Schema of a spec file, which may leave keys to the spec that it extends."""
    schema = Spec.model_json_schema()
    extends = {"type": "string", "title": "Extends", "description": EXTENDS}
    schema["properties"] = {"extends": extends, **schema["properties"]}
    schema["anyOf"] = [{"required": schema.pop("required")}, {"required": ["extends"]}]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
