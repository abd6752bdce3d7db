import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

import flowbound as fb
from flowbound.lagrangean.generic.plans import PlanSearches
from flowbound.methods.relax_schedule import RelaxSchedule

AGENTS, JOBS = 3, 8
in_both_senses = pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])


def turned(model, sense):
    """To maximise, negate the cost: the plans stay the same, and each figure changes its sign."""
    model.cost.expr = int(sense) * model.cost.expr
    model.cost.sense = sense
    return model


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


@pytest.mark.parametrize("offset", [-500, 0, 500])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("seed", range(4))
def test_the_tree_alone_proves_the_optimum_of_either_sign(seed, sense, offset, monkeypatch):
    for search in ("cores", "neighbourhoods", "dives", "branchings"):
        monkeypatch.setattr(PlanSearches, search, lambda *_, **__: iter(()))
    monkeypatch.setattr(RelaxSchedule, "_dual_steps", lambda self: iter([self.ascent.step()]))
    model, _, best = assignment(seed, sense)
    model.cost.expr += offset
    result = fb.relax(model, model.once, gap=0, time_limit=600)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best + offset))
    assert result.reason is None


@in_both_senses
def test_the_tree_alone_proves_that_there_is_no_plan(sense, monkeypatch):
    """A day has room for one of the three jobs. The LP, which splits them, has a solution."""
    for search in ("cores", "neighbourhoods", "dives", "branchings"):
        monkeypatch.setattr(PlanSearches, search, lambda *_, **__: iter(()))
    monkeypatch.setattr(RelaxSchedule, "_dual_steps", lambda self: iter([self.ascent.step()]))
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(2), range(3), within=pyo.Binary)
    model.cost = pyo.Objective(expr=sum(0.1 * (1 + i + j) * x[i, j] for i, j in x), sense=sense)
    model.once = pyo.Constraint(range(3), rule=lambda m, j: sum(x[:, j]) == 1)
    model.day = pyo.Constraint(
        range(2), rule=lambda m, i: 6 * x[i, 0] + 7 * x[i, 1] + 5 * x[i, 2] <= 10
    )
    assert fb.relax(model, model.once, time_limit=600).status == "infeasible"


def test_a_maximum_is_reported_as_the_mirror_of_the_minimum():
    seen = []
    least = fb.relax(assignment(0)[0], max_iterations=6)
    most = fb.relax(turned(assignment(0)[0], pyo.maximize), max_iterations=6, callback=seen.append)
    assert (most.sense, most.objective, most.bound) == ("max", -least.objective, -least.bound)
    assert (seen[-1].objective, seen[-1].bound) == (most.objective, most.bound)
    assert most.multipliers == least.multipliers
    duals = [[row["dual"] for row in result.trace if "dual" in row] for result in (least, most)]
    assert duals[0]
    assert duals[1] == [-value for value in duals[0]]


@in_both_senses
def test_the_first_bound_is_the_lps(sense):
    model = turned(assignment(1)[0], sense)
    first = fb.relax(model, model.once, max_iterations=1)
    model.x.domain = pyo.UnitInterval
    assert sense * first.trace[-1]["bound"] >= sense * fb.relax(model, model.room).objective - 1e-4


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
@in_both_senses
def test_bound_and_objective_enclose_the_optimum(seed, settings, sense):
    model, rows, best = mixed(seed)
    result = fb.relax(turned(model, sense), rows if seed % 5 else None, gap=0, **settings)
    if best is None:
        assert result.status == "infeasible" or (settings and result.status == "unknown")
    else:
        noise = 1e-4 * abs(best)
        assert sense * result.bound - noise <= best <= sense * result.objective + noise
        assert settings or result.status == "optimal"


@in_both_senses
def test_highs_works_beside_the_dual_on_a_larger_model(sense):
    rng, model = np.random.default_rng(0), pyo.ConcreteModel()
    covers, cost = rng.random((60, 300)) < 0.1, rng.integers(1, 100, 300)
    model.x = x = pyo.Var(range(300), within=pyo.Binary)
    model.cost = pyo.Objective(expr=sum(int(c) * x[j] for j, c in enumerate(cost)))
    model.cover = pyo.Constraint(
        range(60), rule=lambda m, i: sum(x[j] for j in np.flatnonzero(covers[i]).tolist()) >= 1
    )
    best = linprog(cost, -1.0 * covers, -np.ones(60), bounds=(0, 1), integrality=1).fun
    result = fb.relax(turned(model, sense), threads=2, gap=0)
    assert (result.status, result.objective) == ("optimal", pytest.approx(sense * best))


