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
    result = fb.relax(model, [model.once], gap=0, time_limit=None)
    assert result.bound == pytest.approx(dantzig_wolfe, rel=2e-6)
    assert sense * result.bound <= sense * best + 1e-9 <= sense * result.objective + 2e-9
    assert len(result.names["blocks"]) == AGENTS
    assert all(x.value is None and not x.fixed for x in model.x.values())


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("seed", range(4))
def test_time_that_remains_closes_the_gap(seed, sense):
    model, _, best = assignment(seed, sense)
    result = fb.relax(model, gap=0)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))
    assert "relaxing were once: without these 8, the model has 3 block" in result.reason


def test_the_first_bound_is_the_lps():
    model = assignment(1)[0]
    first = fb.relax(model, model.once, max_iterations=1)
    model.x.domain = pyo.UnitInterval
    assert first.trace[-1]["bound"] >= fb.relax(model, model.room).objective - 1e-4


def mixed(seed):
    """Blocks of every kind, some of them equal, under a few rows that tie them together."""
    rng, model = np.random.default_rng(seed), pyo.ConcreteModel()
    kinds = [(pyo.Binary, 1), (pyo.Integers, 3), (pyo.Reals, 4)]
    columns = [kinds[rng.integers(3) if seed % 2 else 0] for _ in range(4)] * 4
    model.x = x = pyo.Var(
        range(16), within=lambda m, j: columns[j][0], bounds=lambda m, j: (0, columns[j][1])
    )
    own = np.kron(np.eye(4)[:3], rng.integers(-2, 7, (1 + seed % 3 // 2, 4)))
    table = np.vstack([own, rng.integers(-1, 4, (3, 16))])
    sides = np.append(np.full(len(own), 6), rng.integers(-1, 14, 3))
    cost = rng.integers(-9, 4, 16) * [1, 0.37123][seed % 4 // 2]
    model.cost = pyo.Objective(expr=sum(float(c) * x[j] for j, c in enumerate(cost)))
    model.rows = pyo.ConstraintList()
    for row, side in zip(table.tolist(), sides.tolist(), strict=True):
        model.rows.add(sum(a * x[j] for j, a in enumerate(row)) <= side)
    whole = [domain is not pyo.Reals for domain, _ in columns]
    best = linprog(cost, table, sides, bounds=[(0, u) for _, u in columns], integrality=whole)
    return model, list(model.rows.values())[-3:], best.fun


@pytest.mark.parametrize("settings", [{}, {"max_iterations": 20}])
@pytest.mark.parametrize("seed", range(16))
def test_bound_and_objective_enclose_the_optimum(seed, settings):
    model, rows, best = mixed(seed)
    result = fb.relax(model, rows if seed % 5 else None, gap=0, **settings)
    if best is None:
        assert result.status == "infeasible" or (settings and result.status == "unknown")
    else:
        assert result.bound - 1e-4 * abs(best) <= best <= result.objective + 1e-4 * abs(best)
        assert settings or result.status == "optimal"


def test_highs_works_beside_the_dual_on_a_larger_model():
    rng, model = np.random.default_rng(0), pyo.ConcreteModel()
    covers, cost = rng.random((60, 300)) < 0.1, rng.integers(1, 100, 300)
    model.x = x = pyo.Var(range(300), within=pyo.Binary)
    model.cost = pyo.Objective(expr=sum(int(c) * x[j] for j, c in enumerate(cost)))
    model.cover = pyo.Constraint(
        range(60), rule=lambda m, i: sum(x[j] for j in np.flatnonzero(covers[i]).tolist()) >= 1
    )
    best = linprog(cost, -1.0 * covers, -np.ones(60), bounds=(0, 1), integrality=1).fun
    result = fb.relax(model, threads=2, gap=0)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))


def test_two_families_are_chosen_where_one_does_not_split():
    model = assignment(0)[0]
    model.once.deactivate()
    model.most = pyo.Constraint(range(JOBS), rule=lambda m, j: sum(m.x[:, j]) <= 1)
    model.least = pyo.Constraint(range(JOBS), rule=lambda m, j: sum(m.x[:, j]) >= 1)
    result = fb.relax(model, max_iterations=3)
    assert "were most, least:" in result.reason
    assert len(result.names["blocks"]) == AGENTS


@pytest.mark.parametrize("problem", ["afa", "cfa"])
def test_a_model_with_tangents_is_sent_to_solve(problem):
    with pytest.raises(fb.InputError, match=r"solve\(instance, model=model\)"):
        fb.relax(fb.models.build(fb.generate(problem, nodes=6)))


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
    assert fb.relax(model, [model.between]).objective == pytest.approx(-1)
    model.z = pyo.Var(bounds=(0, None))
    model.cost.expr -= model.z
    with pytest.raises(fb.InputError, match="unbounded, through z"):
        fb.relax(model, [model.between])
    model.z.fix(0)
    with pytest.raises(fb.InputError, match="no constraint"):
        fb.relax(model, [model.x])
    model.clash = pyo.Constraint(expr=model.y >= 5)
    assert "clash, between" in fb.relax(model, [model.least]).reason
    model.y.setub(10)
    assert "clash, between" in fb.relax(model, [model.clash]).reason
    model.curve = pyo.Constraint(expr=model.x * model.y <= 3)
    with pytest.raises(fb.InputError, match=r"curve.*linear"):
        fb.relax(model, [model.least])
