import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from command import flowbound

import flowbound as fb
from flowbound.data.inputs.sources import Reader
from flowbound.lagrangean.buffers import size_buffers
from flowbound.qos.buffers import Buffers
from flowbound.qos.histograms import read_flows

EVIL = '"; exec touch hacked; [exit] $x {'
LINKS = pd.DataFrame({"from": ["a", "b"], "to": ["b", EVIL], "length": [100, 200]})
TARGETS = {"latency": 0.4, "throughput": 0.512, "loss": 0.01, "gap": 0.01}
needs_ns2 = pytest.mark.skipif(not shutil.which("ns"), reason="ns-2 is not installed")


def least_total(problem, paths):
    model = pyo.ConcreteModel()
    sizes = [(a, b) for a, table in enumerate(problem.loss) for b in range(len(table))]
    model.has = pyo.Var(sizes, within=pyo.Binary)
    model.total = pyo.Objective(expr=sum(b * model.has[a, b] for a, b in sizes))
    model.rows = pyo.ConstraintList()
    for link in range(len(problem.loss)):
        model.rows.add(sum(model.has[a, b] for a, b in sizes if a == link) == 1)
    for path, target in zip(paths, problem.targets, strict=True):
        lost = sum(problem.loss[a][b] / target * model.has[a, b] for a, b in sizes if a in path)
        model.rows.add(lost <= 1)
    pyo.SolverFactory("highs").solve(model)
    return round(pyo.value(model.total))


@pytest.mark.parametrize("seed", range(6))
def test_buffers_against_an_exact_model(seed):
    rng = np.random.default_rng(seed)
    paths = [rng.choice(5, rng.integers(1, 4), replace=False).tolist() for _ in range(6)]
    targets = rng.choice([0.01, 0.003], 6)
    problem = Buffers(np.full(4, 0.25), rng.uniform(0.2, 0.8, 5), paths, targets)
    result, best = size_buffers(problem), least_total(problem, paths)
    assert 0.98 * best <= result.bound <= best <= result.objective <= 1.02 * best


def test_every_demand_meets_the_strictest_of_its_targets(here):
    demands = pd.DataFrame(
        {
            "from": ["a", "b"],
            "to": [EVIL, "a"],
            "rate": 5,
            "latency (ms)": [None, 250],
            "loss": [1e-3, 0.2],
        }
    )
    design = fb.design(LINKS, demands, **TARGETS)
    table = design.tables["demands"]
    assert table["latency_target"].tolist() == [0.4, 0.25]
    assert table["rate"].tolist() == pytest.approx([5 / 0.999, 5 / 0.99])
    assert (table["latency"] <= table["latency_target"] * (1 + 1e-9)).all()
    assert (table["throughput"] >= 0.512).all()
    assert (table["loss"] <= [1e-3, 0.01]).all()
    design.write("design.json")
    again = fb.Design.read("design.json")
    assert all(again.tables[name].equals(design.tables[name]) for name in design.tables)


@pytest.mark.parametrize(
    ("text", "mean"),
    [
        ("packets,flows\n1,3\n9,1\n", 3),
        ("length;cdf\n1;0,75\n2;1\n", 1.25),
        ("0 0\n2920 1\n", 1.5),
        ("bin_lo,bin_hi,flows_sum,packets_sum\n1,2,3,3\n8,16,1,9\n", 3),
    ],
)
def test_flow_lengths_from_files(text, mean, here):
    Path("flows").write_text(text)
    flows = read_flows("flows", None, fb.qos.TCP(), Reader(), [])
    assert flows.lengths @ flows.shares == pytest.approx(mean)


def test_the_qos_command():
    ended = flowbound("qos", "--latency", 0.4, "--throughput", 0.512, "--loss", 0.01, "--json")
    assert (round(json.loads(ended.out)["rtt"], 3), json.loads(ended.out)["binds"]) == (
        0.052,
        "latency",
    )
    assert "optimistic" in ended.err
    assert flowbound("qos", "--latency", 0.2, "--loss", 0.03).status == 3
    assert flowbound("qos", "--latency", 0.2, "--loss", 0).status == 2
    assert (
        flowbound("design", "topohub:sndlib/polska", "--latency", 0.2, "--loss", 0.03).status == 3
    )


def test_without_ns2_the_command_says_how_to_install_it(here, monkeypatch):
    fb.design(LINKS, **TARGETS).write("design.json")
    monkeypatch.setenv("PATH", "")
    ended = flowbound("simulate", "design.json")
    assert (ended.status, "apt-get install ns2" in ended.err) == (2, True)


@needs_ns2
@pytest.mark.parametrize("queue", ["droptail", "red"])
def test_packets_see_about_the_models_delay(queue, here):
    design = fb.design(LINKS, rate=5, **TARGETS)
    simulation = fb.simulate(design, queue=queue, seeds=2, seconds=80)
    links = simulation.tables["links"]
    assert len(links) == 2
    assert (links["delay"] / links["model_delay"]).between(0.5, 1.5).all()
    assert simulation.met
    assert (links["loss"] > 0).all() or queue == "droptail"


@needs_ns2
def test_the_classical_design_fails_its_users(here):
    LINKS.to_csv("links.csv", index=False)
    flags = (
        "--latency",
        0.4,
        "--rate",
        5,
        "--queue-model",
        "mm1",
        "--gap",
        0.01,
        "-o",
        "design.json",
    )
    assert flowbound("design", "links.csv", *flags).status == 0
    assert "NOT met" in flowbound("simulate", "design.json", "--seeds", 2, "--seconds", 40).out
