"""A relaxation of the user's own, under our step rules and under faulty ones."""

import math
import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import linprog

import flowbound as fb
from flowbound.core import record
from flowbound.lagrangean.options import DEFAULT_OPTIONS, LoopOptions
from flowbound.lagrangean.priced_rows import PricedRows, row_name
from flowbound.steps import Bundle, Deflected, Evaluation, Polyak, Volume, ascend


class Covering:
    """Minimise offset + cost @ x over the unit box, with four rows priced; one is an equation."""

    rows = ("a", "b", "c", "d")

    def __init__(self, seed=0, offset=0.0):
        rng = np.random.default_rng(seed)
        self.cost = rng.uniform(100, 200, 12)
        self.matrix = rng.uniform(0, 0.5, (4, 12))
        self.offset = offset
        self.floor = np.array([0, 0, 0, -np.inf])
        lp = linprog(self.cost, -self.matrix[:3], -np.ones(3), self.matrix[3:], [1], bounds=(0, 1))
        self.rise = lp.fun
        self.maximum = offset + lp.fun

    def evaluate(self, multipliers):
        x = self.cost < multipliers @ self.matrix
        slope = 1 - self.matrix @ x
        value = self.offset + self.cost @ x + multipliers @ slope
        return SimpleNamespace(value=value, subgradient=list(slope), solution=x)


def new_run(iterations=20):
    return fb.Run(lambda solution: solution["cost"][0], max_iterations=iterations)


def solved(relaxation, rule, iterations=20, **keywords):
    def mine(instance, run):
        ascend(relaxation, rule, run, **keywords)

    return fb.solve(fb.generate("vprp", nodes=3), mine, max_iterations=iterations)


@pytest.mark.parametrize("offset", [0.0, -200.0])
@pytest.mark.parametrize("with_plan", [False, True])
@pytest.mark.parametrize("rule", [Polyak, Volume, Bundle, Deflected])
def test_each_rule_nears_the_maximum_with_its_defaults(rule, with_plan, offset):
    dual = Covering(1, offset)
    run = new_run(1500)
    if with_plan:
        run.offer({"cost": [dual.maximum + 0.1 * dual.rise]})
    best = ascend(dual, rule(), run)
    assert run.bound == best.value
    assert dual.maximum - 0.02 * dual.rise <= best.value <= dual.maximum + 1e-9 * dual.rise
    assert (best.solution == dual.evaluate(best.multipliers).solution).all()


def test_a_deflected_direction_by_hand():
    rule = Deflected(deflection=1.0)
    free = np.full(2, -np.inf)
    first = rule(Evaluation(np.zeros(2), 0.0, np.array([1.0, 0.0])), 4.0, free)
    second = rule(Evaluation(first, 2.0, np.array([-1.0, 1.0])), 4.0, free)
    assert first == pytest.approx([4, 0])
    assert second == pytest.approx([4, 2])  # at right angles to the first step


def test_deflection_climbs_a_narrow_ridge_sooner():
    def evaluate(point):
        slope = -np.array([1.0, 10.0]) * np.sign(point)
        return 100 + slope @ point, slope

    ridge = SimpleNamespace(floor=[-np.inf, -np.inf], evaluate=evaluate)
    shortfalls = []
    for rule in (Polyak(1.0), Deflected()):
        run = new_run(30)
        run.offer({"cost": [100.0]})
        shortfalls.append(100 - ascend(ridge, rule, run, multipliers=[50, 1]).value)
    assert 0 <= shortfalls[1] < shortfalls[0] / 10


def test_the_record_matches_the_trace_with_no_plan(tmp_path):
    dual = Covering()
    result = solved(dual, "polyak", multipliers={"d": -3, "a": 2}, record=True)
    assert result.solution is None
    table = result.tables["multipliers"]
    assert list(table.columns) == list(dual.rows)
    assert list(table.index) == list(range(1, 21))
    assert list(table.iloc[0]) == [2, 0, 0, -3]
    traced = {row["iteration"]: row["dual"] for row in result.trace if "dual" in row}
    assert traced == {i: dual.evaluate(row.to_numpy()).value for i, row in table.iterrows()}
    fresh = solved(dual, "polyak", multipliers=table.iloc[0][::-1], record=True)
    assert pickle.loads(pickle.dumps(fresh)).tables["multipliers"].equals(table)
    dual.rows = ("a[1,2]", "b", "c", "d")
    for _ in range(2):  # the second overwrites a table of ours
        solved(dual, "polyak", record=True).write_tables(tmp_path)
    assert pd.read_csv(tmp_path / "multipliers.csv").shape == (20, 5)


def test_the_record_ends_before_memory_does(monkeypatch):
    monkeypatch.setattr(record, "MOST_BYTES", 1000)
    result = solved(Covering(), Volume(), record=True)
    assert len(result.tables["multipliers"]) == 5
    assert result.iterations == 20
    assert "ends after 5 iterations" in result.reason


