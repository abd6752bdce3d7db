import math
import re
import shutil
import subprocess

import highspy
import pytest
from brute import optimum
from tiny import tiny_afa, tiny_cfa, tiny_lines, tiny_vod, tiny_vprp

import flowbound as fb
from flowbound.models.export import export

pytestmark = pytest.mark.skipif(not shutil.which("glpsol"), reason="GLPK is not installed")

INSTANCES = {
    **{
        objective: lambda seed, objective=objective: tiny_afa(seed, objective)
        for objective in ("delay", "flow", "cost", "congestion")
    },
    "vprp": tiny_vprp,
    "vod": tiny_vod,
    "cfa": tiny_cfa,
    "lines": tiny_lines,
}


def by_glpk(path):
    flag, report = "--lp" if path.suffix == ".lp" else "--freemps", path.with_suffix(".txt")
    subprocess.run(["glpsol", flag, path, "-o", report], check=True, capture_output=True)
    text = report.read_text()
    solved = re.search(r"Status: +(INTEGER )?OPTIMAL", text)
    return float(re.search(r"Objective:.*= (\S+)", text)[1]) if solved else None


def by_highs(path):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0.0)
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    highs.run()
    solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue() if solved else None


def optima(instance, folder):
    paths = [folder / "m.lp", folder / "m.mps"]
    for path in paths:
        export(instance, path)
    return [solver(path) for path in paths for solver in (by_highs, by_glpk)]


@pytest.mark.parametrize("kind", INSTANCES)
def test_glpk_and_highs_find_one_optimum_in_both_formats(kind, tmp_path):
    instance = next(
        i for i in map(INSTANCES[kind], range(20)) if optimum(i) not in (None, math.inf)
    )
    found = optima(instance.replace(name="Zürich *\\\nEND"), tmp_path)
    assert found[0] is not None
    assert found == pytest.approx([found[0]] * 4, rel=1e-5)


def test_a_count_of_lines_has_no_upper_bound(tmp_path):
    instance = fb.CFA(
        nodes=["a", "b"],
        links=[{"from": "a", "to": "b", "length": 1}],
        demands=[{"source": "a", "target": "b", "rate": 45, "rtt": 1}],
        line_rates=[{"capacity": 10, "price": 3}],
    )
    assert optima(instance, tmp_path) == pytest.approx([15] * 4)
