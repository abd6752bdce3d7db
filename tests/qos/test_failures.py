"""A design that survives failures has buffers for each of them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import flowbound as fb
from flowbound.qos.traffic import batches, flows_of

RING = pd.DataFrame({"from": list("abcd"), "to": list("bcda"), "length": [100, 150, 200, 250]})
DEMANDS = pd.DataFrame(
    {"from": ["a", "b"], "to": ["b", "c"], "rate": [60, 25], "loss": [0.02, 0.05]}
)
SETTINGS = {"latency": 3, "loss": 0.05, "survive": "circuits", "max_iterations": 3}


def markov_queue(load, buffer):
    """The loss and the mean queue of M[X]/M/1/B, from the whole generator matrix."""
    shares = batches(flows_of(), fb.qos.TCP())
    sizes = np.arange(1, len(shares) + 1)
    present = np.arange(buffer + 1)
    rates = np.eye(buffer + 1, k=-1)
    for size, share in zip(sizes, shares, strict=True):
        rates[present, np.minimum(present + size, buffer)] += load * share / (sizes @ shares)
    balance = (rates - np.diag(rates.sum(axis=1))).T
    balance[-1] = 1
    chance = np.linalg.solve(balance, np.eye(buffer + 1)[-1])
    return 1 - (1 - chance[0]) / load, chance @ present


def states(design):
    """Yield each state's paths, and the load of each link that it uses."""
    solution = design.result.solution
    for detours in [[], *solution["detours"]]:
        paths = dict(enumerate(solution["paths"])) | dict(detours)
        loads = {}
        for d, path in paths.items():
            for link in path:
                load = design.instance.demands[d].rate / solution["capacity"][link]
                loads[link] = loads.get(link, 0) + load
        yield paths, loads


@pytest.fixture(scope="module", params=[0.7, 1.0])
def design(request):
    return fb.design(RING, DEMANDS, failure_utilisation=request.param, **SETTINGS)


def test_every_demand_keeps_its_loss_target_in_every_state(design):
    links, demands = design.tables["links"], design.tables["demands"]
    standby = links[(links["flow"] == 0) & (links["worst_utilisation"] > 0)]
    assert len(standby) > 0
    assert (standby["buffer"] > 0).all()
    assert (demands["worst_loss"] <= demands["loss_target"]).all()
    for paths, loads in states(design):
        loss = {a: markov_queue(load, design.links[a].buffer)[0] for a, load in loads.items()}
        for d, path in paths.items():
            assert sum(loss[a] for a in path) <= demands["worst_loss"].iloc[d] + 1e-9


def test_red_keeps_to_the_loss_targets_in_every_state(design):
    assert any(link.queue == "red" and link.delay == 0 for link in design.links)
    for paths, loads in states(design):
        loss = {}
        for a, load in loads.items():
            link = design.links[a]
            loss[a], queue = markov_queue(load, link.buffer)
            if link.queue == "red":
                assert queue < link.max_th
                loss[a] = link.max_p * max(queue - link.min_th, 0) / (link.max_th - link.min_th)
        for d, path in paths.items():
            assert sum(loss[a] for a in path) <= design.demands[d].loss_target + 1e-9


def test_a_design_says_what_it_promises_in_a_failure(design, here):
    design.write("design.json")
    assert "are not promised" in fb.Design.read("design.json")._repr_html_()
    stored = json.loads(Path("design.json").read_text())
    for demand in stored["demands"]:
        del demand["worst_loss"]
    Path("older.json").write_text(json.dumps(stored))
    assert "normal state alone" in fb.Design.read("older.json")._repr_html_()


def test_a_demand_that_a_failure_cuts_off_needs_no_detour():
    line = fb.design(RING[:2], DEMANDS, **SETTINGS).tables["demands"]
    assert line["worst_loss"].tolist() == pytest.approx(line["loss"].tolist())


def test_a_designs_workbook_opens_with_what_it_promises(design, here):
    design.write_tables("design.xlsx")
    assert "are not promised" in pd.read_excel("design.xlsx").to_csv()
