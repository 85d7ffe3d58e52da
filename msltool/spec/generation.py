"""The keys under `generate`."""

from pydantic import Field

from msltool.spec.fields import Count, Number, Section, Text


class GenerateSpec(Section):
    """What `simulate` and `monte-carlo` draw from: true values, and a design that needs no file."""

    values: dict[str, Number] = Field(
        default_factory=dict,
        description="Parameter name to its true value, as reported. Those not listed come from "
        "`fix` and `start` if these cover them all, and otherwise from a fit.",
    )
    shape: dict[str, Count | tuple[Text, ...]] = Field(
        default_factory=dict,
        description="Id columns, each with its number of levels or a list of labels: "
        "`{person: 500, trip: 8, mode: [bus, car]}`. There is a row for every combination.",
    )
    columns: dict[str, Text] = Field(
        default_factory=dict,
        description="Column name to `normal(mean, sd)`, `lognormal(log_mean, log_sd)`, "
        "`uniform(low, high)`, `integers(low, high)`, `bernoulli(p)` or a number. With "
        "`| person` or `| person:trip` after it, rows that share those columns share a value.",
    )
