"""However a table is saved, it has the log-likelihood of the clean file."""

import bz2
import csv
import gzip
import io
import lzma
import sys
import tarfile
import zipfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import xlwt
import zstandard
from sample_tables import CHOICE, PANEL, choice_table, panel_table, with_data
from scipy import optimize, special, stats

import msltool

KINDS = {"choice": (CHOICE, cache(choice_table)), "panel": (PANEL, cache(panel_table))}
SWAPPED = str.maketrans(".,", ",.")


def text(table, **options):
    return table.to_csv(**{"index": False, "lineterminator": "\n", **options})


def spelt(table, name, spell):
    return table.assign(**{name: table[name].map(spell)})


def written(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def zipped(table):
    def write(buffer):
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("data/d.csv", text(table))
            archive.writestr("__MACOSX/data/._d.csv", "resource fork")

    return written(write)


def tarred(table):
    def write(buffer):
        member, content = tarfile.TarInfo("d.csv"), text(table).encode()
        member.size = len(content)
        with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
            archive.addfile(member, io.BytesIO(content))

    return written(write)


def workbook(table):
    def write(buffer):
        with pd.ExcelWriter(buffer) as book:
            pd.DataFrame({"Codebook": ["id", "y"]}).to_excel(book, sheet_name="Notes")
            pd.DataFrame({"Survey": []}).to_excel(book, sheet_name="Data", index=False)
            table.to_excel(book, sheet_name="Data", startrow=3, startcol=1)

    return written(write)


def old_workbook(table):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for row, cells in enumerate([table.columns, *table.itertuples(index=False)]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    return written(book.save)


def spss(table, **options):
    pyreadstat.write_sav(table, "written.sav", **options)
    return Path("written.sav").read_bytes()


def labelled_spss(table):
    codes, names = pd.factorize(table.label)
    labels = {"label": dict(enumerate(names, 1))}
    return spss(table.assign(label=codes + 1), variable_value_labels=labels, compress=True)


def write_table(table, separator=" "):
    quoted = text(table.rename(index=str), index=True, sep=separator, quoting=csv.QUOTE_NONNUMERIC)
    return quoted.removeprefix(f'""{separator}')


def with_totals(table):
    totals = table.drop(columns=["id", "label"]).sum().to_frame().T.assign(id="Total")
    return pd.concat([table, totals])


def unused(table):
    gaps = np.resize(["NA", ".", "#N/A", "", "refused", "3"], len(table))
    return table.assign(spare=gaps, note='said "no, thanks";\nthen left', empty=None)


FORMS = {
    "gzip": lambda t: gzip.compress(text(t).encode()),
    "bzip2": lambda t: bz2.compress(text(t).encode()),
    "xz": lambda t: lzma.compress(text(t).encode()),
    "zstd": lambda t: zstandard.compress(text(t).encode()),
    "zip": zipped,
    "tar.gz": tarred,
    "excel": lambda t: written(lambda to: t.to_excel(to, index=False)),
    "excel with a title and a second sheet": workbook,
    "excel with numbers as text": lambda t: written(t.astype(str).to_excel),
    "excel with totals": lambda t: written(with_totals(t).to_excel),
    "excel 97": old_workbook,
    "opendocument": lambda t: written(lambda to: t.to_excel(to, index=False, engine="odf")),
    "stata 114": lambda t: written(t.to_stata),
    "stata 118": lambda t: written(lambda to: t.to_stata(to, version=118)),
    "stata value labels": lambda t: written(t.astype({"label": "category"}).to_stata),
    "spss": spss,
    "spss value labels": labelled_spss,
    "parquet": lambda t: t.astype({"label": "category"}).set_index("id").to_parquet(),
    **{
        encoding: lambda t, encoding=encoding: text(t).encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman")
    },
    "cyrillic code page": lambda t: text(
        spelt(t, "label", lambda word: "вид " + word.replace("é", "э"))
    ).encode("cp1251"),
    "one row in another encoding": lambda t: text(t).encode().replace("é".encode(), b"\xe9", 1),
    "chinese labels": lambda t: text(spelt(t, "label", "交通{}".format)),
    "decomposed accents in one row": lambda t: text(t).replace("é", "e\u0301", 1),
    "crlf": lambda t: text(t, lineterminator="\r\n"),
    "cr": lambda t: text(t, lineterminator="\r"),
    "cr crlf": lambda t: text(t, lineterminator="\r\r\n"),
    "no last line end": lambda t: text(t).rstrip(),
    "semicolons": lambda t: text(t, sep=";"),
    "tabs": lambda t: text(t, sep="\t"),
    "bars": lambda t: text(t, sep="|"),
    "spaces": lambda t: text(t, sep=" "),
    "aligned": lambda t: spelt(t, "label", lambda s: s.replace(" ", "_")).to_string(index=False),
    "excel's unicode text": lambda t: text(t, sep="\t", lineterminator="\r\n").encode("utf-16"),
    "sep line": lambda t: "sep=;\n" + text(t, sep=";"),
    "all quoted": lambda t: text(t, quoting=csv.QUOTE_ALL),
    "decimal commas": lambda t: text(t, sep=";", decimal=","),
    "quoted decimal commas": lambda t: text(t, decimal=","),
    "thousands commas": lambda t: text(spelt(t, "amount", "{:,.2f}".format)),
    "thousands points": lambda t: text(
        spelt(t, "amount", lambda x: f"{x:,.2f}".translate(SWAPPED)), sep=";", decimal=","
    ),
    "thousands spaces": lambda t: text(
        spelt(t, "amount", lambda x: f"{x:,.2f} €".replace(",", "\u202f").replace(".", ",")),
        sep=";",
        decimal=",",
    ),
    "whole numbers with a point": lambda t: text(t.astype({"id": float, "y": float})),
    "title": lambda t: "Survey of 2020, by id and label\n\nSource: the agency\n" + text(t),
    "empty rows above and below": lambda t: "\n,,,,\n" + text(t) + ",,,,\n\n  \n\n",
    "footnote": lambda t: text(t) + "Source: the agency\n",
    "totals": lambda t: text(with_totals(t)),
    "numpy's header": lambda t: "# " + text(t),
    "numpy's header with spaces": lambda t: "# " + text(t, sep=" "),
    "index column": lambda t: text(t, index=True),
    "separator at the end of each row": lambda t: text(t, lineterminator=",\n"),
    "write.table": write_table,
    "write.table with tabs": lambda t: write_table(t, "\t"),
    "write.table with quotes in a cell": lambda t: write_table(t.assign(note='a "b c" d')).replace(
        '""', '\\"'
    ),
    "spaces round everything": lambda t: text(t).replace(",", " , ").replace("\n", " \n "),
    "upper-case header": lambda t: text(t.rename(columns=str.upper)),
    "faults in unused columns": lambda t: text(unused(t)),
    "shuffled rows and columns": lambda t: text(t.sample(frac=1, random_state=0).iloc[:, ::-1]),
    "text ids": lambda t: text(spelt(t, "id", "P-{}".format)),
    "ids with gaps": lambda t: text(spelt(t, "id", lambda i: i**3 * 7919 % 100_003)),
    "ids that differ in leading zeros": lambda t: text(
        spelt(t, "id", lambda i: "0" * (i % 2) + str(i // 2))
    ),
    "ids that differ in trailing zeros": lambda t: text(
        spelt(t, "id", lambda i: f"{i // 2}.1" + "0" * (i % 2))
    ),
    "ids past 2^53": lambda t: text(spelt(t, "id", lambda i: 2**53 + i)) + ",,,,\n",
    "ids past 2^64": lambda t: text(spelt(t, "id", lambda i: 10**22 + i)),
    "parquet ids past 2^53": lambda t: spelt(t, "id", lambda i: 2**60 + i).to_parquet(),
}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def log_likelihood(kind, content, **keys):
    Path("saved").write_bytes(content.encode() if isinstance(content, str) else content)
    result = msltool.estimate(with_data(KINDS[kind][0], **{"file": "saved", **keys}))
    assert result.status == 0
    return result.log_likelihood.value


@cache
def clean(kind):
    return pytest.approx(log_likelihood(kind, text(KINDS[kind][1]())), abs=1e-5)


def test_the_clean_choice_file_has_the_logit_likelihood():
    table = choice_table()
    x = np.column_stack([table.amount / 100, table.wait / 10, pd.get_dummies(table.label)])[:, :-1]
    chosen = table.y.to_numpy().reshape(-1, 4)
    found = optimize.minimize(
        lambda b: -(special.log_softmax((x @ b).reshape(-1, 4), axis=1) * chosen).sum(), np.zeros(5)
    )
    assert -found.fun == clean("choice")


def test_the_clean_panel_file_has_the_poisson_likelihood():
    table = panel_table()
    x = np.column_stack([np.ones(120), table.amount / 1000, table.label == "traité", table.lage])
    grid, step = np.linspace(-7, 7, 401, retstep=True)

    def loss(b):
        terms = stats.poisson.logpmf(
            table.y.to_numpy()[:, None], np.exp((x @ b[:4])[:, None] + b[4] * grid)
        )
        return -special.logsumexp(
            terms.reshape(30, 4, -1).sum(axis=1) + stats.norm.logpdf(grid), b=step, axis=1
        ).sum()

    assert -optimize.minimize(loss, [1, 0.5, 0, 0, 0.5]).fun == clean("panel")


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_has_the_clean_likelihood(kind, form):
    assert log_likelihood(kind, FORMS[form](KINDS[kind][1]())) == clean(kind)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("ending", [".rds", "_odd.rds", ".rda"])
def test_files_written_by_r(kind, ending):
    content = (Path(__file__).parent / "from_r" / f"{kind}{ending}").read_bytes()
    assert log_likelihood(kind, content) == clean(kind)
    assert not Path("ran").exists()


@pytest.mark.parametrize("kind", KINDS)
def test_standard_input(kind, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(FORMS["gzip"](KINDS[kind][1]()))))
    assert log_likelihood(kind, "", file="-") == clean(kind)


@pytest.mark.parametrize("pattern", ["{x}_{a}", "{x}.{a}", "{a}_{x}", "{x} {a}"])
def test_the_wide_layout(pattern):
    table = choice_table()
    wide = table.pivot(index="id", columns="label", values=["amount", "wait"])
    wide.columns = [pattern.format(x=x, a=a) for x, a in wide.columns]
    wide["y"] = table[table.y == 1].set_index("id").label
    wide.loc[wide.index[0], "y"] = wide.y.iloc[0].upper()
    keys = {"layout": "wide", "situation": None, "alternative": None}
    assert log_likelihood("choice", text(wide), **keys) == clean("choice")


def test_what_was_detected_is_printed_and_recorded():
    content = ("Title\n" + text(choice_table(), sep=";", decimal=",")).encode("cp1252")
    Path("saved").write_bytes(gzip.compress(content))
    spec = with_data(CHOICE, file="saved")
    expected = {"format": "text", "encoding": "cp1252", "separator": "semicolon", "decimal": ","}
    expected |= {"header": "line 2", "compression": "gzip"}
    assert msltool.estimate(spec).data.detected == expected
    assert all(word in str(msltool.check(spec)) for word in expected.values())


@pytest.mark.parametrize(
    ("form", "module", "extra"),
    [("spss", "pyreadstat", "spss"), ("parquet", "pyarrow.parquet", "parquet")],
)
def test_a_missing_reader_names_its_extra(form, module, extra, monkeypatch):
    content = FORMS[form](choice_table())
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(msltool.UserError, match=rf"pip install .msltool\[{extra}\]"):
        log_likelihood("choice", content)
