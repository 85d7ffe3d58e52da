import base64
import io
import json
import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt
from scipy import stats

import msltool
from msltool.api.fits import load_prepared
from msltool.cli.main import run
from msltool.inference.evidence import gather_evidence

ROOT = Path(__file__).parents[2]
LABELS = ["a_b & 5% <x>", r"$\frac{1}$ | *y*", "<script>alert(1)</script>", '[z]#~^`"=1']
FISHING = pd.read_csv(ROOT / "data" / "fishing.csv")
MODES = ["beach", "pier", "boat", "charter"]


def long_fishing():
    parts = [
        pd.DataFrame({"case": FISHING.index, "alt": label, "choice": FISHING["mode"] == mode})
        .join(FISHING.filter(regex=f"^price.{mode}").set_axis(["price"], axis=1))
        for mode, label in zip(MODES, LABELS, strict=True)
    ]  # fmt: skip
    return pd.concat(parts)


FRAME = long_fishing()
SPEC = {
    "model": "mixed_logit",
    "data": {"situation": "case", "alternative": "alt", "alternatives": LABELS},
    "formula": "choice ~ 0 | 1 | price",
}


class Page(HTMLParser):
    """A page's tags, and the text of its table cells."""

    def __init__(self, text):
        super().__init__()
        self.tags, self.cells, self._inside = [], [], False
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag in ("td", "th"):
            self._inside = True
            self.cells.append("")

    def handle_endtag(self, tag):
        self._inside &= tag not in ("td", "th")

    def handle_data(self, data):
        if self._inside:
            self.cells[-1] += data


@pytest.fixture(scope="module")
def fits():
    return [msltool.estimate(SPEC | keys, FRAME) for keys in ({"formula": "choice ~ price"}, {})]


@pytest.fixture(scope="module")
def table(fits):
    return msltool.table(fits, names=["one & $1$", "two"], stars=True)


def test_the_csv_has_each_fit_to_the_last_digit(fits, table):
    frame = pd.read_csv(io.StringIO(table.render("csv")), index_col=0, dtype=str).astype(float)
    own = fits[1].estimates
    assert frame.loc[own.index, "two"].tolist() == own.estimate.tolist()
    assert frame.loc[own.index, "two std_error"].tolist() == own.std_error.tolist()
    assert np.isnan(frame.loc["price", "two"])
    assert frame.loc["Log-likelihood", "one & $1$"] == fits[0].log_likelihood.value


@pytest.mark.parametrize("format", ["html", "markdown"])
def test_labels_stay_text(fits, table, format):
    text = table.render(format)
    page = Page(MarkdownIt().enable("table").render(text) if format == "markdown" else text)
    assert {*fits[1].estimates.index, "one & $1$"} <= set(page.cells)
    assert not {"script", "x", "em", "a"} & {tag for tag, _ in page.tags}


def test_latex_escapes_labels_and_sets_figures_as_mathematics(table):
    text = table.render("latex")
    assert r"price{[}a\_b \& 5\% \textless{}x\textgreater{}] &" in text
    assert re.search(r"price & \$-0\.\d+\{\}\^\{\*\*\*\}\$ &", text)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_latex_compiles(table, tmp_path):
    head = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "t.tex").write_text(f"{head}\n{table.render('latex')}\\end{{document}}")
    subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], cwd=tmp_path, check=True, timeout=60)
    assert (tmp_path / "t.pdf").stat().st_size


def test_a_fit_that_failed_is_marked_and_other_data_is_pointed_out(fits):
    failed = fits[0].model_copy(update={"status": 3, "n_observations": 5})
    found = msltool.table([fits[0], failed])
    assert found.status == 3 and [notice.code for notice in found.warnings] == ["different_data"]
    assert all(
        "NOT TO BE TRUSTED" in found.render(f) for f in ("text", "latex", "html", "markdown")
    )


@pytest.mark.parametrize("keys", [{"names": ["a"]}, {"names": ["a", "a"]}, {"digits": 0}])
def test_bad_options_are_refused(fits, keys):
    with pytest.raises(msltool.UserError, match=next(iter(keys))):
        msltool.table(fits, **keys)


def test_the_report_fetches_nothing_and_keeps_labels_as_text():
    names = [f"price[{label}]" for label in LABELS[:2]]
    found = msltool.report(SPEC | {"random": {names[1]: "normal"}}, FRAME)
    page = Page(found.html)
    assert set(names) <= set(page.cells) and "script" not in {tag for tag, _ in page.tags}
    links = [own[key] for _, own in page.tags for key in ("src", "href") if key in own]
    assert all(link.startswith("data:") for link in links)
    pictures = [base64.b64decode(link.split(",")[1]) for link in links if "svg" in link[:20]]
    assert len(pictures) == len(found.figures)
    assert set(names) <= set(ElementTree.fromstring(pictures[0]).itertext())


def test_the_plotted_density_is_the_lognormal_and_the_ladder_falls():
    spec = ROOT / "configs" / "fishing.yaml"
    result = msltool.estimate(spec)
    evidence, found = gather_evidence(load_prepared(spec).model, result), result.estimates.estimate
    (curve,) = evidence.densities
    expected = stats.lognorm(found["sd(price)"], scale=np.exp(found["price"])).pdf(-curve.values)
    np.testing.assert_allclose(curve.density, expected, rtol=2e-3)
    assert evidence.schedule[0].error > 3 * evidence.schedule[-1].error
    assert evidence.schedule[-1].draws == result.draws


@pytest.mark.parametrize(
    ("formula", "plot"), [("y ~ (1 | g)", "effects-1"), ("y ~ ar1(t | g)", "series-6")]
)
def test_groups_and_series_are_plotted(formula, plot):
    rng = np.random.default_rng(0)
    walks = rng.standard_normal((8, 12)).cumsum(axis=1) + rng.standard_normal((8, 12))
    days = pd.date_range("2020-01-01", periods=12).strftime("%Y-%m-%d").tolist()
    frame = pd.DataFrame({"y": walks.ravel(), "g": np.repeat(list("abcdefgh"), 12), "t": days * 8})
    found = msltool.report({"model": "random_effects_linear", "formula": formula}, frame)
    assert plot in found.figures and "96 observations in 8 independent units" in found.method


@pytest.mark.slow
def test_the_commands_write_beside_the_fit(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    spec = str(msltool.example("fishing"))
    assert run(["test-wald", spec, "catch = 0.5"]) == 0
    assert run(["report", spec, "--plots", "pdf", "--plots", "png"]) == 0
    folder = tmp_path / "results" / "fishing"
    page = (folder / "report.html").read_text()
    assert "catch = 0.5" in page and str(tmp_path) not in page
    assert (folder / "plot-estimates.pdf").read_bytes().startswith(b"%PDF")
    assert (folder / "plot-ladder.png").read_bytes().startswith(b"\x89PNG")

    Path("fishing.csv").unlink()
    capsys.readouterr()
    assert run(["table", str(folder), "--json", "--out", "paper"]) == 0
    (shown,) = json.loads(capsys.readouterr().out)["models"]
    assert shown["aic"] == msltool.load_result(folder).aic
    assert "toprule" in Path("paper/table.tex").read_text()
