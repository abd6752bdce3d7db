"""Labels, options, seeds, kept results, and what a benchmark's file remembers."""

import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from command import flowbound
from studies import homes, stored_at

import flowbound as fb
from flowbound.study import compare, suites
from flowbound.study.bench import read_runs
from flowbound.study.case import Case
from flowbound.study.improvements import Improvement, primal_integral, seconds_to_target


def placed(instance, run, *, at=0, unused=None):
    run.offer({"source": [[int(at), int(at)]]})


def test_methods_run_under_labels_with_options_and_chosen_seeds(done):
    methods = {"=near": placed, "far": (placed, {"at": 1}), "twin": placed}
    for _ in range(2):
        runs = fb.bench(homes(), methods, seeds=[5, 3], output="runs.csv")
        assert runs[["method", "seed", "objective"]].values.tolist() == [
            [label, seed, cost]
            for label, cost in (("=near", 1), ("far", 2), ("twin", 1))
            for seed in (5, 3)
        ]
    assert len(done) == 6
    assert runs[["nodes", "links", "programs"]].values.tolist() == [[2, 2, 1]] * 6
    listed = fb.bench(homes(), [placed, (placed, {"at": 1})], seeds=np.arange(1))
    assert listed["method"].tolist() == ["placed", "placed at=1"]


def test_two_functions_with_one_body_keep_their_own_rows(done):
    twin = stored_at(0)
    twin.__name__ = "twin"
    for _ in range(2):
        runs = fb.bench(homes(), [stored_at(0), twin], output="runs.csv")
        assert runs["method"].tolist() == ["mine", "twin"]
    assert len(done) == 2


def test_the_command_and_the_function_resume_each_other(done):
    homes().write("homes.json")
    methods = "popular, short=lrd:factor=0.2:link-load=size"
    words = ["--methods", methods, "--max-iterations", 1, "-o", "runs.csv", "--results", "kept"]
    assert flowbound("bench", "homes.json", *words, "--seeds", "7,", "--target", "5%").status == 0
    assert read_runs("runs.csv")[["method", "seed", "target"]].values.tolist() == [
        ["popular", 7, 0.05],
        ["short", 7, 0.05],
    ]
    short = {"short": ("lrd", {"factor": 0.2, "link_load": "size"})}
    fb.bench("homes.json", short, seeds=[7], max_iterations=1, output="runs.csv", results="kept")
    assert len(done) == 2


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"methods": "=popular"}, "LABEL=METHOD"),
        ({"methods": "lrd:factor"}, 'no value for "factor"'),
        ({"methods": "lrd:factor=1:factor=2"}, "factor twice"),
        ({"methods": "a=lrd,a=popular"}, '"a" 2 times'),
        ({"methods": [(placed, {"att": 1})]}, 'did you mean "at"'),
        ({"methods": [("mine", "popular")]}, "a pair of one and its options"),
        ({"methods": {"x": "populr"}}, 'did you mean "popular"'),
        ({"methods": {}}, "empty"),
        ({"seeds": [1, 1]}, "each seed once"),
        ({"seeds": []}, "each seed once"),
        ({"seeds": [-1]}, "seeds"),
        ({"target": -1}, "target"),
        ({"results": True}, "name a folder"),
    ],
)
def test_a_bad_request_is_refused_before_any_run(done, given, said):
    with pytest.raises(fb.InputError, match=said):
        fb.bench(homes(), **given)
    assert not done


@pytest.mark.parametrize(
    "make",
    [
        lambda x: np.append(np.zeros(3000), x),
        lambda x: pd.Series({"row": float(x)}),
        lambda x: fb.steps.Polyak(factor=x),
        lambda x: lambda: x,
        lambda x: math.inf if x == 1 else -math.inf,
    ],
)
def test_a_run_is_repeated_exactly_when_an_option_has_changed(done, make):
    counts = []
    for x in (1, 1, 2):
        fb.bench(homes(), {"mine": (placed, {"unused": make(x)})}, output="runs.csv")
        counts.append(len(done))
    assert counts == [1, 1, 2]


def test_results_are_kept_under_safe_names_and_a_missing_one_runs_again(done):
    methods = {"../a/b": placed, "..\\A:b": (placed, {"at": 1})}
    fb.bench(homes(), methods, output="runs.csv")
    runs = fb.bench(homes(), methods, output="runs.csv", results="-kept")
    assert sorted(map(Path, runs["result"])) == sorted(Path("-kept").iterdir())
    assert read_runs("runs.csv")["result"].tolist() == runs["result"].tolist()
    assert [fb.Result.read(name).trace[-1]["objective"] for name in runs["result"]] == [1, 2]
    Path(runs["result"][1]).unlink()
    again = fb.bench(homes(), methods, output="runs.csv", results="-kept")
    assert len(done) == 5
    assert fb.Result.read(again["result"][1]).objective == 2


