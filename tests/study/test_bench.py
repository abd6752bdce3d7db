import os
import time
from pathlib import Path

import pandas as pd
import pytest
from brute import optimum
from command import flowbound
from tiny import tiny_vprp

import flowbound as fb
from flowbound.study import compare, suites
from flowbound.study.bench import read_runs
from flowbound.study.case import Case
from flowbound.study.performance import Backbone


def test_the_command_resumes_and_reruns_only_what_changed(here, request):
    instance = tiny_vprp(1)
    instance.write("=007.json")
    command = (
        "bench",
        "=007.json",
        "--methods",
        "exact,local",
        "--time-limit",
        20,
        "--jobs",
        2,
        "-o",
        "runs.csv",
    )
    assert "exact and local tie" in flowbound(*command).out
    first = read_runs("runs.csv").set_index("method")
    assert first["best_known"].tolist() == pytest.approx([optimum(instance)] * 2)
    assert first["best_proven"].all()
    assert (first["peak_mb"] > 30).all()
    assert first["instance"].tolist() == ["=007"] * 2
    lines = Path("runs.csv").read_text().splitlines(keepends=True)
    assert lines[1].startswith("'=007")
    request.getfixturevalue("done")  # the rest needs no processes
    Path("runs.csv").write_text("".join(lines[:2]))  # as if it had been killed
    assert "1 of 1 runs" in flowbound(*command).err
    assert read_runs("runs.csv")["seconds"][0] == first["seconds"].iloc[0]
    assert flowbound(*command).err == ""
    instance.replace(storage_cost=instance.storage_cost + 1).write("=007.json")
    assert "2 of 2 runs" in flowbound(*command).err
    assert len(read_runs("runs.csv")) == 2
    assert flowbound("report", "runs.csv", "-o", "runs.html").status == 0


def test_another_table_is_not_overwritten(here):
    Path("mine.csv").write_text("a,b\n1,2\n")
    with pytest.raises(fb.InputError, match="not the table of a benchmark"):
        fb.bench(tiny_vprp(1), "local", output="mine.csv")


def test_crashes_overruns_and_false_bounds_become_rows(monkeypatch):
    monkeypatch.setattr("flowbound.study.runner.OVERRUN", (1.5, 2.5))

    def dies(instance, run):
        os._exit(9)

    def fails(instance, run):
        raise RuntimeError("oops")

    def hangs(instance, run):
        time.sleep(600)

    def lies(instance, run):
        run.prove(1e6)

    runs = fb.bench(tiny_vprp(1), [hangs, dies, fails, lies, "local"], time_limit=1, jobs=2)
    assert runs["status"].tolist() == ["overrun", "crashed", "crashed", "unknown", "feasible"]
    assert runs["conflict"].tolist() == [False, False, False, True, False]
    said = " ".join(compare.verdicts(runs))
    assert all(words in said for words in ("local wins", "lies claims the bound", "oops"))


def test_the_shifted_geometric_mean():
    assert compare.shifted_mean([0, 3], 1) == pytest.approx(1)


def test_a_cluster_survives_the_loss_of_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    struck = tmp_path / "struck"

    def ends_its_worker_once(instance, run):
        if run.seed == 0 and not struck.exists():
            struck.touch()
            os.kill(os.getppid(), 9)
            time.sleep(600)  # this process ends with its worker
        run.prove(run.seed + 1)

    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(scheduler_port=0, **settings) as cluster:
        address = cluster.scheduler_address
        runs = fb.bench(tiny_vprp(1), [ends_its_worker_once], seeds=3, scheduler=address)
    assert struck.exists()
    assert runs["bound"].tolist() == [1, 2, 3]


def test_a_scheduler_without_flowbound_is_named(monkeypatch):
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=0, processes=False, **settings) as cluster:
        monkeypatch.setattr(distributed.Client, "run_on_scheduler", lambda *_: False)
        with pytest.raises(fb.InputError, match="not installed on the scheduler"):
            fb.bench(tiny_vprp(1), "exact", scheduler=cluster.scheduler_address)


@pytest.mark.parametrize("name", suites.SUITES)
def test_each_quick_suite_has_distinct_runs(name):
    cases = suites.cases_of(name, quick=True)
    assert len({(case.label, case.name) for case in cases}) == len(cases) >= 2


def test_a_suite_shows_the_published_figures_beside_ours(done):
    ended = flowbound("bench", "--suite", "anbfd", "--quick", "--jobs", 2, "-o", "runs.csv")
    assert "follow their recipes" in ended.out
    runs = pd.read_csv("runs.csv").query("instance == '4 replicas, demand 3105'")
    runs = runs.dropna(subset="published")
    assert sorted(runs["published"]) == [3859, 3885]
    assert (runs["objective"] / runs["published"]).between(0.5, 2).all()


def test_a_backbone_is_scaled_to_its_load_and_can_be_made_to_survive():
    instance = Backbone("polska", 5, survives_a_cut=True).instance()
    flows = fb.solve(instance, "shortest").tables["links"]["flow"]
    assert flows.mean() == pytest.approx(5000, rel=1e-3)
    assert len(instance.scenarios) == len(instance.links) / 2


def test_equal_costs_tie():
    runs = [
        {"method": name, "seconds": seconds, "gap": gap, "bound": 5 * (1 - gap)}
        for name, seconds, gap in (("exact", 9.0, 0.0), ("auto", 0.5, 0.01))
    ]
    same = {"problem": "afa", "content": "h", "status": "feasible", "objective": 5.0}
    (line,) = compare.verdicts(compare.compared(pd.DataFrame([run | same for run in runs])))
    assert "exact and auto tie on cost; auto was sooner, in 0.50 s, and exact proved" in line


@pytest.mark.parametrize("peer", ["scip", "cpsat"])
def test_a_peer_agrees_or_says_that_it_is_missing(peer):
    instance = fb.generate("vprp", nodes=4, programs=3, storage=0.7)
    (theirs,) = fb.bench(instance, [peer], gap=0).itertuples()
    if theirs.status == "refused":
        assert "pip install" in theirs.reason
    else:
        assert theirs.objective == pytest.approx(optimum(instance))


def test_a_rival_gets_the_time_that_the_published_method_took_and_resumes(done, monkeypatch):
    def slow(instance, run):
        time.sleep(0.2)

    def suite(quick):
        for repeat in range(3):
            yield (case := Case(f"{repeat}", tiny_vprp(1), slow, limit, {"repeat": repeat}))
            yield case._replace(method="local", timed_by="slow")

    limit = {"time_limit": 30}
    monkeypatch.setitem(suites.SUITES, "race", suite)
    runs = fb.bench(suite="race", repeats=1, output="runs.csv")
    assert runs["time_limit"].tolist() == [30, pytest.approx(runs["seconds"][0], rel=0.05)]
    again = fb.bench(suite="race", repeats=1, output="runs.csv")
    assert again["seconds"].tolist() == pytest.approx(runs["seconds"].tolist(), rel=1e-9)
    with pytest.raises(fb.InputError, match="repeats is 0"):
        fb.bench(suite="race", repeats=0)
