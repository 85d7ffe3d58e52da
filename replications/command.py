"""`python -m replications`: run the scripts, and print and save each table as it is done."""

import argparse
import os
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from replications import (
    andersen,
    blevins,
    brinch_probit,
    brinch_salamander,
    brinch_seeds,
    brinch_series,
    hajivassiliou,
    stern,
)
from replications.run import AbsentData, Run
from replications.table import Table

# Roughly the cheapest first.
SCRIPTS: dict[str, Callable[[Run], Iterator[Table]]] = {
    "blevins": blevins.simulators,
    "stern-2": stern.antithetics,
    "hajivassiliou-1": hajivassiliou.cost,
    "hajivassiliou-2": hajivassiliou.efficiency,
    "brinch-1": brinch_salamander.single_runs,
    "brinch-4-5": brinch_salamander.precise_fits,
    "brinch-6-7": brinch_salamander.intervals,
    "andersen-1-2-3-5": andersen.mean_test,
    "andersen-7": andersen.dropped_dimension,
    "brinch-volatility": brinch_series.volatility,
    "brinch-simple": brinch_seeds.simple_against_tilted,
    "brinch-boat-race": brinch_series.boat_race,
    "brinch-2-3": brinch_seeds.spread,
    "brinch-8": brinch_probit.clusters,
    "brinch-9": brinch_probit.three_levels,
    "brinch-10": brinch_probit.coefficients,
    "stern-1": stern.estimators,
}


def main(arguments: Sequence[str] | None = None) -> int:
    """The exit status: 1 if a script failed. A script whose data is absent has not."""
    options = _parse(arguments)
    workers = options.workers or (1 if options.short else None)
    run = Run(options.short, options.data, workers)
    # Poor simulators are the subject here, and their errors are measured, not taken on trust.
    warnings.filterwarnings("ignore", ".* a few draws carry nearly all the weight")
    skipped, failed = [], []
    for name in options.names:
        try:
            _replicate(name, run, options.out)
        except AbsentData as absent:
            print(f"Skipped {name}: {absent}", file=sys.stderr)
            skipped.append(name)
        except Exception:  # the other tables are still worth having
            print(f"Failed {name}:\n{traceback.format_exc()}", file=sys.stderr)
            failed.append(name)
    done = len(options.names) - len(skipped) - len(failed)
    print(f"Done: {done} of {len(options.names)}, in {options.out}", file=sys.stderr)
    for word, names in (("Skipped", skipped), ("Failed", failed)):
        if names:
            print(f"{word}: {', '.join(names)}", file=sys.stderr)
    return int(bool(failed))


def selected(name: str) -> list[str]:
    """A script's name, a paper's, or a paper's with one table's number."""
    paper, _, table = name.partition("-")
    return [
        script
        for script in SCRIPTS
        if script == name or (script.split("-")[0] == paper and table in ("", *script.split("-")))
    ]


def _replicate(name: str, run: Run, folder: Path) -> None:
    began, text = _processor_seconds(), ""
    for table in SCRIPTS[name](run):
        now = _processor_seconds()
        size = "Short run: too small to compare. " if run.short else ""
        block = f"{table.markdown()}\n{size}Processor time: {now - began:.0f} s.\n\n"
        began, text = now, text + block
        (folder / f"{name}.md").write_text(text, "utf-8")
        print(block, end="", flush=True)


def _processor_seconds() -> float:
    """Of this process and of the workers that it has ended."""
    return sum(os.times()[:4])


def _parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m replications",
        description="Set the papers' published figures beside msltool's.",
        epilog=f"Scripts: {', '.join(SCRIPTS)}.",
    )
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help="a paper, or a table such as brinch-2")
    add("--data", type=Path, metavar="FOLDER", help="where the files are that are not ours to ship")
    add("--short", action="store_true", help="tiny sizes, to see that every script runs")
    add("--out", type=Path, metavar="FOLDER", help="default: results/replications[-short]")
    add("--workers", type=int, metavar="N", help="processes for many fits; default: one a core")
    options = parser.parse_intermixed_args(arguments)
    for name in options.names:
        if not selected(name):
            parser.error(f"{name} is not known. Name a paper or one of: {', '.join(SCRIPTS)}.")
    chosen = [script for name in options.names for script in selected(name)]
    options.names = list(dict.fromkeys(chosen or SCRIPTS))
    if options.data is not None and not options.data.is_dir():
        parser.error(f"--data: {options.data} is not a folder.")
    if options.workers is not None and options.workers < 1:
        parser.error("--workers: give a whole number from 1.")
    options.out = options.out or Path("results", "replications" + "-short" * options.short)
    try:
        options.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"--out: cannot make {options.out}: {error.strerror}.")
    return options
