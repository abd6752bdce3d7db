import math

import numpy as np
import pytest

from flowbound.core.errors import InputError, InvalidSolution
from flowbound.core.managed import ManagedRun
from flowbound.core.result import Result
from flowbound.core.run import Run


def evaluate(solution):
    if solution["x"] is None:
        raise InvalidSolution("no x")
    return solution["x"]


def test_remarks_reach_the_reason_once_with_or_without_a_solution():
    run = ManagedRun(evaluate)
    for text in ("no bound was used.", "a worker died", "no bound was used"):
        run.remark(text)
    run.reason = "nothing fits"
    assert run.result().reason == "nothing fits; no bound was used; a worker died"
    run.offer({"x": 1})
    assert run.result().reason == "no bound was used; a worker died"


@pytest.mark.parametrize(
    ("limits", "words"),
    [({"time_limit": 0}, "time limit"), ({"max_iterations": 1}, "iteration"), ({}, "no proof")],
)
def test_unknown_always_has_a_reason(limits, words):
    run = ManagedRun(evaluate, **limits)
    run.step()
    assert words in run.result().reason


def test_keeps_only_feasible_improvements():
    run = ManagedRun(evaluate)
    assert [run.offer({"x": x}) for x in (5, None, 7, 4)] == [True, False, False, True]
    assert run.objective == 4


@pytest.mark.parametrize(
    ("sense", "bounds", "best"), [("min", [7, 9, 8], 9), ("max", [13, 11, 12], 11)]
)
def test_keeps_the_tightest_bound(sense, bounds, best):
    run = Run(evaluate, sense=sense)
    run.offer({"x": 10})
    for bound in [*bounds, math.nan, math.inf]:
        run.prove(bound)
    assert (run.bound, run.gap) == (best, pytest.approx(0.1))


def test_a_bound_above_a_checked_solution_is_never_reported():
    run = ManagedRun(evaluate)
    run.prove(11)
    with pytest.warns(RuntimeWarning, match="contradicts"):
        run.offer({"x": 10})
    result = run.result()
    assert (result.status, result.bound) == ("feasible", None)
    assert all(row["bound"] is None for row in result.trace)


def test_a_method_minimises_and_the_user_sees_a_maximum():
    seen = []
    run = ManagedRun(evaluate, sense="max", callback=seen.append)
    assert (run.objective, run.bound) == (math.inf, -math.inf)
    assert [run.offer({"x": x}) for x in (8, 10, 9)] == [True, True, False]
    run.prove(-11)
    run.step(size=1)
    assert (run.objective, run.bound) == (-10, -11)
    result = run.result()
    for shown in (seen[-1], run.progress(), result):
        assert (shown.objective, shown.bound) == (10, 11)
    assert [(row["objective"], row["bound"]) for row in result.trace[-2:]] == [(10, 11)] * 2


@pytest.mark.parametrize("kind", [list, np.array])
def test_no_change_in_place_reaches_the_best_solution(kind):
    run = ManagedRun(lambda solution: sum(solution["x"][0]))
    offered = {"x": kind([[1, 2]])}
    run.offer(offered)
    offered["x"][0][0] = 7
    assert run.solution is run.solution  # our own methods pay for one copy
    assert run.solution["x"][0][0] == 1
    run.solution["x"][0][0] = 8
    with run.users_method():
        run.solution["x"][0][0] = 9
        assert run.solution["x"][0][0] == 1
    assert run.result().solution == {"x": [[1, 2]]}
    run.offer({"x": kind([[0, 2]])})
    assert run.solution["x"][0][0] == 0


def test_a_solution_that_does_not_pickle_is_copied_too():
    run = Run(lambda solution: solution["x"][0])
    offered = {"x": [1], "made_by": lambda: None}
    run.offer(offered)
    offered["x"][0] = 2
    assert run.solution["x"] == [1]


def test_a_bound_is_cut_to_the_objective_within_rounding_only():
    run = ManagedRun(evaluate)
    run.offer({"x": 10})
    run.prove(10 + 1e-9, by_solver=True)
    assert (run.bound, run.result().status) == (10, "optimal")
    run.prove(10.001, by_solver=True)
    assert (run.result().bound, run.result().status) == (None, "feasible")
    assert "contradicts" in run.result().reason


@pytest.mark.parametrize(("bound", "proven"), [(7, 7), (12, 9), (math.inf, 9)])
def test_a_search_with_a_cutoff_proves_no_more_than_its_cutoff(bound, proven):
    run = ManagedRun(evaluate)
    run.prove_with_cutoff(bound, 9)
    assert run.bound == proven
    with pytest.warns(RuntimeWarning, match="contradicts"):
        run.offer({"x": 6})


@pytest.mark.parametrize("value", [np.arange(3.0), [1], "many"])
def test_what_is_no_number_is_refused_by_name(value):
    with pytest.raises(InputError, match="column prices"):
        ManagedRun(evaluate).step(prices=value)
    with pytest.raises(InputError, match="the bound"):
        ManagedRun(evaluate).prove(value)


def test_nothing_found_is_not_infeasible():
    assert ManagedRun(evaluate, time_limit=0).result().status == "unknown"


def test_each_stopping_rule_is_named():
    closed, counted = ManagedRun(evaluate, gap=0.2), ManagedRun(evaluate, max_iterations=1)
    called = ManagedRun(evaluate, callback=lambda progress: progress.objective < 20)
    for run in (closed, counted, called):
        assert not run.stopped
        run.offer({"x": 10})
    closed.prove(9)
    counted.step()
    stops = [
        run.result().stop for run in (closed, counted, called, ManagedRun(evaluate, time_limit=0))
    ]
    assert stops == ["gap", "iterations", "interrupted", "time"]


@pytest.mark.parametrize(
    "setting",
    [{"time_limit": -1}, {"gap": math.nan}, {"seed": 1.5}, {"threads": 0}, {"max_iterations": "3"}],
)
def test_bad_settings_are_named(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        ManagedRun(evaluate, **setting)


def test_a_result_survives_its_file(here):
    run = ManagedRun(evaluate)
    run.offer({"x": 0.0})
    run.prove(-0.5)
    result = run.result(problem="afa")
    result.write("result.json")
    assert Result.read("result.json") == result
    assert result.gap == 0.5
