from types import SimpleNamespace

import numpy as np
import pytest
from effects_samples import (
    MODELS,
    STRUCTURES,
    build,
    covariances,
    fixed_part,
    sample,
    some_values,
)
from scipy import special, stats

from msltool.integration.sampler import Sampler
from msltool.threads import use_threads

LINEAR, POISSON = "random_effects_linear", "random_effects_poisson"


def count(eta, v):
    if "alpha" in v:
        return stats.nbinom(1 / v["alpha"], 1 / (1 + v["alpha"] * np.exp(eta)))
    return stats.poisson(np.exp(eta))


def binomial(cdf):
    return lambda c, eta, v: stats.binom.pmf(c.y, c.n, cdf(eta))


def ordered(cdf):
    def density(c, eta, v):
        cuts = np.array([-np.inf, v["cut[0|1]"], v["cut[1|2]"], v["cut[2|3]"], np.inf])
        return cdf(cuts[c.y + 1] - eta) - cdf(cuts[c.y] - eta)

    return density


def censored(c, eta, v):
    own = stats.norm(eta, v["sd(Residual)"])
    return np.where(c.y == c.top, own.pdf(c.y), own.cdf(c.top) - own.cdf(c.y))


def weibull(c, eta, v):
    own = stats.weibull_min(v["shape"], scale=np.exp(-eta / v["shape"]))
    return np.where(c.ended, own.pdf(c.y), own.sf(c.y))


def inflated(c, eta, v):
    p = special.expit(v["Intercept@zero"] + v["x@zero"] * c.x)
    return p * (c.y == 0) + (1 - p) * count(eta, v).pmf(c.y)


def hurdle(c, eta, v):
    p, own = special.expit(v["Intercept@zero"] + v["x@zero"] * c.x), count(eta, v)
    return np.where(c.y == 0, p, (1 - p) * own.pmf(c.y) / own.sf(0))


# Of the columns c, the linear predictor and the reported values v.
DENSITIES = {
    "random_effects_logit": binomial(special.expit),
    "random_effects_probit": binomial(special.ndtr),
    "random_effects_cloglog": binomial(stats.gumbel_l.cdf),
    POISSON: lambda c, eta, v: count(eta, v).pmf(c.y),
    "random_effects_negative_binomial": lambda c, eta, v: count(eta, v).pmf(c.y),
    LINEAR: lambda c, eta, v: stats.norm.pdf(c.y, eta, v["sd(Residual)"]),
    "stochastic_volatility": lambda c, eta, v: stats.norm.pdf(c.y, 0, np.exp(eta / 2)),
    "random_effects_ordered_logit": ordered(special.expit),
    "random_effects_ordered_probit": ordered(special.ndtr),
    "random_effects_tobit": censored,
    "random_effects_weibull": weibull,
    "random_effects_gamma": lambda c, eta, v: stats.gamma.pdf(
        c.y, v["shape"], scale=np.exp(eta) / v["shape"]
    ),
    "inflated_poisson": inflated,
    "inflated_negative_binomial": inflated,
    "hurdle_poisson": hurdle,
    "hurdle_negative_binomial": hurdle,
}


def few_points(model):
    for method in model.methods():
        if method.rule == "draws":
            yield Sampler(method.name, 24, dispersion=1.1, tails=12.0)
        elif method.rule != "nodes":
            yield Sampler(method.name)
        elif method.dimensions <= 5:
            nodes = 19 if method.dimensions == 1 else 3
            yield Sampler(method.name, nodes**method.dimensions, nodes)


def quadrature(model, nodes):
    method = next(method for method in model.methods() if method.name == "quadrature")
    return Sampler("quadrature", nodes**method.dimensions, nodes)


def total(model, sampler, natural):
    return model.likelihood(sampler, natural)(natural).log_likelihood.sum()


PAIRS = [(POISSON, name) for name in STRUCTURES] + [
    (model, name)
    for model in MODELS
    for name in ("plain", "intercept", "nested_slope", "crossed", "ar1_panel", "rw")
    if model != POISSON
]


@pytest.mark.slow
@pytest.mark.parametrize(("family", "structure"), PAIRS)
def test_each_units_score_is_the_derivative_of_its_likelihood(family, structure):
    model = build(family, STRUCTURES[structure])
    natural, step = some_values(model)[1], 1e-5
    for sampler in few_points(model):
        likelihood = model.likelihood(sampler, 0.9 * natural)
        differences = [
            likelihood(natural + nudge).log_likelihood - likelihood(natural - nudge).log_likelihood
            for nudge in step * np.eye(len(natural))
        ]
        expected = np.transpose(differences) / (2 * step)
        assert likelihood(natural).score == pytest.approx(expected, rel=1e-6, abs=2e-6), sampler


