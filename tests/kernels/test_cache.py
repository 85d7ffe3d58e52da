import os
import subprocess
import sys

SCRIPT = """
import numpy as np
from msltool.kernels.compile import kernel

@kernel
def total(values):
    return np.zeros(3).sum() + values.sum()

print(total(np.ones(4)), len(total.stats.cache_hits))
"""


def test_a_kernel_is_reused_and_remade_when_damaged(tmp_path):
    script, cache = tmp_path / "script.py", tmp_path / "cache"
    script.write_text(SCRIPT)

    def run():
        environment = os.environ | {"MSLTOOL_CACHE": str(cache)}
        return subprocess.check_output([sys.executable, script], env=environment, text=True).split()

    assert run() == ["4.0", "0"]
    assert run() == ["4.0", "1"]
    for file in cache.rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:40])
    assert run() == ["4.0", "0"]
