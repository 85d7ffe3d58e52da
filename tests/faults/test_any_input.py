"""Whatever the input, the parsers and the text reader give a result or a user error."""

import csv
import io
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from msltool import UserError
from msltool.data.load import prepare, read_table
from msltool.spec.load import dump_spec, load_spec
from msltool.spec.yaml_text import parse_yaml

seeded = settings(
    max_examples=100,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TABLE = b"y,x,z,a,g,t,day\n" + b"".join(
    f"{i * i % 7 % 2},{i * 0.37 % 2:.2f},{'' if i == 5 else i % 5},{'pqr'[i % 3]},{i // 3},"
    f"{i % 3},2020-01-{i + 1:02}\n".encode()
    for i in range(30)
)
MODELS = [
    {"model": "random_effects_logit", "data": {}},
    {"model": "random_effects_linear", "data": {"missing": "drop"}},
    {"model": "multivariate_probit", "data": {"person": "g", "period": "t"}, "errors": "ar1"},
    {"model": "ranked_probit", "data": {"situation": "g", "alternative": "a", "missing": "drop"}},
    {"model": "mixed_logit", "data": {"layout": "wide", "missing": "drop"}},
]
NAMES = ["x", "z", "a", "g", "t", "day", "y", "X", "`x`", "nope"]
VALUES = [*NAMES, "0", "1", "2", "-1", "1e308", "1e-320", "'p'", "'2020-01-05'", "''", "True"]
SIGNS = ["+", "-", "*", "/", "**", "%", "//", "==", "!=", "<", ">=", "and", "or", "&"]
CALLS = ["log", "center", "scale", "missing", "round", "sd", "I", "not ", "-", "exp", ""]
TERM_CALLS = ["C", "I", "ar1", "rw", "offset", "Q", "poly", "", ""]


def soup(words, most=12):
    return st.lists(st.sampled_from(words) | st.text(max_size=2), max_size=most).map("".join)


def nested(leaves, signs, calls, *patterns):
    def wider(inner):
        return st.one_of(
            st.builds("{} {} {}".format, inner, st.sampled_from(signs), inner),
            st.builds("{}({})".format, st.sampled_from(calls), inner),
            *(st.builds(pattern.format, inner, inner, inner) for pattern in patterns),
        )

    return st.recursive(st.sampled_from(leaves), wider, max_leaves=5)


expressions = nested(VALUES, SIGNS, CALLS, "({} if {} else {})", "({} in [{}, {}])", "max({}, {})")
terms = nested([*NAMES, "0", "1"], [*"++++*:/-|", "||"], TERM_CALLS, "({} | {})", "poly({}, 2)")


def prepared(model, formula, content=TABLE, **keys):
    with suppress(UserError):
        spec = load_spec({**model, "formula": formula, "data": {**model["data"], **keys}})
        data = prepare(spec, read_table(spec, content))
        assert np.isfinite(data.design.values).all()


@pytest.mark.slow
@seeded
@given(expressions | soup([*VALUES, *SIGNS, *CALLS, *"()[],`'\" ."]), st.sampled_from(range(4)))
def test_any_expression(text, place):
    formula = ["y ~ x", "y ~ v", "y ~ C(v)", "v ~ x + ar1(v)"][place]
    prepared(MODELS[1], formula, **({"define": {"v": text}} if place else {"where": text}))


@seeded
@given(terms | soup([*NAMES, *TERM_CALLS, *"()|~+-*:/^{}`,=01 "]), st.sampled_from(MODELS))
def test_any_formula(text, model):
    prepared(model, f"y ~ {text}")


KEYS = [
    *("model", "data", "formula", "random", "correlated", "errors", "blocks", "start", "tests"),
    *("simulation", "estimation", "posterior", "generate", "extends", "file", "define", "draws"),
    *("alternatives", "method", "person", "x", "a.b", ""),
]
scalars = st.sampled_from(
    [None, True, 0, -1, 2**70, 1e-3, float("nan"), "", "auto", "normal", "\0"]
)
values = st.recursive(
    scalars,
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(KEYS), inner, max_size=3)
    ),
    max_leaves=6,
)
BASE = {"model": "mnp", "formula": "y ~ x", "data": {"layout": "wide"}}


@seeded
@given(st.dictionaries(st.sampled_from(KEYS), values, max_size=2))
def test_any_spec_is_refused_or_survives_storing(changes):
    try:
        spec = load_spec(BASE | changes)
    except UserError:
        return
    assert load_spec(parse_yaml(dump_spec(spec), "stored")[0]) == spec


@seeded
@given(
    soup(
        [*KEYS, *"[]{}:,-?|>'\"`#%.=\\\t\n", ": ", "\n  ", "&a ", "*a", "<<: ", "!!str ", "1e3"], 20
    )
)
def test_any_yaml_or_setting(text):
    with suppress(UserError):
        plain = parse_yaml(text, "spec")[0]
        load_spec(BASE | plain if isinstance(plain, dict) else BASE)
    with suppress(UserError):
        load_spec(BASE, [text])


PIECES = [
    *"0123,,,;\t|\"'\n\n\r .-",
    "NA",
    "e9",
    "y",
    "x",
    "é",
    "Total",
    "1/2/03",
    "Jan-80",
    "9" * 20,
]
edits = st.tuples(st.integers(0, len(TABLE)), st.integers(0, 12), soup(PIECES, 4))


@seeded
@given(
    st.lists(edits, max_size=3),
    st.sampled_from([",", ";", " ", "\t"]),
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
    st.sampled_from(["y ~ x + a + (1 | g)", "x ~ C(z) + ar1(day)", "y ~ x"]),
    st.sampled_from(MODELS),
)
def test_any_damage_to_a_file(changes, separator, encoding, formula, model):
    text = TABLE.decode().replace(",", separator)
    for at, length, piece in changes:
        text = text[:at] + piece + text[at + length :]
    prepared(model, formula, text.encode(encoding, errors="replace"))


@seeded
@given(st.binary(max_size=40) | soup([*PIECES, "y,x\n", "y x\n"], 30).map(str.encode))
def test_any_bytes(content):
    prepared(MODELS[1], "y ~ x", content)


@seeded
@given(
    st.lists(
        st.tuples(st.integers(-(10**9), 10**9), soup([*PIECES, "\\"], 5)), min_size=3, max_size=8
    ),
    st.sampled_from(",;\t|"),
    st.sampled_from(".,"),
)
def test_a_well_formed_file_is_never_misread(rows, separator, decimal):
    writer = csv.writer(file := io.StringIO(), delimiter=separator)
    writer.writerow(["note", "y", "row"])
    for at, (cents, note) in enumerate([(1, ""), (2, ""), *rows]):
        writer.writerow(
            [note.replace("\0", ""), f"{cents / 100:.2f}".replace(".", decimal), at + 100]
        )
    spec = load_spec({"model": "random_effects_linear", "formula": "y ~ 1"})
    try:
        data = prepare(spec, read_table(spec, file.getvalue().encode()))
    except UserError as error:  # a cell whose lines each look like a row may be two stray quotes
        assert "a quotation mark opens here" in str(error)
        return
    assert data.outcome == pytest.approx([0.01, 0.02, *(cents / 100 for cents, _ in rows)])
