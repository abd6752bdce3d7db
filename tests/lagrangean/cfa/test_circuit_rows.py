"""Every row of the circuits' bound holds for checked plans, whichever code made it."""

import math
from collections import defaultdict

import numpy as np
import pytest
from networks import circuit_network, varied_plans
from scipy.optimize import Bounds, LinearConstraint, milp

from flowbound.core.run import Run
from flowbound.data.instance import view
from flowbound.heuristics.cfa.loading.search import Search
from flowbound.lagrangean.cfa.loading import bound as bound_module
from flowbound.lagrangean.cfa.loading import cutsets, partitions
from flowbound.lagrangean.cfa.loading.rounding import Rows, stacked
from flowbound.models.cfa import splittable

NETWORKS = {
    "6 nodes, one size": {"nodes": 6, "sizes": [10]},
    "7 nodes, scenarios": {"nodes": 7, "sizes": [5, 20], "scenarios": True},
    "8 nodes, mixed, RTT": {"nodes": 8, "sizes": [4, 10, 25], "mixed": True, "rtt": 0.03},
    "9 nodes, large sizes": {"nodes": 9, "sizes": [10, 100]},
    "12 nodes, all at once": {"nodes": 12, "sizes": [10, 40], "mixed": True, "scenarios": True},
}
AS_SMALL = {
    (bound_module, "MOST_FLOWS"): math.inf,
    (bound_module, "SCENARIO_FLOWS"): math.inf,
    (cutsets, "FEW_SIZES"): 99,
    (splittable, "APART"): math.inf,
}
AS_MIDDLING = {(bound_module, "SCENARIO_FLOWS"): 0, (splittable, "APART"): 0}
AS_LARGE = {
    (bound_module, "MOST_FLOWS"): 0,
    (bound_module, "SCENARIO_FLOWS"): 0,
    (bound_module, "IDLE_ROUNDS"): 1,
    (cutsets, "MOST_ENTRIES"): 0,
    (cutsets, "SEARCH_WORK"): 500,
    (cutsets, "FEW_SIZES"): 0,
    (cutsets, "MOST_DIVISORS"): 1,
    (partitions, "MOST_PARTS"): 0,
    (partitions, "MOST_JOINED"): 3,
    (partitions, "MOST_DIVISORS"): 1,
    (splittable, "MOST_CROSSINGS"): 0,
}
THRESHOLDS = {"small": AS_SMALL, "middling": AS_MIDDLING, "large": AS_LARGE}
ITERATIONS = 12  # of the tuned method, for the best plan
ROUNDS = 3


def bought(instance, plan):
    """Return the values of the purchases' columns in a plan."""
    inside, values = view(instance), []
    for a in inside.circuits.first:
        installed, modules, _ = inside.tariffs[a]
        if modules is None:
            values.append(plan["capacity"][a] - installed)
        elif modules:
            values += plan["modules"][a]
    return np.array(values, dtype=float)


@pytest.fixture(scope="module")
def networks():
    """Each instance, and the purchases of its plans. They are made before anything is patched."""
    found = {}
    for name, settings in NETWORKS.items():
        instance = circuit_network(**settings)
        plans = varied_plans(instance, ITERATIONS)
        found[name] = instance, np.unique([bought(instance, plan) for plan in plans], axis=0)
        assert len(found[name][1]) >= 4
    return found


def record_output(monkeypatch, method, into):
    """Keep the rows that a method of Partitions returns, violated or not."""
    original = vars(partitions.Partitions)[method]

    def recording(*arguments):
        rows = original(*arguments)
        into.extend(rows)
        return rows

    monkeypatch.setattr(partitions.Partitions, method, recording)


