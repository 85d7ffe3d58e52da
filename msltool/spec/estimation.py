"""The keys under `estimation`."""

from typing import Literal

from pydantic import Field

from msltool.spec.fields import Auto, Count, Estimator, Section
from msltool.spec.posterior import PosteriorSpec


class EstimationSpec(Section):
    """How the parameters and their covariance are estimated."""

    method: Estimator = Field(
        default="msl", description="The estimator. `msl` is maximum simulated likelihood."
    )
    covariance: Literal["hessian", "opg", "robust", "bootstrap"] = Field(
        default="hessian",
        description="Standard errors from the Hessian, the outer product of scores, the "
        "sandwich or the bootstrap. They are clustered when `data.cluster` is set.",
    )
    replications: Count = Field(default=400, description="Samples that the bootstrap refits.")
    starts: Count = Field(default=1, description="Starting points to try; the best fit is kept.")
    max_iterations: Count = Field(default=500, description="Where the optimiser gives up.")
    resampling: Literal["gibbs", "accept_reject"] = Field(
        default="gibbs",
        description="`mss`: how the truncated normals are drawn. Only `gibbs` is continuous in "
        "the parameters; only `accept_reject` is exact.",
    )
    rounds: Auto | Count = Field(
        default="auto",
        description="`mss`: rounds of Gibbs resampling behind each draw. `auto` raises them until "
        "their measured bias is well within the tolerance.",
    )
    posterior: PosteriorSpec = Field(
        default_factory=PosteriorSpec, description=PosteriorSpec.__doc__
    )