def test_a_rule_keeps_nothing_from_an_earlier_run():
    rule = Volume()
    bounds = {ascend(Covering(), given, new_run()).value for given in (rule, rule, Volume)}
    assert len(bounds) == 1


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda: 1 / 0, "raised ZeroDivisionError"),
        (lambda: [1, 2], "length 2; give 4 numbers"),
        (lambda: [0, math.nan, 0, 0], "NaN for the row b"),
        (lambda: [0, 0, 0, -math.inf], "inf for the row d"),
        (lambda: "up", "give an array"),
    ],
)
def test_a_faulty_rule_is_named(answer, words):
    def faulty(evaluation, upper, floor):
        return answer()

    with pytest.raises(fb.InputError, match=f"step rule faulty.*{words}"):
        ascend(Covering(), faulty, new_run())


def test_a_rule_that_overwrites_its_arguments_changes_nothing():
    def overwriting(evaluation, upper, floor):
        for array in (evaluation.multipliers, evaluation.subgradient, floor):
            array.fill(-1e6)
        return floor

    dual = Covering()
    table = solved(dual, overwriting, 3, record=True).tables["multipliers"]
    assert table.to_numpy().tolist() == [[0, 0, 0, 0], [0, 0, 0, -1e6], [0, 0, 0, -1e6]]
    assert not ascend(dual, overwriting, new_run()).multipliers.any()


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"multipliers": [1, 2]}, "give 4 numbers"),
        ({"multipliers": [0, -1, 0, 0]}, "-1 for the row b"),
        ({"multipliers": {"e": 1}}, 'no priced row "e"'),
        ({"multipliers": pd.DataFrame(np.ones((2, 4)))}, "table of 2 rows"),
        ({"rule": "volum"}, 'did you mean "volume"'),
        ({"rule": None}, "give a step rule"),
        ({"relaxation": 3}, "needs floor and evaluate"),
        ({"relaxation": SimpleNamespace(floor=[0], evaluate=sum)}, "evaluate returned"),
        ({"relaxation": SimpleNamespace(floor=[0], evaluate=lambda m: (math.nan, m))}, "finite"),
    ],
)
def test_bad_input_is_refused(keywords, words):
    with pytest.raises(fb.InputError, match=words):
        ascend(**({"relaxation": Covering(), "rule": "volume", "run": new_run()} | keywords))


def test_a_repair_may_return_a_solution():
    dual = Covering()
    dual.repair = lambda answer: {"cost": [5000 + answer.solution.sum()]}
    run = new_run()
    ascend(dual, Polyak(), run, iterations=3)
    assert (run.objective, run.iteration) == (5000, 3)


def test_a_rule_sees_the_users_units_whatever_the_scaling():
    dual = Covering()
    unit = np.array([2.0, 0.5, 8.0, -4.0])

    def evaluate(inner):
        at = dual.evaluate(inner * unit)
        slope = at.subgradient * unit
        planes = (np.array([at.value - slope @ inner]), sparse.csr_array(slope[None]))
        return Evaluation(inner, at.value, slope, planes=planes)

    scaled = SimpleNamespace(floor=dual.floor, evaluate=evaluate, repair=lambda evaluation: None)
    rows = PricedRows(lambda: dual.rows, dual.floor, unit)
    for rule in ("polyak", "bundle"):
        runs = [new_run(6), new_run(6)]
        LoopOptions(rule, "7", True).loop(scaled, rows, None, None, runs[0]).ascend()
        ascend(dual, rule, runs[1], multipliers=7, record=True)
        assert np.allclose(runs[0].record.frame(), runs[1].record.frame())


def test_by_default_few_iterations_are_traced():
    def evaluate(multipliers):
        return Evaluation(multipliers, -1.0, multipliers)

    def stay(evaluation, upper, floor):
        return floor

    def mine(instance, run):
        flat = SimpleNamespace(floor=np.zeros(1), evaluate=evaluate, repair=lambda evaluation: None)
        DEFAULT_OPTIONS.loop(flat, None, stay, flat.floor, run).ascend(2000)

    trace = fb.solve(fb.generate("vprp", nodes=3), mine).trace
    assert 20 < sum("dual" in row for row in trace) < 40


def test_an_evaluation_still_unpacks_into_five():
    evaluation = Evaluation([1], 2.0, [3], solution={"x": 4})
    assert tuple(evaluation) == ([1], 2.0, [3], True, None)
    assert pickle.loads(pickle.dumps(evaluation._replace(value=5.0))).solution == {"x": 4}


def test_rows_are_named_as_in_pyomo():
    import pyomo.environ as pyo

    names = [
        "a->b",
        "St. Louis",
        "1",
        "-2e5",
        "inf",
        "nan",
        "|x",
        "a,b",
        "O'Hare",
        "Köln",
        "a\tb",
        7,
    ]
    model = pyo.ConcreteModel()
    model.x = pyo.Var(names, ["n"])
    assert [row_name("x", name, "n") for name in names] == [x.name for x in model.x.values()]