@pytest.mark.parametrize("structure", STRUCTURES)
def test_the_linear_family_equals_the_gaussian_likelihood_on_any_draws(structure):
    frame = sample(LINEAR)
    model = build(LINEAR, STRUCTURES[structure], frame)
    values, natural = some_values(model)
    parts, flat = covariances(frame, values)
    covariance = sum(parts.values()) + values["sd(Residual)"] ** 2 * np.eye(len(frame))
    residual = frame.y.to_numpy() - fixed_part(frame, values)
    # A flat level integrates to the density at its best value, times its own normal's volume.
    precision = flat.T @ np.linalg.solve(covariance, flat)
    residual -= flat @ np.linalg.solve(precision, flat.T @ np.linalg.solve(covariance, residual))
    expected = stats.multivariate_normal.logpdf(residual, cov=covariance)
    expected -= np.linalg.slogdet(precision / (2 * np.pi))[1] / 2
    for sampler in (
        Sampler("exact"),
        Sampler("tilted", 2, sequence="random"),
        Sampler("tilted", 50, dispersion=1.5, tails=4.0, antithetic="pairs", seed=3),
    ):
        assert total(model, sampler, natural) == pytest.approx(expected, abs=1e-8, rel=0)


GRID, STEP = np.linspace(-9, 9, 181, retstep=True)
NORMAL = stats.norm.pdf(GRID) * STEP


def row_densities(family, rows, values, effects):
    """(rows, *effects.shape)"""
    shape = (-1,) + (1,) * effects.ndim
    columns = SimpleNamespace(**{name: rows[name].to_numpy().reshape(shape) for name in rows})
    eta = fixed_part(rows, values).reshape(shape) + effects
    return DENSITIES[family](columns, eta, values)


@pytest.mark.parametrize("family", DENSITIES)
def test_a_plain_model_has_the_familys_density(family):
    frame = sample(family)
    model = build(family, "", frame)
    values, natural = some_values(model)
    expected = np.log(row_densities(family, frame, values, np.zeros(1))).sum()
    assert total(model, Sampler("exact"), natural) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("family", DENSITIES)
def test_one_effect_and_its_posterior_match_the_trapezoid_rule(family):
    frame = sample(family)
    model = build(family, "(1 | a)", frame)
    values, natural = some_values(model)
    effect = values["sd(Intercept|a)"] * GRID
    joint = np.array(
        [row_densities(family, rows, values, effect).prod(0) for _, rows in frame.groupby("a")]
    )
    mass = joint @ NORMAL
    mean = joint @ (NORMAL * effect) / mass
    sampler = quadrature(model, 31)
    assert total(model, sampler, natural) == pytest.approx(np.log(mass).sum(), abs=1e-7)
    table = model.describe(natural, sampler).tables["random_effects"]
    assert table["mean"].to_numpy() == pytest.approx(mean, abs=1e-6)
    assert table["sd"].to_numpy() ** 2 == pytest.approx(
        joint @ (NORMAL * effect**2) / mass - mean**2, abs=1e-6
    )


def test_nested_effects_match_the_trapezoid_rule():
    frame = sample(POISSON)
    model = build(POISSON, "(1 | a/b)", frame)
    values, natural = some_values(model)
    inner = values["sd(Intercept|a:b)"] * GRID
    effects = values["sd(Intercept|a)"] * GRID[:, None] + inner
    expected, inner_means = 0.0, []
    for _, group in frame.groupby("a"):
        joint = np.array(
            [row_densities(POISSON, r, values, effects).prod(0) for _, r in group.groupby("b")]
        )
        given = np.maximum(joint @ NORMAL, 1e-300)
        outer = given.prod(axis=0) * NORMAL
        expected += np.log(outer.sum())
        inner_means += list(joint @ (NORMAL * inner) / given @ outer / outer.sum())
    sampler = quadrature(model, 21)
    assert total(model, sampler, natural) == pytest.approx(expected, abs=1e-6)
    assert model.conditionals(natural, sampler)[1].mean[:, 0] == pytest.approx(
        inner_means, abs=1e-5
    )


