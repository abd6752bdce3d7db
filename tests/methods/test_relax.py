import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

import flowbound as fb

AGENTS, JOBS = 3, 8


def assignment(seed, sense=pyo.minimize):
    rng = np.random.default_rng(seed)
    cost, size = rng.integers(5, 30, (2, AGENTS, JOBS))
    room = (0.9 * size.sum(axis=1) / AGENTS).astype(int)
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(AGENTS), range(JOBS), within=pyo.Binary)
    model.cost = pyo.Objective(expr=40 + sum(int(cost[key]) * x[key] for key in x), sense=sense)
    model.once = pyo.Constraint(range(JOBS), rule=lambda m, j: sum(x[:, j]) == 1)
    model.room = pyo.Constraint(
        range(AGENTS),
        rule=lambda m, i: sum(int(size[i, j]) * x[i, j] for j in range(JOBS)) <= int(room[i]),
    )
    subsets = np.array(list(itertools.product([0, 1], repeat=JOBS)))
    columns = [(i, s) for i in range(AGENTS) for s in subsets if s @ size[i] <= room[i]]
    rows = np.array([[*s, *np.eye(AGENTS)[i]] for i, s in columns]).T
    costs = [sense * (s @ cost[i]) for i, s in columns]
    dantzig_wolfe, best = (
        40 + sense * linprog(costs, A_eq=rows, b_eq=np.ones(len(rows)), integrality=whole).fun
        for whole in (0, 1)
    )
    return model, dantzig_wolfe, best


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("seed", range(4))
def test_the_bundle_reaches_the_dantzig_wolfe_bound(seed, sense):
    model, dantzig_wolfe, best = assignment(seed, sense)
    result = fb.relax(model, [model.once], gap=0)
    assert result.bound == pytest.approx(dantzig_wolfe, rel=2e-6)
    assert sense * result.bound <= sense * best + 1e-9 <= sense * result.objective + 2e-9
    assert len(result.names["blocks"]) == AGENTS
    assert all(x.value is None and not x.fixed for x in model.x.values())


def halving(evaluation, upper, floor):
    return evaluation.multipliers + 0.5 * evaluation.subgradient


@pytest.mark.parametrize("step", ["polyak", "volume", halving])
def test_other_step_rules_come_close(step):
    model, dantzig_wolfe, _ = assignment(0)
    bound = fb.relax(model, model.once, step=step, max_iterations=150).bound
    assert 0.97 * dantzig_wolfe <= bound <= dantzig_wolfe + 1e-6


def test_vprp_splits_by_program_and_reaches_the_hand_written_bound():
    instance = fb.generate("vprp", nodes=7, programs=5, storage=0.3)
    model = fb.models.build(instance)
    result = fb.relax(model, [model.storage_capacity, model.link_capacity], gap=0)
    by_hand = fb.solve(instance, "lrd", options={"stop_gap": 0, "iterations": 40})
    assert len(result.names["blocks"]) == 5
    assert by_hand.bound * (1 - 2e-6) <= result.bound <= fb.solve(instance).objective
    assert min(result.multipliers.values()) >= 0


def small_lp():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 10))
    model.cost = pyo.Objective(expr=2 * model.x - 3 * model.y)
    model.least = pyo.Constraint(expr=100 * model.x >= 400)
    model.between = pyo.Constraint(expr=(1, 2 * model.y, 6))
    return model


def test_multipliers_are_the_lps_duals_by_name():
    model = small_lp()
    result = fb.relax(model, [model.least, model.between], gap=0)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-1))
    assert result.multipliers == pytest.approx({"least": 0.02, "between": 1.5}, rel=1e-4)
    assert result.tables["variables"]["value"].to_dict() == pytest.approx({"x": 4, "y": 3})


def test_a_users_repair_is_checked():
    model = small_lp()

    def clip(model):
        model.x.value = max(model.x.value, 5)

    assert fb.relax(model, [model.least], repair=clip).objective == pytest.approx(1)
    assert (
        fb.relax(model, [model.least], repair=lambda m: m.x.set_value(0), max_iterations=1).solution
        is None
    )


def test_faults_get_clear_messages():
    model = small_lp()
    model.y.setub(None)
    with pytest.raises(fb.InputError, match="unbounded, through y"):
        fb.relax(model, [model.between])
    with pytest.raises(fb.InputError, match="no constraint"):
        fb.relax(model, [model.x])
    model.clash = pyo.Constraint(expr=model.y >= 5)
    assert "clash, between" in fb.relax(model, [model.least]).reason
    model.y.setub(10)
    assert "clash, between" in fb.relax(model, [model.clash]).reason
    model.curve = pyo.Constraint(expr=model.x * model.y <= 3)
    with pytest.raises(fb.InputError, match=r"curve.*linear"):
        fb.relax(model, [model.least])
