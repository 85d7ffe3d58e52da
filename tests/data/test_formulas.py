"""Terms have formulaic's names, order and columns."""

import formulaic
import numpy as np
import pandas as pd
import pytest
from sample_tables import arrays

from msltool import UserError
from msltool.spec.formula import parse_formula
from msltool.spec.load import load_spec
from msltool.spec.terms import term_name

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        **{name: RNG.uniform(1, 3, 200) for name in ("y", "x", "z", "w", "net pay")},
        "a": RNG.choice(["low", "mid", "top"], 200),
        "b": RNG.choice(["f", "m"], 200),
        "year": RNG.choice([8, 9, 10], 200),
        "flag": RNG.random(200) < 0.5,
    }
)


@pytest.mark.parametrize(
    "terms",
    [
        *("x + z", "x * z", "x:z + x", "x * z - x", "(x + z + w) ** 2", "(x + z + w) ^ 3"),
        *("a", "a - 1", "0 + a + b", "-1 + a:b", "a:b", "a * b", "b * a * x", "a + a:b", "a:x"),
        *("a / b", "a / x", "(a + b) / x", "x + a:x", "0 + a:x + b", "(a + b):(x + z)", "flag"),
        *(
            "C(year)",
            "C(flag)",
            "C(year) * x",
            "I(x ** 2) + x",
            "I(x*z+1)",
            "{x + z}",
            "log(x) + exp(z)",
        ),
        *("np.log(x)", "center(x) * scale(z)", "poly(x, 3)", "poly(x, degree=2):b", "1", "x + x"),
        *("poly(x, 2, raw=True)", "C(a, Treatment('mid'))", 'C(a, contr.treatment(base="top"))'),
        *("C(a, Treatment(reference='mid')) * b", "C(a, levels=['top', 'low', 'mid'])"),
        *("C(year, contr.treatment(9))", "`net pay`", "log(`net pay`)", "Q('net pay')", "I(x > 2)"),
    ],
)
def test_the_design_is_formulaics(terms):
    expected = formulaic.model_matrix(terms, TABLE)
    design = arrays(TABLE, f"y ~ {terms}").design
    assert design.names == tuple(expected.columns)
    np.testing.assert_allclose(design.values, expected.to_numpy(float), atol=1e-12)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ x ** 2", r"write I\(x \*\* 2\)"),
        ("y ~ C(a, contr.sum)", "treatment contrasts only"),
        ("y ~ C(a, levels=['low', 'mid'])", "each level once: low, mid and top"),
        ("y ~ C(a, base='mdi')", 'Did you mean "mid"'),
        ("y ~ bs(x, df=4)", "bs is not a function"),
        ("y ~ .", "Join terms with"),
        ("y ~ 2 * x", r"arithmetic in I\(...\)"),
        ("y ~ x + yaer", 'no column "yaer". Did you mean "year"'),
        ("y ~ x | a", "goes in brackets"),
        ("y ~ (1 | a) + (x | a)", "given twice"),
        ("cbind(y, z) ~ x", "data.trials"),
        ("y ~ log(x", "never closed"),
        ("x + z", "needs a response"),
    ],
)
def test_what_is_not_supported_is_refused_with_a_remedy(formula, message):
    with pytest.raises(UserError, match=f"formula: .*{message}"):
        arrays(TABLE, formula)


def test_lme4s_terms():
    text = "y ~ (1 + x || a/b) + z - 1 + offset(log(w)) + (0 + z | year) + ar1(t | a:b) + rw(t)"
    formula = parse_formula(load_spec({"model": "random_effects_linear", "formula": text}))
    assert [
        ([*map(term_name, t.terms)], term_name(t.group), t.correlated) for t in formula.random
    ] == [
        (["Intercept", "x"], "a", False),
        (["Intercept", "x"], "a:b", False),
        (["z"], "year", True),
    ]
    assert [*map(term_name, formula.terms)] == ["z"]
    assert [(t.kind, len(t.group)) for t in formula.series] == [("ar1", 2), ("rw", 0)]
    assert [offset.text for offset in formula.offsets] == ["log(w)"]
