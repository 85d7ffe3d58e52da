"""Other tools' words get our way to write them, and a like spelling never changes the model."""

import re

import numpy as np
import pandas as pd
import pytest
import yaml

import msltool
from msltool.spec import other_models, other_words
from msltool.spec.fields import ALIASES
from msltool.spec.load import load_spec
from msltool.spec.models import FAMILIES

CHOICES = {
    "model": "mixed_logit",
    "data": {"situation": "case", "alternative": "mode"},
    "formula": "choice ~ price + time | 0",
}


def refusal(**keys):
    with pytest.raises(msltool.UserError) as caught:
        load_spec(CHOICES | keys)
    return str(caught.value)


def followed(advice, spec):
    """The spec with each `key: value` of the advice put in."""
    for snippet in re.findall(r"`([^`]+)`", advice):
        for key, value in yaml.safe_load(snippet).items():
            spec = spec | {key: spec.get(key, {}) | value if isinstance(value, dict) else value}
    return spec


def choices():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"case": np.arange(150).repeat(3), "mode": ["car", "bus", "train"] * 150})
    frame["price"], frame["time"] = rng.uniform(1, 3, (2, 450))
    frame["income"], frame["w"] = rng.normal(size=150).repeat(3), 2
    utility = -frame.price + rng.normal(-1, 1, 150).repeat(3) * frame.time + rng.normal(size=450)
    frame["rank"] = utility.groupby(frame.case).rank(ascending=False)
    attitude = frame.income + rng.normal(size=150).repeat(3)
    frame["q1"], frame["q2"] = (attitude + rng.normal(size=150).repeat(3) for _ in range(2))
    frame["q1"] = np.digitize(frame.q1, [-1, 1])
    return frame.assign(choice=frame["rank"] == 1)