@pytest.mark.parametrize("family", DENSITIES)
@pytest.mark.parametrize("kind", ["ar1", "rw"])
def test_the_filter_and_its_smoothed_path_match_a_grid(family, kind):
    frame = sample(family)
    model = build(family, f"{kind}(row)", frame)
    values, natural = some_values(model)
    sd, rho = values[f"sd({kind})"], values.get("rho(ar1)", 1.0)
    step = stats.norm.pdf(GRID, rho * GRID[:, None], sd) * STEP
    moves = [np.linalg.matrix_power(step, gap) for gap in np.diff(frame.row)]
    densities = row_densities(family, frame, values, GRID)
    first = 1.0 if kind == "rw" else stats.norm.pdf(GRID, 0, sd / np.sqrt(1 - rho**2))
    forward, backward = [first * STEP * densities[0]], [np.ones(len(GRID))]
    for move, density in zip(moves, densities[1:], strict=True):
        forward.append(forward[-1] @ move * density)
    for move, density in zip(moves[::-1], densities[:0:-1], strict=True):
        backward.insert(0, move @ (density * backward[0]))
    smoothed = np.array(forward) * backward / forward[-1].sum()
    sampler = quadrature(model, 63)
    assert total(model, sampler, natural) == pytest.approx(np.log(forward[-1].sum()), abs=1e-4)
    table = model.describe(natural, sampler).tables["series"]
    assert list(table["time"]) == list(frame.row)
    assert table["mean"].to_numpy() == pytest.approx(smoothed @ GRID, abs=1e-3)
    variance = smoothed @ GRID**2 - (smoothed @ GRID) ** 2
    assert table["sd"].to_numpy() == pytest.approx(np.sqrt(variance), abs=1e-3)


@pytest.mark.parametrize(
    "structure", [s for s in STRUCTURES if s != "plain" and "rw" not in STRUCTURES[s]]
)
def test_every_sampler_agrees_with_plain_monte_carlo(structure):
    frame = sample(POISSON, sizes=(4, 2, 3))
    model = build(POISSON, STRUCTURES[structure], frame)
    values, natural = some_values(model)
    covariance = sum(covariances(frame, values)[0].values())
    effects = np.random.default_rng(0).multivariate_normal(np.zeros(9), covariance, 100_000)
    terms = np.exp(
        stats.poisson.logpmf(frame.y, np.exp(fixed_part(frame, values) + effects)).sum(1)
    )
    error = terms.std() / terms.mean() / np.sqrt(len(terms))
    samplers = [Sampler(name, 2**11) for name in ("tilted", "simple")] + [Sampler("prior", 2**16)]
    if next(m for m in model.methods() if m.name == "quadrature").dimensions <= 5:
        samplers.append(quadrature(model, 7))
    for sampler in samplers:
        assert abs(total(model, sampler, natural) - np.log(terms.mean())) < 4 * error, sampler


@pytest.mark.parametrize("structure", ["intercept", "crossed", "person_and_ar1", "rw_panel"])
def test_neither_threads_nor_the_order_of_rows_change_a_number(structure):
    frame = sample(POISSON, sizes=[30] * 40)
    found = []
    for threads, rows in ((1, frame), (2, frame), (2, frame.sample(frac=1, random_state=0))):
        model = build(POISSON, STRUCTURES[structure], rows)
        natural = some_values(model)[1]
        with use_threads(threads):
            found.append([total(model, sampler, natural) for sampler in few_points(model)])
    assert found[0] == found[1]
    assert found[2] == pytest.approx(found[0], rel=1e-11)


def test_an_intercept_keeps_its_draws_when_a_term_is_added_at_zero():
    frame, sampler = sample(POISSON), Sampler("tilted", 16)
    values = {"Intercept": 0.1, "x": 0.3, "sd(Intercept|a)": 0.8, "sd(x|a)": 0.0}
    found = []
    for terms in ("(1 | a)", "(1 + x || a)"):
        model = build(POISSON, terms, frame)
        natural = model.parameters.natural(model.parameters.internal(values))
        found.append(total(model, sampler, natural))
    assert found[0] == pytest.approx(found[1], abs=1e-10)


@pytest.mark.parametrize("structure", ["correlated", "three_levels", "person_and_ar1", "rw_panel"])
def test_drawn_outcomes_have_the_models_covariance(structure):
    frame = sample(LINEAR, sizes=(5, 4))
    model = build(LINEAR, STRUCTURES[structure], frame)
    values, natural = some_values(model)
    frame, rng = frame.iloc[model.data.lines - model.data.lines.min()], np.random.default_rng(1)
    if structure == "rw_panel":  # a drawn walk starts from a given first value
        frame = frame.assign(t=frame.t - frame.groupby("a").t.transform("min"))
    expected = sum(covariances(frame, values)[0].values())
    own = model.predictor.pairs(model.values(natural))
    assert sum(term.variance(v) for term, v in own) == pytest.approx(np.diag(expected))
    expected += values["sd(Residual)"] ** 2 * np.eye(len(frame))
    count = 1500
    draws = np.array([model.draw_outcomes(natural, rng) for _ in range(count)])
    error = np.sqrt((np.outer(np.diag(expected), np.diag(expected)) + expected**2) / count)
    assert (abs(np.cov(draws.T) - expected) < 4 * error).all()
