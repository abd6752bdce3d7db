import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from command import flowbound

import flowbound as fb
from flowbound.qos import calibration, ns2
from flowbound.qos.chain import Setting, chain_of, chosen, critical
from flowbound.qos.simulate import Simulation, judged
from flowbound.qos.traffic import flows_of

LINKS = pd.DataFrame({"from": ["a", "b"], "to": ["b", "c"], "length": [100, 200]})
TARGETS = {"latency": 0.4, "loss": 0.01, "gap": 0.02, "time_limit": 4}
needs_ns2 = pytest.mark.skipif(not shutil.which("ns"), reason="ns-2 is not installed")


@pytest.fixture
def network(monkeypatch):
    """In place of ns-2: a demand's latency is a known multiple of its RTT in the model."""

    def answer(times):
        def simulate(design, demand, **settings):
            row = design.tables["demands"].loc[demand]
            figures = {"target": [0.4, 0.01], "measured": [times(demand) * row["rtt"], 0]}
            table = judged(pd.DataFrame(figures, ["latency", "loss"]).assign(measured_ci=0.0))
            return Simulation(demand, "", "droptail", 2, 1.0, 0, {"targets": table})

        monkeypatch.setattr(calibration, "simulate", simulate)
        monkeypatch.setattr(ns2, "program", str)

    return answer


@pytest.mark.parametrize(
    ("times", "model"), [(3, "batch"), (7, "batch"), (20, "batch"), (7, "mm1")]
)
def test_the_search_ends_just_inside_the_target(times, model, network, here):
    network(lambda demand: times)
    before = fb.design(LINKS, queue_model=model, **TARGETS)
    design = fb.design(LINKS, queue_model=model, calibrate=True, **TARGETS)
    assert 0.9 * 0.4 <= times * design.tables["demands"]["rtt"].max() <= 0.4
    saving = 1 - design.result.objective / before.result.objective
    assert design.calibration.saving == pytest.approx(saving, abs=1e-3)
    assert (saving > 0) == (times < 7.7 and model == "batch")  # the model's own multiple
    design.write("design.json")
    assert fb.Design.read("design.json").calibration == design.calibration


def test_every_critical_path_must_hold(network):
    first = critical(fb.design(LINKS, **TARGETS), 2)[0]
    network(lambda demand: 3 if demand == first else 6)
    design = fb.design(LINKS, calibrate=True, paths=2, **TARGETS)
    assert sorted(design.calibration.demands) == ["a->c", "c->a"]
    assert 6 * design.tables["demands"]["rtt"].max() <= 0.4


def test_a_users_own_rtt_limit_is_never_loosened(network):
    network(lambda demand: 1)
    design = fb.design(LINKS, calibrate=True, voice_delay=0.06, **TARGETS)
    assert design.tables["demands"]["rtt"].max() == pytest.approx(0.06, rel=1e-3)


def test_where_no_trial_is_met_the_models_design_stays_and_says_so(network, here):
    network(lambda demand: 1000)
    design = fb.design(LINKS, calibrate=True, **TARGETS)
    assert (design.calibration.met, design.calibration.saving) == (False, 0)
    assert "No trial" in design._repr_html_()


def test_a_file_without_the_optional_keys_opens(here):
    content = fb.design(LINKS, **TARGETS).to_dict()
    del content["calibration"]
    for demand in content["demands"]:
        del demand["rtt_target"]
    Path("old.json").write_text(json.dumps(content))
    assert fb.Design.read("old.json").calibration is None


def test_wrong_settings_are_refused_before_the_solve(monkeypatch):
    with pytest.raises(fb.InputError, match="add --calibrate"):
        fb.design(LINKS, seeds=4, **TARGETS)
    monkeypatch.setenv("PATH", "")
    with pytest.raises(fb.InputError, match="apt-get install ns2"):
        fb.design(LINKS, calibrate=True, **TARGETS)


def test_acks_return_by_the_opposite_demands_route_or_by_empty_links():
    setting = Setting("droptail", True, 1.0)
    for rows, back in (([("a", "c", 5), ("c", "a", 2)], [2, 2]), ([("a", "c", 5)], [])):
        design = fb.design(LINKS, pd.DataFrame(rows, columns=["from", "to", "rate"]), **TARGETS)
        chain = chain_of(design, chosen(design, "a->c"), setting)
        assert (chain.back, chain.offered[2:-1].tolist()) == (len(back), pytest.approx(back))


@needs_ns2
def test_acks_take_the_time_of_the_way_back():
    links = np.array([[1e9, 0.001, 100, 0, 0, 0], [1e9, 0.03, 100, 0, 0, 0]])
    chain = ns2.Chain(links, np.array([0, 0, 1.0]), flows_of([1]), fb.qos.TCP(), 1.0, back=1)
    assert ns2.measure(chain, 0).latency == pytest.approx(0.031, abs=1e-4)


@needs_ns2
def test_red_loses_about_what_equation_12_asks():
    design = fb.design(LINKS, rate=3, **TARGETS)
    links = fb.simulate(design, queue="red", seeds=2, seconds=80).tables["links"]
    assert 0.4 < links["loss"].sum() / links["model_loss"].sum() < 1.3


@needs_ns2
def test_the_command_calibrates_and_simulate_repeats_its_verdict(here):
    LINKS.to_csv("links.csv", index=False)
    flags = ("--latency", 0.4, "--gap", 0.02, "--paths", 1, "--seeds", 4, "--seconds", 40)
    ended = flowbound("design", "links.csv", *flags, "--calibrate", "--one-way", "-o", "d.json")
    assert "Calibrated in ns-2" in ended.out
    said = flowbound("simulate", "d.json").out
    assert ("one-way traffic, 4 runs of 40 s" in said, "targets are met" in said) == (True, True)