def test_two_families_are_chosen_where_one_does_not_split():
    model = assignment(0)[0]
    model.once.deactivate()
    model.most = pyo.Constraint(range(JOBS), rule=lambda m, j: sum(m.x[:, j]) <= 1)
    model.least = pyo.Constraint(range(JOBS), rule=lambda m, j: sum(m.x[:, j]) >= 1)
    result = fb.relax(model, max_iterations=3)
    assert "were most, least:" in result.reason
    assert len(result.names["blocks"]) == AGENTS


def halving(evaluation, upper, floor):
    return evaluation.multipliers + 0.5 * evaluation.subgradient


@pytest.mark.parametrize("step", ["polyak", "volume", halving])
@in_both_senses
def test_other_step_rules_come_close(step, sense):
    model, dantzig_wolfe, _ = assignment(0)
    bound = sense * fb.relax(turned(model, sense), model.once, step=step, max_iterations=150).bound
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


@in_both_senses
def test_multipliers_are_the_lps_duals_by_name(sense):
    model = turned(small_lp(), sense)
    result = fb.relax(model, [model.least, model.between], gap=0)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-sense))
    assert result.multipliers == pytest.approx({"least": 0.02, "between": 1.5}, rel=1e-4)
    assert result.tables["variables"]["value"].to_dict() == pytest.approx({"x": 4, "y": 3})


@in_both_senses
def test_a_users_repair_is_checked(sense):
    model = turned(small_lp(), sense)

    def clip(model):
        model.x.value = max(model.x.value, 5)

    assert fb.relax(model, [model.least], repair=clip).objective == pytest.approx(sense)
    assert (
        fb.relax(model, [model.least], repair=lambda m: m.x.set_value(0), max_iterations=1).solution
        is None
    )


@in_both_senses
@pytest.mark.parametrize(("need", "best"), [(3, 3), (2.5, 3)])
def test_a_large_penalty_does_not_leave_a_small_optimum_open(need, best, sense):
    model = pyo.ConcreteModel()
    model.cards = pyo.Var(within=pyo.NonNegativeIntegers, bounds=(0, 6))
    model.short = pyo.Var(within=pyo.NonNegativeReals)
    model.watts = pyo.Var(within=pyo.NonNegativeReals)
    model.need = pyo.Constraint(expr=model.cards + model.short >= need)
    model.draw = pyo.Constraint(expr=model.watts >= model.cards)
    model.cost = pyo.Objective(expr=80_000 * model.short + model.watts)
    result = fb.relax(turned(model, sense), gap=0)
    assert (result.status, result.objective) == ("optimal", pytest.approx(sense * best))


@in_both_senses
@pytest.mark.parametrize("settings", [{"max_iterations": 40}, {"time_limit": None}])
def test_a_block_that_becomes_unbounded_leaves_the_bound_so_far(settings, sense):
    rates = [7, 5, 3, 3]
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(4), range(2), within=pyo.Binary)
    model.peak = pyo.Var(within=pyo.NonNegativeReals)
    model.once = pyo.Constraint(range(4), rule=lambda m, d: sum(x[d, :]) == 1)
    model.fits = pyo.Constraint(
        range(2), rule=lambda m, k: sum(r * x[d, k] for d, r in enumerate(rates)) <= 10 * m.peak
    )
    model.cost = pyo.Objective(expr=model.peak)
    result = fb.relax(turned(model, sense), model.fits, **settings)
    assert sense * result.bound == pytest.approx(0.9, rel=1e-5)
    assert sense * result.objective == pytest.approx(1)


def test_every_variable_is_in_the_solution():
    model = small_lp()
    model.x.fix(5)
    model.spare = pyo.Var(within=pyo.Integers, bounds=(1.5, 9))
    values = fb.relax(model, model.between).solution["variables"]
    assert values == pytest.approx({"x": 5, "y": 3, "spare": 2})


def test_reading_the_model_is_on_the_clock():
    model = small_lp()
    model.many = pyo.Var(range(1000), bounds=(0, 1))
    result = fb.relax(model, time_limit=0)
    assert (result.status, result.stop) == ("unknown", "time")
    assert "still being read" in result.reason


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
