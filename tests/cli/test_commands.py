import json
import signal
import subprocess
import sys

import highspy
import pytest
from command import flowbound
from tiny import tiny_vprp

import flowbound as fb

pytestmark = pytest.mark.usefixtures("here")
MAIN = [sys.executable, "-c", "from flowbound.cli.main import main; main()"]


@pytest.mark.parametrize(
    ("problem", "heading"), [("afa", "Busiest"), ("vprp", "Fullest"), ("cfa", "Busiest")]
)
def test_generate_solve_check(problem, heading):
    assert flowbound("generate", problem, "--nodes", 6, "-o", "i.json").status == 0
    solved = flowbound("solve", "i.json", "--gap", 0.2, "-o", "r.json")
    assert solved.status == 0
    assert heading in solved.out
    assert "Proof" in solved.out
    assert flowbound("check", "i.json", "r.json").status == 0


@pytest.mark.parametrize("lie", [{"objective": 1.0}, {"bound": 1e9}, {"solution": {"source": []}}])
def test_check_finds_a_false_result(here, lie):
    fb.generate("vprp", nodes=4, programs=2, storage=1).write("i.json")
    result = json.loads(flowbound("solve", "i.json", "--json").out)
    (here / "r.json").write_text(json.dumps(result | lie))
    assert flowbound("check", "i.json", "r.json").status == 1


def test_exit_statuses():
    tiny_vprp(1).replace(storage_capacity=[0, 0, 0]).write("none.json")
    fb.generate("vprp", nodes=6).write("i.json")
    assert flowbound("solve", "none.json").status == 3
    assert flowbound("solve", "i.json", "--method", "exact", "--time-limit", 0).status == 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "absent.json"], "absent.json"),
        (["solve", "i.json", "-o", "i.json"], "overwrite an input"),
        (["solve", "i.json", "-o", "no/r.json"], "no folder"),
        (["solve", "i.json", "--option", "x"], "KEY=VALUE"),
        (["check", "i.json", "i.json"], "flowbound solve"),
        (["export", "i.json", "-o", "m.txt"], ".lp or .mps"),
        (["generate", "afa", "--links", 3, "-o", "x.json"], "even"),
        (["import", "afa", "topohub:sndlib/polska", "--replicas", "Gdanks", "-o", "x"], "Gdansk"),
    ],
)
def test_bad_input_is_one_line_and_status_2(arguments, message):
    tiny_vprp(1).write("i.json")
    status, _, err = flowbound(*arguments)
    assert (status, err.count("\n")) == (2, 1)
    assert message in err


def test_import_says_what_it_assumed():
    out = flowbound("import", "cfa", "topohub:sndlib/polska", "-o", "i.json").out
    assert "RTT limit" in out
    assert all(line in out for line in fb.read("i.json").assumptions)


@pytest.mark.parametrize("ending", ["lp", "mps"])
def test_an_exported_model_has_the_same_optimum_whatever_the_names(here, ending):
    names = ["Zürich", "Zurich", "a b", "end\n<= 1"]
    instance = fb.generate("vprp", nodes=4, programs=3, storage=0.6).replace(nodes=names)
    instance.write("i.json")
    assert flowbound("export", "i.json", "-o", f"m.{ending}").out == f"wrote m.{ending}\n"
    assert "stores(p0,Zurich)" in (here / f"m.{ending}").read_text()
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(f"m.{ending}")
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(fb.solve(instance, "exact").objective)


def test_help_imports_nothing_heavy():
    script = "import sys, flowbound.cli.main; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert {"numpy", "numba", "pyomo", "pandas", "scipy"}.isdisjoint(loaded)


def test_ctrl_c_keeps_the_best_solution():
    instance = fb.generate("cfa", nodes=20)
    instance.write("i.json")
    command = [*MAIN, "solve", "i.json", "--gap", "0", "--time-limit", "600", "-o", "r.json"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL) as process:
        next(line for line in process.stderr if b"%" in line)
        process.send_signal(signal.SIGINT)
        process.communicate()
    result = fb.Result.read("r.json")
    assert (process.returncode, result.stop) == (130, "interrupted")
    assert instance.evaluate(result.solution) == result.objective


def test_the_demo_plans_three_ways_and_compares():
    status, out, _ = flowbound("demo", "--time-limit", 1)
    assert status == 0
    assert all(f"{problem} germany50" in out for problem in ("AFA", "VPRP", "CFA"))
    assert "Exact beside heuristic" in out


def test_two_tables_become_a_plan_whose_names_stay_text(here):
    (here / "links.csv").write_text("from,to,capacity\n=1+1,@b,10\n")
    (here / "demands.csv").write_text("source,target,rate\n=1+1,@b,4\n")
    flowbound("import", "afa", "links.csv", "--demands", "demands.csv", "-o", "net.json")
    assert flowbound("solve", "net.json", "--tables", "plan").status == 0
    rows = (here / "plan/links.csv").read_text(encoding="utf-8-sig").splitlines()
    assert rows[1].startswith("'=1+1->@b,'=1+1,'@b,10.0,4.0,0.4")
    assert flowbound("solve", "net.json", "--tables", "plan").status == 0
    assert flowbound("solve", "net.json", "--tables", ".").status == 2
    assert (here / "links.csv").read_text().startswith("from,to")
