import math

import numpy as np
import pytest

from msltool import UserError
from msltool.spec.expressions import parse_equation, parse_expression
from msltool.spec.interpreter import evaluate

VALUES = {"a": 2.0, "b": -3.0, "gap": math.nan, "sd(a)": 5.0, "class": 7.0, "x.1": 4.0, "цена": 9.0}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-a ** 2 + 7 // a - b % 2", -(2**2) + 7 // 2 - -3 % 2),
        ("a ^ 3 * 1e-3", 0.008),
        ("log(a) + np.exp(b) + abs(b)", math.log(2) + math.exp(-3) + 3),
        ("max(a, b, 0) - min(a, b)", 5),
        ("`sd(a)` + class + x.1 + sqrt(цена)", 19),
        ("b < a <= 2", 1),
        ("a > 1 & b > 0", 0),
        ("a in [1, 2] and b not in (3, 4)", 1),
        ("10 if not a == 2 else 20", 20),
        ("gap > 0", math.nan),
        ("b > 0 and gap > 0", 0),
        ("a > 0 or gap > 0", 1),
        ("1 if gap else 2", math.nan),
    ],
)
def test_value(text, value):
    np.testing.assert_allclose(evaluate(parse_expression(text), VALUES), value)


def test_an_equation_is_the_difference_of_its_sides():
    assert [evaluate(side, VALUES) for side in parse_equation("a / 4 = b = `sd(a)`")] == [3.5, -8]


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').mkdir('ran')",
        "open('ran', 'w')",
        "np.save('ran', a)",
        "eval('1')",
        "(a).__class__",
        "log(a).real",
        "a[0]",
        "(lambda: 1)()",
        "[a for a in b]",
        "(a := 1)",
        "f'{a}'",
        "log(*a)",
        "a; b",
        "a @ b",
        "1 << 99999",
    ],
)
def test_nothing_but_arithmetic_is_accepted(text):
    with pytest.raises(UserError):
        parse_expression(text)
