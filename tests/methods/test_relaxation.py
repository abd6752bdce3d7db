"""`flowbound.relaxation` and the loop's options agree, for each problem."""

import pickle

import numpy as np
import pytest

import flowbound as fb

INSTANCES = {
    "afa": lambda: fb.generate("afa", nodes=6, links=16, demands=12, replicas=2, load=0.6),
    "vprp": lambda: fb.generate("vprp", nodes=5, programs=4, storage=0.4),
    "cfa": lambda: fb.generate("cfa", nodes=4, links=10),
}


@pytest.fixture(params=INSTANCES)
def instance(request):
    return INSTANCES[request.param]()


def test_bad_multipliers_are_refused(instance):
    dual = fb.relaxation(instance)
    count = len(dual.rows)
    faults = {"one for each": np.zeros(count + 1), "NaN": np.full(count, np.nan)}
    for words, multipliers in (faults | {"floor": np.full(count, -1.0)}).items():
        with pytest.raises(fb.InputError, match=words):
            dual.evaluate(multipliers)


def test_it_runs_in_the_loop_and_pickles(instance):
    dual = pickle.loads(pickle.dumps(fb.relaxation(instance)))

    def mine(instance, run):
        fb.steps.ascend(dual, fb.steps.Deflected(), run, record=True)

    result = fb.solve(instance, mine, max_iterations=30)
    table = result.tables["multipliers"]
    assert list(table.columns) == dual.rows
    assert result.bound == max(dual.evaluate(row).value for _, row in table.iterrows())
    plan = fb.solve(instance, "local", max_iterations=2)
    assert result.bound <= plan.objective
    assert dual.evaluate(np.full(len(dual.rows), 1e307)).value <= plan.objective


def test_a_rule_in_lagrangean_sees_the_public_dual(instance):
    dual = fb.relaxation(instance)
    seen = []

    def rising(evaluation, upper, floor):
        assert (floor == dual.floor).all()
        seen.append(evaluation)
        return evaluation.multipliers * 1.5

    options = {"step": rising, "multipliers": 1e-4, "record": True}
    result = fb.solve(instance, "lagrangean", options=options, max_iterations=5, gap=0)
    table = result.tables["multipliers"]
    assert list(table.columns) == dual.rows
    assert np.allclose(table.iloc[0], 1e-4)
    assert seen
    for evaluation in seen:
        assert evaluation.value == pytest.approx(dual.evaluate(evaluation.multipliers).value, 1e-3)
    assert result.options == options | {"step": "rising"}
