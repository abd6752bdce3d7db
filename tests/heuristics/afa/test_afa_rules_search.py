"""The one annealing kernel, the rerouting and the search, with rules and without."""

import numpy as np
import pytest
from scipy import sparse
from tiny import tiny_afa

import flowbound as fb
from flowbound.core.run import Run
from flowbound.data.rules import Rules, Touched
from flowbound.heuristics.afa import costs
from flowbound.heuristics.afa.anneal import anneal, new_annealer
from flowbound.heuristics.afa.arrays import Arrays
from flowbound.heuristics.afa.candidates import own_candidates, shared_candidates
from flowbound.heuristics.afa.parameters import UNDER_RULES
from flowbound.heuristics.afa.pool import Pool
from flowbound.heuristics.afa.rerouting import Rerouter
from flowbound.heuristics.afa.router import Router
from flowbound.heuristics.afa.rule_ledger import RuleRows, no_rules
from flowbound.heuristics.afa.rule_router import RuleRouter
from flowbound.heuristics.afa.rule_starts import RuleStarts
from flowbound.heuristics.afa.rule_terms import TermIndex
from flowbound.heuristics.afa.search import AFASearch


def rule_rows(arrays, positions, entries, limit, cost=0.0):
    """Return rows over the members that `positions` lists for each family, in that order."""
    families = {}
    count = 0
    for name, members in positions.items():
        families[name] = Touched(slice(count, count + len(members)), np.array(members))
        count += len(members)
    rules = Rules(
        cost=np.zeros(count) + cost,
        lower=np.zeros(count),
        upper=np.full(count, np.inf),
        entries=sparse.csr_array(np.array(entries, float)),
        limit=np.array(limit, float),
    )
    return RuleRows(TermIndex(arrays, families), rules, np.ones(count))


def mesh(objective="cost"):
    """Four nodes that are all linked, with pairs of demands that can swap their routes."""
    links = [
        {"from": a, "to": b, "capacity": 14, "cost": 1} for a in "abcd" for b in "abcd" if a != b
    ]
    demands = [{"client": c, "down": down, "up": down % 2} for c in "cd" for down in (3, 4)]
    demands += [{"source": "c", "target": "a", "rate": rate} for rate in (2, 5)]
    return fb.AFA(
        nodes=[*"abcd"], links=links, demands=demands, replicas=[*"ab"], objective=objective
    )


def filled_pool(instance, rng):
    """Return a pool with many paths, and one routing."""
    pool = Pool(Arrays(instance))
    router = Router(pool, Run(instance.evaluate))
    found = [router.cheapest(rng.lognormal(0, 2, len(instance.links))) for _ in range(40)]
    return pool, found[-1].routing


def parallel(capacities, rates):
    return fb.AFA(
        nodes=["a", "b"],
        links=[{"from": "a", "to": "b", "capacity": c, "cost": 1} for c in capacities],
        demands=[{"source": "a", "target": "b", "rate": rate} for rate in rates],
        objective="cost",
    )


FAMILIES = {
    "serves": [(d, replica) for d in range(4) for replica in range(2)],
    "uses": [(d, side, a) for d in (0, 1) for side in (0, 1) for a in range(12)],
    "flow": [(a,) for a in range(12)],
}


