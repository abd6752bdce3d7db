"""A method brings only the code that it needs."""

import subprocess
import sys

PROGRAM = """
import sys
import flowbound as fb
from flowbound.methods.table import load
load(fb.generate("vprp", nodes=4), "auto", {})
print(*sys.modules)
"""


def test_the_tuned_path_starts_without_pyomo_or_other_problems_kernels():
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, check=True)
    loaded = set(done.stdout.decode().split())
    assert "flowbound.heuristics.vprp" in loaded
    others = {f"flowbound.heuristics.{package}" for package in ("afa", "cfa", "circuits")}
    assert loaded.isdisjoint({"pyomo", *others})
