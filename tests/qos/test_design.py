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
from flowbound.qos import ns2
from flowbound.qos.buffers import Buffers
from flowbound.qos.histograms import read_flows
from flowbound.qos.simulate import judged
from flowbound.qos.traffic import batches, flows_of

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


@pytest.mark.parametrize(("rate", "busy"), [(1, False), (100, True)])
def test_a_design_with_full_links_says_that_the_model_is_optimistic(rate, busy):
    design = fb.design(LINKS, rate=rate, **TARGETS)
    assert (design.tables["links"]["utilisation"].max() > 0.75) == busy
    assert ("queues that ACKs meet" in design._repr_html_()) == busy


def test_without_ns2_the_command_says_how_to_install_it(here, monkeypatch):
    fb.design(LINKS, **TARGETS).write("design.json")
    monkeypatch.setenv("PATH", "")
    ended = flowbound("simulate", "design.json")
    assert (ended.status, "apt-get install ns2" in ended.err) == (2, True)


@needs_ns2
@pytest.mark.parametrize("queue", ["droptail", "red"])
def test_packets_see_about_the_models_delay(queue, here, capsys):
    design = fb.design(LINKS, rate=5, **TARGETS)
    simulation = fb.simulate(design, queue=queue, seeds=4, seconds=40)
    links = simulation.tables["links"]
    assert len(links) == 2
    assert (links["delay"] / links["model_delay"]).between(0.5, 1.5).all()
    assert simulation.met
    assert capsys.readouterr() == ("", "")
    assert (links["loss"] > 0).all() or queue == "droptail"


@needs_ns2
def test_the_classical_design_fails_its_users(here):
    LINKS.to_csv("links.csv", index=False)
    flags = (
        "--latency",
        0.2,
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
    ended = flowbound("simulate", "design.json", "--seeds", 6, "--seconds", 20)
    assert "targets are NOT met" in ended.out
    assert "will take about" in ended.err.splitlines()[0]
    assert "100.0% simulated" in ended.err.splitlines()[-1]


@pytest.mark.parametrize(
    ("quantity", "measured", "half", "verdict"),
    [
        ("latency", 0.181, 0.34, "undecided"),
        ("latency", 0.45, 0.06, "undecided"),
        ("latency", 0.181, np.nan, "undecided"),
        ("latency", np.nan, np.nan, "undecided"),
        ("latency", 0.181, 0.02, "met"),
        ("latency", 0.5, 0.02, "NOT met"),
        ("throughput", 0.5, 0.02, "met"),
        ("throughput", 0.5, 0.2, "undecided"),
        ("throughput", 0.3, 0.02, "NOT met"),
    ],
)
def test_an_interval_that_spans_the_target_decides_nothing(quantity, measured, half, verdict):
    table = pd.DataFrame({"target": 0.4, "measured": measured, "measured_ci": half}, [quantity])
    assert judged(table).loc[quantity, ["met", "verdict"]].tolist() == [verdict == "met", verdict]


@needs_ns2
def test_packets_cross_more_than_32_hops():
    links = np.tile([1e8, 1e-4, 100, 0, 0, 0], (40, 1))
    chain = ns2.Chain(links, np.append(np.zeros(40), 1.0), flows_of([5]), fb.qos.TCP(), 1.0)
    measured = ns2.measure(chain, 0)
    assert measured.unfinished == 0
    assert 0 < measured.latency.max() < 0.1


def test_a_narrow_window_is_named_and_a_modern_one_serves():
    far, targets = LINKS.assign(length=400), {"throughput": 100, "loss": 1e-6, "gap": 0.05}
    narrow = fb.design(far, **targets)
    assert narrow.status == "infeasible"
    assert "window of 32 segments" in narrow.reason.split(". ")[0]
    assert fb.design(far, tcp="modern", **targets).tables["demands"]["throughput"].min() > 99.99
    assert "window" not in fb.design(far, latency=0.01, loss=1e-6).reason
    assert "window of 32" in flowbound("qos", "--throughput", 100, "--loss", 1e-6).out


def test_loss_keeps_a_wide_window_from_filling():
    wide = fb.qos.TCP(largest_window=4096)
    assert [len(batches(flows_of([1e5]), wide, p)) for p in (0.1, 0.01, 1e-6)] == [32, 100, 4096]


def test_the_command_mirrors_traffic_that_is_listed_one_way(here):
    LINKS.to_csv("links.csv", index=False)
    Path("demands.csv").write_text("from,to,rate\na,b,5\n")
    flags = ("--demands", "demands.csv", "--latency", 0.4, "--gap", 0.01, "-o", "design.json")
    assert flowbound("design", "links.csv", *flags, "--mirror").status == 0
    offered = fb.Design.read("design.json").tables["demands"]["offered"]
    assert offered.to_dict() == pytest.approx({"a->b": 5, "b->a": 5})