def generate(instance, purchases, monkeypatch):
    """Return the rows on the purchases by family, and the LP after some rounds.

    Rows are sought at the LP's own answers, and at points just short of a plan.
    """
    inside, rng, families = view(instance), np.random.default_rng(0), defaultdict(list)
    for method, family in (("_rows", "parts"), ("_spanning", "spanning"), ("_forest", "forest")):
        record_output(monkeypatch, method, families[family])
    run = Run(instance.evaluate)
    search = Search(inside, run, run.offer)
    bound = bound_module.Bound(inside, search.network, rng)
    sold = bound.sold
    cut_sets = cutsets.CutSets(inside, search.network, sold, rng)
    parts = partitions.Partitions(inside, sold, rng)
    for turn in range(ROUNDS):
        search.step()
        answer = bound.solve(math.inf).purchases
        assert answer is not None
        search.learn(bound.metrics())
        metrics = np.vstack([search.rows(), bound.metrics()])
        families["the search's metrics"].append(partitions.metric_rows(sold, search.rows()))
        families["the LP's metrics"].append(partitions.metric_rows(sold, bound.metrics()))
        for x in (answer, purchases[turn] * rng.uniform(0.3, 1.0, len(answer))):
            families["cut sets"].append(cut_sets.violated(x, 1000))
            families["rounded metrics"].append(partitions.rounded_metrics(sold, metrics, x, 1000))
        families["rounded partitions"].append(parts.violated(answer, 1000))
        bound.strengthen(metrics)
    alone = bound.on_purchases(metrics)
    entries = alone.entries.toarray()
    for side in (Rows(entries, alone.row_lower), Rows(-entries, -alone.row_upper)):
        families["in place of the flows"].append(side.at(np.isfinite(side.least)))
    rows = {name: stacked(found, len(sold.size)) for name, found in families.items()}
    return rows, bound.on_purchases(metrics, with_flows=True)


def broken_families(families, purchases):
    """Name each family of which some plan breaks a row."""
    return {
        name
        for name, rows in families.items()
        if (purchases @ rows.coefficients.T < rows.least - 1e-9 * abs(rows.least)).any()
    }


def has_flows(matrix, purchase):
    """Say whether flows exist that meet every row with this purchase, the linking rows too."""
    lower, upper = matrix.lower.copy(), matrix.upper.copy()
    lower[: len(purchase)] = upper[: len(purchase)] = purchase
    rows = LinearConstraint(matrix.entries, matrix.row_lower, matrix.row_upper)
    return milp(0 * matrix.cost, constraints=rows, bounds=Bounds(lower, upper)).success


@pytest.mark.parametrize("size", THRESHOLDS)
def test_every_row_holds_for_every_plan(networks, size, monkeypatch):
    for (module, name), limit in THRESHOLDS[size].items():
        monkeypatch.setattr(module, name, limit)
    counts = defaultdict(int)
    for name, (instance, purchases) in networks.items():
        families, matrix = generate(instance, purchases, monkeypatch)
        assert not broken_families(families, purchases), name
        assert all(has_flows(matrix, purchase) for purchase in purchases), name
        for family, rows in families.items():
            counts[family] += np.count_nonzero(rows.least > 0)
    untried = {family for family, count in counts.items() if not count}
    assert untried == ({"the LP's metrics"} if size == "large" else set())  # it has no flows then


@pytest.mark.parametrize(
    ("module", "caught"),
    [(cutsets, {"cut sets"}), (partitions, {"parts", "the search's metrics", "rounded metrics"})],
)
def test_rows_that_ask_for_too_much_capacity_are_caught(networks, module, caught, monkeypatch):
    monkeypatch.setattr(module, "SLACK", -0.15)  # they now ask for 30% more than the traffic
    monkeypatch.setattr(bound_module.Bound, "strengthen", lambda bound, metrics: None)
    instance, purchases = networks["6 nodes, one size"]
    families, _ = generate(instance, purchases, monkeypatch)
    assert broken_families(families, purchases) >= caught


def test_rows_that_ask_for_one_circuit_too_many_are_caught(networks, monkeypatch):
    instance, purchases = networks["9 nodes, large sizes"]
    families, _ = generate(instance, purchases, monkeypatch)
    planted = {name: Rows(rows.coefficients, rows.least + 1) for name, rows in families.items()}
    assert broken_families(planted, purchases) >= {"spanning", "forest", "rounded partitions"}


def test_linking_rows_that_allow_too_little_flow_are_caught(networks, monkeypatch):
    monkeypatch.setattr(bound_module, "SLACK", -0.8)
    instance, purchases = networks["6 nodes, one size"]
    _, matrix = generate(instance, purchases, monkeypatch)
    assert not all(has_flows(matrix, purchase) for purchase in purchases)
