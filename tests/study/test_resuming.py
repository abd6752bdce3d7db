"""What `bench` and `whatif` keep and do again. Most jobs run in this process, to be quick."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest
from command import flowbound
from studies import homes, stored_at

import flowbound as fb
from flowbound.study import compare, runner, saving, whatif
from flowbound.study.bench import read_runs


def test_a_function_runs_again_only_when_it_has_changed(done):
    costs = [
        fb.bench(homes(), [stored_at(j)], output="runs.csv")["objective"][0] for j in (0, 0, 1)
    ]
    assert costs == [1, 1, 2]
    assert len(done) == 2


def test_a_run_is_measured_against_the_whole_file(done):
    fb.bench(homes(), "exact", output="runs.csv")
    later = fb.bench(homes(), [stored_at(1)], output="runs.csv")
    for table in (later, compare.compared(later)):
        assert table[["best_known", "best_proven", "distance"]].values.tolist() == [[1, True, 1]]


def test_an_infeasible_instance_counts_in_no_gap(done):
    no_disks = homes(storage_capacity=[0, 0], name="no disks")
    runs = fb.bench([homes(), no_disks], [stored_at(1), "exact"])
    mine = compare.summary(runs).loc["vprp", "mine"]
    assert mine[["distance", "gap"]].tolist() == pytest.approx([1, 1])
    (verdict,) = compare.verdicts(runs[runs["instance"] == "no disks"])
    assert "every instance is infeasible" in verdict


@pytest.mark.parametrize(("status", "again"), [("feasible", 0), ("crashed", 1), ("refused", 1)])
def test_a_file_of_the_first_release_resumes(done, monkeypatch, status, again):
    monkeypatch.setattr("flowbound.study.bench.version", lambda package: "0.1.0")
    row = {"instance": "vprp", "problem": "vprp", "method": "exact", "seed": 0, "status": status}
    row |= {"content": "h5e22813c9008efb", "key": "hc7236066a8a10e3"}
    row |= {"best_proven": False, "conflict": False}
    pd.DataFrame([row], columns=list(compare.COLUMNS)).to_csv("runs.csv", index=False)
    assert len(fb.bench(homes(), "exact", output="runs.csv")) == 1
    assert len(done) == again


def test_rows_that_another_benchmark_writes_meanwhile_are_kept(done):
    def meanwhile(instance, run):
        fb.bench(instance, "popular", output="runs.csv")

    assert len(fb.bench(homes(), [meanwhile], output="runs.csv")) == 1
    assert sorted(read_runs("runs.csv")["method"]) == ["meanwhile", "popular"]


def test_a_name_that_promises_a_workbook_is_refused_and_an_archive_resumes(done):
    with pytest.raises(fb.InputError, match=r"name the file runs\.csv"):
        fb.bench(homes(), "popular", output="runs.XLSX")
    for _ in range(2):
        fb.bench(homes(), "popular", output="runs.csv.gz")
    assert len(done) == 1


def test_a_failed_write_costs_no_row(done, here, monkeypatch):
    write_csv = saving.write_csv

    def full_disk(table, path):
        if Path(path).name == "runs.csv":
            raise fb.InputError("runs.csv: No space left on device")
        write_csv(table, path)

    monkeypatch.setattr(saving, "write_csv", full_disk)
    with pytest.warns(fb.InputWarning, match="No space left.*kept in"):
        assert len(fb.bench(homes(), "popular,exact", output="runs.csv")) == 2
    (spare,) = here.glob("flowbound-*.csv")
    assert len(read_runs(spare)) == 2
    homes().write("homes.json")
    ended = flowbound("bench", "homes.json", "--methods", "popular", "--quiet", "-o", "runs.csv")
    assert ended.status == 2
    assert "popular" in ended.out


def test_whatif_keeps_its_cases_at_ctrl_c_and_does_the_rest(done, monkeypatch):
    plan = fb.solve(homes())
    whole = fb.whatif(homes(), plan, growth=[2])
    done.clear()
    replan = whatif._replan

    def interrupted(*arguments):
        if len(done) == 3:
            raise KeyboardInterrupt
        return replan(*arguments)

    monkeypatch.setattr(whatif, "_replan", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fb.whatif(homes(), plan, growth=[2], output="cases.csv")
    part = whatif.own_cases("cases.csv", homes(), plan)
    assert len(part) == 2
    assert "unfinished" in whatif.findings(part)[0]
    resumed = fb.whatif(homes(), plan, growth=[2], output="cases.csv")
    assert len(done) == len(whole) + 1
    assert whatif.findings(resumed) == whatif.findings(whole)
    assert resumed["name"].tolist() == whole["name"].tolist()
    assert len(fb.whatif(homes(), plan, growth=[], output="cases.csv")) == len(whole) - 1
    assert len(whatif.read_cases("cases.csv")) == len(whole) - 1
    assert len(done) == len(whole) + 1
    fb.whatif(homes(), plan, growth=[], gap=0.5, output="cases.csv")
    assert len(done) == 2 * len(whole)


def test_a_program_with_no_bandwidth_passes_a_link_with_no_capacity(done):
    instance = homes(bandwidth=[0], links=[{"from": "b", "to": "a", "capacity": 0, "cost": 0}])
    instance = instance.replace(storage_cost=[[0, 2]])
    cases = fb.whatif(instance, fb.solve(instance, stored_at(1)), growth=[1]).set_index("name")
    assert cases.loc["x 1", "status"] == "optimal"
    assert cases.loc["b", "status"] == "infeasible"


@pytest.mark.skipif(sys.platform == "win32", reason="it has no process groups")
@pytest.mark.parametrize("crash", [False, True])
def test_the_programs_that_a_run_started_end_with_it(tmp_path, crash):
    note = tmp_path / "pid"

    def work():
        words = [sys.executable, "-c", "import time; time.sleep(600)"]
        program = subprocess.Popen(words, start_new_session=not crash)
        note.with_suffix(".new").write_text(str(program.pid))
        note.with_suffix(".new").rename(note)
        if crash:
            os._exit(9)
        program.wait()

    runner.isolated(runner.Job(dict, work, 600), lambda: note.exists() and not crash)

    def running():
        try:
            return psutil.Process(int(note.read_text())).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    for _ in range(600):
        if running():
            time.sleep(0.05)
    assert not running()


def test_a_run_on_a_cluster_ends_when_its_client_leaves(tmp_path):
    distributed = pytest.importorskip("distributed")
    note = tmp_path / "pid"

    def waits():
        note.write_text(str(os.getpid()))
        time.sleep(600)

    def ends_first():
        while not (note.exists() and note.read_text()):
            time.sleep(0.05)
        return {}

    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "processes": False}
    local |= {"scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster:
        work = [runner.Job(dict, job, 600) for job in (waits, ends_first)]
        rows = runner.run_jobs(work, 1, cluster.scheduler_address, False)
        assert next(rows)[0] == 1
        rows.close()
        for _ in range(600):
            if psutil.pid_exists(int(note.read_text())):
                time.sleep(0.05)
        assert not psutil.pid_exists(int(note.read_text()))
