"""Wide lognormals, many dimensions and singular covariances, against xlogit's electricity process.

Four of the data sets are not shipped. `MSLTOOL_DATA` names a folder that has them:
risky_transport.csv and heating.csv (RiskyTransport and Heating in R's mlogit), cars_us.csv (cars_us
in R's logitr, with its obsID as `situation` and the place within it as `alt`) and exam.csv (15
schools of Exam in R's mlmRev, with 0/1 columns `f` for girls and `top` for the top intake).
"""

import json
import os
import tempfile
from pathlib import Path

from benchmarks.measure import MSLTOOL, ROOT, run_process, show
from benchmarks.mixed_logit import xlogit_seconds

NEGATIVE = "negative_lognormal"
BRANDS = ["hiland", "weight", "yoplait"]
CARS = [
    *("price", "hev", "phev10", "phev20", "phev40", "bev75", "bev100", "bev150", "american"),
    *("japanese", "chinese", "skorean", "phevFastcharge", "bevFastcharge", "opCost", "accelTime"),
]
LONG = {"person": "id", "situation": "situation", "alternative": "alt"}


def logit(file: str, data: dict, random: dict, fixed: tuple[str, ...] = (), **keys: object) -> dict:
    formula = f"choice ~ {' + '.join([*random, *fixed])} | 0"
    spec = {"model": "mixed_logit", "formula": formula, "random": random}
    return spec | keys | {"data": {"file": file} | data}


CASES = {
    "swiss_route, 4 correlated lognormals": logit(
        "swiss_route.csv",
        {"layout": "wide", "person": "ID", "alternatives": [1, 2]},
        dict.fromkeys(["tt", "tc", "hw", "ch"], NEGATIVE),
        correlated=True,
    ),
    "train, willingness-to-pay space": logit(
        "train.csv",
        {"layout": "wide", "person": "id", "define": {"price": "price / 500", "time": "time / 60"}},
        {"price": NEGATIVE} | dict.fromkeys(["time", "change", "comfort"], "normal"),
        wtp="price",
    ),
    "yogurt, 5 correlated": logit(
        "yogurt.csv",
        LONG | {"alternative": "brand", "define": {b: f'brand == "{b}"' for b in BRANDS}},
        {"price": NEGATIVE} | dict.fromkeys(["feat", *BRANDS], "normal"),
        correlated=True,
    ),
    "risky_transport, 2 wide lognormals": logit(
        "risky_transport.csv",
        {"person": "id", "situation": "chid", "alternative": "mode"},
        dict.fromkeys(["cost", "risk"], NEGATIVE),
        ("seats", "noise", "crowdness", "convloc", "clientele"),
    ),
    "cars_us, 16 normals": logit("cars_us.csv", LONG, dict.fromkeys(CARS, "normal")),
    "exam, a singular covariance of 4 effects": {
        "model": "random_effects_linear",
        "data": {"file": "exam.csv"},
        "formula": "normexam ~ standLRT + f + top + (1 + standLRT + f + top | school)",
    },
    "verb_agg, crossed with a slope": {
        "model": "random_effects_logit",
        "data": {"file": "verb_agg.csv", "define": {"want": 'mode == "want"'}},
        "formula": "r2 ~ anger + gender + btype + situ + want + (1 + want | id) + (1 | item)",
    },
    "heating, a probit with singular errors": {
        "model": "multinomial_probit",
        "data": {"file": "heating.csv", "layout": "wide"},
        "formula": "depvar ~ ic + oc",
    },
}


def located(file: str) -> Path | None:
    folders = [str(ROOT / "data"), *filter(None, [os.environ.get("MSLTOOL_DATA")])]
    return next((path for f in folders if (path := Path(f, file).resolve()).exists()), None)


def main() -> None:
    peer = xlogit_seconds()
    show("xlogit on electricity: process", f"{peer:.1f} s" if peer else "skipped: not installed")
    for name, spec in CASES.items():
        if (file := located(spec["data"]["file"])) is None:
            show(name, f"skipped: no {spec['data']['file']} in MSLTOOL_DATA")
            continue
        with tempfile.TemporaryDirectory() as folder:
            path, out = Path(folder, "model.yaml"), str(Path(folder, "fit"))
            path.write_text(json.dumps(spec | {"data": spec["data"] | {"file": str(file)}}))
            command = [*MSLTOOL, "estimate", str(path), "--json", "--quiet", "--out", out]
            # The first run may have to compile.
            run = min((run_process(command) for _ in range(3)), key=lambda run: run.seconds)
        result = json.loads(run.output)
        share = f", {run.seconds / peer:.2f} of xlogit's" if peer else ""
        sampler = f"{result['simulation']['method']}, {result['draws']:,} draws"
        value = result["log_likelihood"]["value"]
        show(f"{name}: process", f"{run.seconds:.1f} s{share}; {sampler}; {value:.2f}")
