"""`python -m benchmarks [NAME...]`: run every benchmark, or those named."""

import compileall
import pkgutil
import subprocess
import sys

import benchmarks
from benchmarks.measure import ROOT

SHARED = {"__main__", "measure"}
names = [m.name for m in pkgutil.iter_modules(benchmarks.__path__) if m.name not in SHARED]
chosen = sys.argv[1:] or names
if unknown := sorted(set(chosen) - set(names)):
    sys.exit(f"No such benchmark: {', '.join(unknown)}. Choose from: {', '.join(names)}.")
# pip did this for the peers. An editable install leaves it to Python, which may be told not to.
compileall.compile_dir(ROOT / "msltool", quiet=1)
for name in chosen:
    print(name, flush=True)
    # A process each: a child's peak memory is never less than its parent's was.
    program = f"from benchmarks.{name} import main; main()"
    subprocess.run([sys.executable, "-c", program], cwd=ROOT, check=True)