def test_the_measures_over_time_by_hand():
    found = [Improvement(1, 200), Improvement(3, 125), Improvement(6, 100)]
    assert primal_integral(found, 100, 10) == pytest.approx(1 + 2 * 0.5 + 3 * 0.2)
    assert primal_integral(found, 100, 4) == pytest.approx(1 + 2 * 0.5 + 1 * 0.2)
    assert primal_integral(found[:2], 100, 10) == pytest.approx(1 + 2 * 0.5 + 7 * 0.2)
    assert primal_integral([Improvement(1, 5), Improvement(2, 0)], 0, 10) == 2
    assert primal_integral([Improvement(1, 5)], -5, 10) == primal_integral([], 5, 10) == 10
    assert [seconds_to_target(found, 100, target) for target in (1, 0.25, 0)] == [1, 3, 6]
    assert math.isnan(seconds_to_target(found, 90, 0.1))


def test_saved_measures_follow_a_better_solution_and_another_target(done):
    alone = fb.bench(homes(), [stored_at(1)], time_limit=1000, output="runs.csv").iloc[0]
    ((found, cost),) = json.loads(alone["improvements"])
    assert [alone["primal_integral"], alone["seconds_to_target"], cost] == [found, found, 2]
    fb.bench(homes(), [placed], output="runs.csv")
    later = read_runs("runs.csv").iloc[0]
    assert later["primal_integral"] == pytest.approx(found + (1000 - found) / 2)
    assert math.isnan(later["seconds_to_target"])
    fb.bench(homes(), [stored_at(1)], time_limit=1000, target=1, output="runs.csv")
    assert read_runs("runs.csv")["seconds_to_target"][0] == pytest.approx(found)
    assert len(done) == 2


def test_a_proven_optimum_outlives_its_row_unless_a_user_proved_it(done):
    def claims(instance, run):
        placed(instance, run)
        run.prove(1)

    for prover, proven in (("exact", True), (claims, False)):
        output = f"{proven}.csv"
        assert fb.bench(homes(), {"one": prover}, output=output)["best_proven"][0]
        fb.bench(homes(), {"one": stored_at(1)}, output=output)
        later = fb.bench(homes(), [stored_at(1)], seeds=[9], time_limit=3, output=output)
        assert later[["best_known", "best_proven", "distance"]].values.tolist() == [[1, proven, 1]]
    dearer = homes(storage_cost=[[3, 4]])
    changed = fb.bench(dearer, {"one": stored_at(1)}, output="True.csv")
    assert changed[["best_known", "best_proven"]].values.tolist() == [[4, False]]


def test_a_file_with_only_the_first_columns_keeps_its_rows_and_its_proof(done):
    fb.bench(homes(), "exact", output="runs.csv")
    pd.read_csv("runs.csv")[list(compare.COLUMNS)].to_csv("runs.csv", index=False)
    assert math.isnan(fb.summary("runs.csv")["primal_integral"].item())
    assert fb.bench(homes(), "exact", output="runs.csv")["nodes"][0] == 2
    assert len(done) == 1
    assert fb.bench(homes(), {"exact": stored_at(1)}, output="runs.csv")["best_proven"][0]


def with_reference(monkeypatch, objective, bound):
    extra = {"best_known": objective, "reference_bound": bound, "published": 7}
    settings = {"time_limit": 5, "options": {"factor": 1}}
    case = Case("homes", homes(), "lrd", settings, extra)
    monkeypatch.setitem(suites.SUITES, "known", lambda quick: iter([case]))


@pytest.mark.parametrize(("bound", "proven"), [(1, True), (0.9, False)])
def test_methods_run_on_a_suite_against_its_reference(done, monkeypatch, bound, proven):
    with_reference(monkeypatch, 1, bound)
    runs = fb.bench(suite="known", methods=[stored_at(1)])
    columns = ["method", "time_limit", "distance", "best_proven", "conflict"]
    assert runs[columns].values.tolist() == [["mine", 5, 1, proven, False]]
    assert "published" not in runs


def test_a_run_that_contradicts_the_reference_is_a_conflict(done, monkeypatch):
    def claims(instance, run):
        run.prove(3)

    with_reference(monkeypatch, 2, 2)
    runs = fb.bench(suite="known", methods=[placed, stored_at(1), claims])
    assert runs["conflict"].tolist() == [True, False, True]
    assert not runs["best_proven"].any()
    assert "costs 1, but the reference bound is 2" in " ".join(compare.verdicts(runs))


def test_a_method_that_seeks_only_a_bound_is_no_failure(done):
    homes().write("homes.json")
    alone = flowbound("bench", "homes.json", "--methods", "lp", "-o", "runs.csv")
    assert alone.out.split()[:5] == ["instance", "method", "status", "objective", "bound"]
    fb.bench(homes(), [stored_at(1)], output="runs.csv")
    runs = read_runs("runs.csv").assign(seconds=0.5)
    lp = fb.summary(runs, against="mine").loc["vprp", "lp"]
    assert lp[["gap", "seconds"]].tolist() == pytest.approx([0.5, 0.5])
    assert lp[["distance", "primal_integral", "p_value"]].isna().all()
