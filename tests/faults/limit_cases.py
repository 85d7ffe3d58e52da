"""For each limit, files that go past it and the words of the refusal. `spec.yaml` is run."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import zstandard

MEGABYTE = b"0,0\n" * 2**18
POISSON = "model: random_effects_poisson\ndata: {file: d.csv}\nformula: "
CHOICE = "model: mixed_logit\ndata: {file: d.csv, situation: pair, alternative: side}\n"


def table(columns=20, rows=3000):
    rng, row = np.random.default_rng(0), np.arange(rows)
    cells = {f"x{at}": rng.normal(size=rows).round(4) for at in range(columns)}
    cells |= {"row": row, "pair": row // 2, "side": row % 2, "g": row // 100, "k": row % 100}
    chosen = (row + np.repeat(rng.integers(2, size=rows // 2), 2)) % 2
    return pd.DataFrame(cells | {"y": chosen}).to_csv(index=False)


def spec(text, columns=20):
    return lambda: {"spec.yaml": text, "d.csv": table(columns)}


def data(content):
    return lambda: {"spec.yaml": POISSON + "y ~ x", "d.csv": content()}


def xs(count, joint=" + ", each="{}"):
    return joint.join(each.format(f"x{at}") for at in range(count))


def random(count):
    return f"{CHOICE}formula: y ~ {xs(count)}\nrandom: {{{xs(count, ', ', '{}: normal')}}}\n"


def chain():
    links = {f"{at}.yaml": f"extends: {at + 1}.yaml" for at in range(100)}
    return {"spec.yaml": "extends: 0.yaml", **links}


def zipped(*names):
    with zipfile.ZipFile(
        file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=2
    ) as archive:
        for name in names:
            archive.writestr(name, bytes(300 * 2**20 // len(names)))
    return file.getvalue()


def far_cell():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = "y"
    book.save(file := io.BytesIO())
    return file.getvalue()


ALIASES = "a0: &a0 [x, x]\n" + "".join(
    f"a{at + 1}: &a{at + 1} [{', '.join([f'*a{at}'] * 9)}]\n" for at in range(9)
)
DEFINE = "model: random_effects_poisson\nformula: y ~ v0\ndata:\n  file: d.csv\n  define:\n"

CASES = {
    "a spec's size": (spec("# " + "x" * 300_000), "at most 256 kB"),
    "a spec's nesting": (spec("model: " + "[" * 100_000), "nest more than 20 deep"),
    "a spec's aliases": (spec(ALIASES), "more than 50,000 values"),
    "an alias of itself": (spec("data: &a {define: *a}"), "nests more than 20 deep"),
    "a cycle of extends": (spec("extends: ./spec.yaml"), "in a cycle"),
    "a chain of extends": (chain, "more than 32 specs"),
    "an expression's length": (spec(f"{DEFINE}    v0: {'x0 + ' * 3000}1"), "limit is 10,000"),
    "an expression's nesting": (spec(f"{DEFINE}    v0: {'-' * 900}x0"), "more than 100 operations"),
    "a power": (spec(f"{DEFINE}    v0: 10 ** 1000000000"), "limit of 100"),
    "stacked powers": (spec(f"{DEFINE}    v0: 9 ** 9 ** 9 ** 9"), "stacks powers"),
    "definitions": (spec(DEFINE + "".join(f"    v{at}: 1\n" for at in range(1001))), "1,000 def"),
    "a formula's brackets": (spec(f"{POISSON}y ~ {'(' * 2000}x0{')' * 2000}"), "limit of 20"),
    "interactions": (spec(f"{POISSON}y ~ {xs(20, ' * ')}"), "more than 1,000 terms"),
    "a continuous variable in C()": (spec(POISSON + "y ~ C(x0)"), "looks continuous"),
    "an id in C()": (spec(POISSON + "y ~ C(row)"), "limit is 1,000"),
    "correlated coefficients": (spec(random(100) + "correlated: true", 100), "limit is 2,000"),
    "correlated slopes": (spec(POISSON + "y ~ (C(k) | g)"), "limit is 2,000"),
    "correlated errors": (
        spec(
            "model: multivariate_probit\ndata: {file: d.csv, person: g, period: k}\nformula: y ~ 1"
        ),
        "limit is 2,000",
    ),
    "antithetic sets": (spec(random(20) + "simulation: {antithetic: full}"), "limit is 2^16"),
    "draws": (spec(random(2) + "simulation: {draws: 2000000000}"), "is too many"),
    "columns": (data(lambda: "x," * 60_000 + "y\n"), "50,000 columns"),
    "gzip": (data(lambda: gzip.compress(MEGABYTE) * 4000), "expands more than 200 times"),
    "bzip2": (data(lambda: bz2.compress(bytes(2**22)) * 1000), "expands more than 200 times"),
    "xz": (data(lambda: lzma.compress(MEGABYTE) * 4000), "expands more than 200 times"),
    "zstd": (data(lambda: zstandard.compress(MEGABYTE) * 4000), "expands more than 200 times"),
    "zip": (data(lambda: zipped("d.csv")), "expands more than 200 times"),
    "a workbook's expansion": (
        data(lambda: zipped("[Content_Types].xml", "xl/sharedStrings.xml")),
        "expands more than 200 times",
    ),
    "a sheet's extent": (data(far_cell), "limit of 40,000,000 cells"),
    "layers of packing": (
        data(lambda: gzip.compress(gzip.compress(gzip.compress(b"y,x")))),
        "packed more than 2 times",
    ),
}


def write(case, folder):
    """Puts the case's files into the folder, and returns what the refusal must say."""
    files, words = CASES[case]
    for name, content in files().items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return words