def with_classes(frame, spec):
    """People with ten choices each, a third of whom want the opposite."""
    frame = frame.assign(id=frame.case // 10)
    frame.loc[frame.id % 3 == 0, ["price", "time"]] *= -1
    return frame, spec | {"data": spec["data"] | {"person": "id"}}


def panel():
    rng = np.random.default_rng(2)
    frame = pd.DataFrame({"id": np.arange(60).repeat(2), "equation": [1, 2] * 60})
    frame["x"], frame["day"] = rng.normal(size=120), np.arange(120)
    return frame.assign(real=frame.x + rng.normal(size=60).repeat(2) + rng.normal(size=120))


@pytest.mark.slow
@pytest.mark.parametrize("names", other_models._OURS.values(), ids=lambda names: names.split()[0])
def test_the_answer_to_another_tools_model_leads_to_a_fit(names):
    (advice,) = {refusal(model=name).partition("allowed. ")[2] for name in names.split()}
    model = followed(advice, {})["model"]
    traits = FAMILIES[ALIASES.get(model, model)]
    if traits.data == "choices":
        frame, spec = choices(), CHOICES
        if traits.outcome == "ranking":
            spec = spec | {"formula": "rank ~ price + time | 0"}
        frame, spec = with_classes(frame, spec) if "classes" in advice else (frame, spec)
    else:
        frame, spec = panel(), {"formula": "y ~ x"}
        outcomes = {"binary": frame.real > 0, "count": np.exp(frame.real).round()}
        if "zero_inflation" in advice:
            outcomes["count"] = (outcomes["count"] + 2) * (frame.day % 3 > 0)
        outcomes |= {"ordered": frame.real.round().clip(-1, 1), "positive": np.exp(frame.real)}
        outcomes |= {"duration": np.exp(frame.real), "censored": np.floor(frame.real)}
        frame = frame.assign(high=np.ceil(frame.real), ended=frame.day % 4 > 0)
        frame["y"] = outcomes.get(traits.outcome, frame.real)
    rough = {"simulation": {"tolerance": 0.3}, "estimation": {"posterior": {"effective_draws": 20}}}
    result = msltool.estimate(followed(advice, spec | rough), frame)
    assert result.status == 0 and result.n_observations in (120, 150)


@pytest.mark.parametrize(
    ("name", "ours"),
    [
        ("clogit", "conditional_logit"),
        ("survival::clogit", "conditional_logit"),
        ("MNLogit", "conditional_logit"),
        ("multinomial_logit", "conditional_logit"),
        ("MixedLogit", "mixed_logit"),
        ("mixlogit", "mixed_logit"),
        ("Mixed logit model", "mixed_logit"),
        ("mixed_probit", "multinomial_probit"),
        *((name, "nested_logit") for name in ("nlogit", "apollo_cnl", "lognested")),
        *((name, "ranked_logit") for name in ("rologit", "rank_ordered_logit")),
        ("xtprobit", "random_effects_probit"),
        ("meoprobit", "random_effects_ordered_probit"),
        ("clmm", "random_effects_ordered_logit"),
        ("xttobit", "random_effects_tobit"),
        ("zinb", "random_effects_negative_binomial"),
        ("mestreg", "random_effects_weibull"),
        ("glmer()", "random_effects_logit"),
        ("PROC GLIMMIX", "random_effects_logit"),
        ("smf.mixedlm", "random_effects_linear"),
        ("mixed_logti", "mixed_logit"),
        ("Random Effect Probit", "random_effects_probit"),
        ("conditonal_logit", "conditional_logit"),
    ],
)
def test_a_model_is_answered_with_the_right_one(name, ours):
    assert re.search(rf'(Write `model: |Did you mean "){ours}[`"]', refusal(model=name))


@pytest.mark.parametrize(
    ("name", "lacking"),
    [
        ("maxdiff", "best-worst"),
        ("poLCA", "latent class"),
        ("gologit2", "generalised"),
        ("truncreg", "truncated"),
        ("stcox", "Cox"),
        ("fixed_effects_logit", "fixed-effects"),
        ("multivariate_logit", "multivariate logit"),
        ("xtnbreg", "beta-mixed"),
        ("relogit", "rare-events"),
        ("bife", "fixed-effects"),
        ("fixed_logit", None),
        ("random_effects_robit", None),
        ("random_effects_nonlinear", None),
        ("mnr", None),
    ],
)
def test_a_model_that_we_lack_is_not_answered_with_another(name, lacking):
    message = refusal(model=name)
    assert "Did you mean" not in message and "Write" not in message
    assert lacking is None or f"msltool has no {lacking}" in message


@pytest.mark.parametrize(
    "keys",
    [
        *({"random": {"time": name}} for name in ("truncated_normal", "loguniform", "half_normal")),
        {"random": {"time": "negative_normal"}},
        *({"errors": name} for name in ("ar2", "ma1", "homoskedastic", "dependent")),
        *({"estimation": {"method": name}} for name in ("gmm", "mse", "three_step")),
        {"simulation": {"method": "unsmoothed"}},
        {"fixed": ["price"]},
        {"data": {"aweights": "w"}},
        {"data": {"pweights": "w"}},
    ],
    ids=str,
)
def test_a_like_word_of_another_meaning_is_not_offered(keys):
    assert "Did you mean" not in refusal(**keys)


@pytest.mark.parametrize(
    ("keys", "hint"),
    [
        ({"errors": "heteroscedastic"}, 'Did you mean "heteroskedastic"'),
        ({"random": {"time": "log-normal"}}, 'Did you mean "lognormal"'),
        ({"random": {"time": "-lognormal"}}, 'that is "negative_lognormal"'),
        ({"random": {"time": "ln"}}, 'that is "lognormal"'),
        ({"data": {"weight_type": "pweight"}}, 'that is "sampling"'),
        ({"model": "conditional_logit", "errors": "ar1"}, "conditional_logit has no use"),
    ],
)
def test_a_value_is_put_in_our_words(keys, hint):
    assert hint in refusal(**keys)


def test_every_value_that_is_offered_is_allowed():
    for key, table in other_words._VALUES.items():
        for ours in table:
            try:
                load_spec(CHOICES, [f"{key.replace('*', 'time')}={ours}"])
            except msltool.UserError as error:
                assert "is not allowed" not in str(error)


@pytest.mark.parametrize(
    "key", [names.split()[0] for answer, names in other_words._KEYS.items() if "`" in answer]
)
def test_the_answer_to_another_tools_key_leads_to_a_fit(key):
    spec = CHOICES | {"random": {"price": "normal"}, "simulation": {"tolerance": 0.3}}
    changed = followed(refusal(**{key: 1}), spec)
    assert changed != spec
    frame, changed = (
        with_classes(choices(), changed) if "classes" in changed else (choices(), changed)
    )
    assert msltool.estimate(changed, frame).status == 0


def test_a_clogit_without_names_for_its_alternatives_is_told_how_to_fit():
    spec = CHOICES | {"data": {"situation": "case"}, "formula": "choice ~ price"}
    with pytest.raises(msltool.UserError, match=r"as in choice ~ price \| 0"):
        msltool.estimate(spec, choices())
    spec["formula"] += " | 0"
    named = msltool.estimate(spec | {"data": CHOICES["data"]}, choices())
    assert msltool.estimate(spec, choices()).aic == pytest.approx(named.aic)