@pytest.mark.parametrize("touched", [(), ("serves",), ("flow",), tuple(FAMILIES)])
@pytest.mark.parametrize("seed", range(3))
def test_an_annealers_running_sums_are_those_of_its_routing(seed, touched):
    rng = np.random.default_rng(seed)
    instance = mesh()
    pool, routing = filled_pool(instance, rng)
    arrays = pool.arrays
    rows = no_rules(arrays)
    if touched:
        positions = {name: FAMILIES[name] for name in touched}
        count = sum(map(len, positions.values()))
        entries = rng.normal(size=(3, count))
        values = rule_rows(arrays, positions, entries, [0] * 3).index.values(pool.paths, routing)
        rows = rule_rows(arrays, positions, entries, entries @ values + 2, rng.normal(size=count))
    curves = costs.hinge_curves(arrays, arrays.linear, 1.0)
    state = new_annealer(
        arrays, rows, routing.copy(), curves, cost_to_beat=np.inf, most_penalty=1e3, rng=rng
    )
    rows.refresh(state.ledger, pool.paths, routing)
    candidates = shared_candidates(pool, arrays.linear, np.inf, [routing])
    anneal(state, pool.paths, arrays.demands, candidates, 3000, 3.0, 0.1)

    assert not np.array_equal(state.walk.routing, routing)
    fresh = rows.new_ledger()
    rows.refresh(fresh, pool.paths, state.walk.routing)
    assert state.walk.flow == pytest.approx(pool.flows(state.walk.routing), abs=1e-9)
    assert state.ledger.rows.excess == pytest.approx(fresh.rows.excess, abs=1e-9)
    assert state.ledger.spent[0] == pytest.approx(fresh.spent[0], abs=1e-9)
    link_cost = instance.evaluate(pool.solution(state.best)) / arrays.cost_unit
    true_cost = link_cost + rows.checked_cost(pool.paths, state.best)
    assert state.best_cost[0] == pytest.approx(true_cost)


@pytest.mark.parametrize("seed", range(4))
def test_without_extra_costs_a_legs_own_candidates_are_among_its_groups(seed):
    rng = np.random.default_rng(seed)
    instance = tiny_afa(seed)
    pool, _ = filled_pool(instance, rng)
    multipliers = np.where(pool.arrays.open, rng.random(len(instance.links)), costs.CLOSED)
    nothing = np.zeros(0)
    route_costs = TermIndex(pool.arrays, {}).route_costs(multipliers, nothing, nothing, nothing)
    own = own_candidates(pool, route_costs, 0.3, [])
    shared = shared_candidates(pool, multipliers, 0.3, [])

    def listed(candidates, leg):
        k = candidates.listing[leg]
        return {*candidates.path[candidates.first[k] : candidates.first[k + 1]]}

    for leg in zip(*np.nonzero(pool.arrays.demands.rate), strict=True):
        assert set() < listed(own, leg) <= listed(shared, leg)
    for candidates in (own, shared):
        assert np.array_equal(pool.paths.root[candidates.path], pool.paths.root[candidates.partner])


@pytest.mark.parametrize(
    ("capacity", "closed"),
    [(10, None), (10, 1), (20, 0)],
    ids=["an overload", "an overload beside a rule", "a broken rule"],
)
def test_negotiation_works_off_overloads_and_broken_rows(capacity, closed):
    instance = parallel([capacity] * 3, [6, 6])
    run = Run(instance.evaluate)
    pool = Pool(Arrays(instance))
    arrays = pool.arrays
    rows = no_rules(arrays)
    if closed is not None:
        rows = rule_rows(arrays, {"flow": [(closed,)]}, [[1]], [0])
    routing = pool.routing({"routes": [{"path": [0]}] * 2})
    curves = costs.hinge_curves(arrays, arrays.linear, 1.0)
    Rerouter(pool, Router(pool, run), rows, run).negotiate(routing, curves, rows.new_ledger(), 50)
    flows = instance.flows(pool.solution(routing))
    assert max(flows) <= capacity
    assert closed is None or flows[closed] == 0


def test_a_guide_steers_the_search_under_rules():
    instance = parallel([10] * 40, [1])
    run = Run(instance.evaluate)
    pool = Pool(Arrays(instance))
    router = Router(pool, run)
    rows = rule_rows(pool.arrays, {"flow": [(0,)]}, [[1]], [0])
    starts = RuleStarts(pool, RuleRouter(pool, router, run), rows, run)
    starts.multipliers = np.ones(40)
    search = AFASearch(pool, router, starts, run, rows, UNDER_RULES)
    assert search.step(0.0)
    assert run.solution["routes"] != [{"path": [0]}]

    unseen = min(set(range(1, 40)) - {pool.links(p)[0] for p in range(len(pool)) if pool.links(p)})
    search.guide(np.where(np.arange(40) == unseen, 1.0, 100.0))
    search.step(0.0)
    assert [unseen] in [pool.links(p) for p in range(len(pool))]
