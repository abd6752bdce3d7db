"""Every row of the circuits' bound holds for checked plans, whichever code made it."""

import math
from collections import defaultdict

import numpy as np
import pytest
from networks import circuit_network, varied_plans
from scipy.optimize import Bounds, LinearConstraint, milp

from flowbound.core.run import Run
from flowbound.data.instance import view
from flowbound.heuristics.circuits.search import CircuitSearch
from flowbound.models.cfa import splittable
from flowbound.models.circuits import cutsets, linking, metric, partitions
from flowbound.models.circuits.bound import CircuitBound
from flowbound.models.circuits.params import PARAMS, BoundParams
from flowbound.models.circuits.rounding import Rows, stacked

NETWORKS = {
    "6 nodes, one size": {"nodes": 6, "sizes": [10]},
    "7 nodes, scenarios": {"nodes": 7, "sizes": [5, 20], "scenarios": True},
    "8 nodes, mixed, RTT": {"nodes": 8, "sizes": [4, 10, 25], "mixed": True, "rtt": 0.03},
    "9 nodes, large sizes": {"nodes": 9, "sizes": [10, 100]},
    "12 nodes, all at once": {"nodes": 12, "sizes": [10, 40], "mixed": True, "scenarios": True},
}
# Each treats these networks as it would those of its size.
TUNINGS = {
    "small": BoundParams(most_flows=math.inf, most_scenario_flows=math.inf, few_sizes=99),
    "middling": BoundParams(most_scenario_flows=0),
    "large": BoundParams(
        most_flows=0,
        most_scenario_flows=0,
        idle_rounds=1,
        most_set_entries=0,
        set_search_work=500,
        few_sizes=0,
        cut_divisors=1,
        most_parts=0,
        most_forest_parts=3,
        divisors=1,
    ),
}
SPLITTABLE_LIMITS = {
    "small": {"APART": math.inf},
    "middling": {"APART": 0},
    "large": {"MOST_CROSSINGS": 0},
}
PARTITION_FAMILIES = {
    "parts": partitions.partition_rows,
    "spanning": partitions.spanning_rows,
    "forest": partitions.forest_rows,
}
ITERATIONS = 12  # of the tuned method, for the best plan
ROUNDS = 3


def bought(instance, plan):
    """Return the values of the purchases' columns in a plan."""
    inside = view(instance)
    values = []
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


def record_output(monkeypatch, function, into):
    """Keep the rows that a function of `partitions` returns, violated or not."""

    def recording(*arguments):
        rows = function(*arguments)
        into.extend(rows)
        return rows

    monkeypatch.setattr(partitions, function.__name__, recording)


def generate(instance, purchases, monkeypatch, params=PARAMS):
    """Return the rows on the purchases by family, and the LP after some rounds.

    Rows are sought at the LP's own answers, and at points just short of a plan.
    """
    inside = view(instance)
    rng = np.random.default_rng(0)
    families = defaultdict(list)
    for family, function in PARTITION_FAMILIES.items():
        record_output(monkeypatch, function, families[family])
    run = Run(instance.evaluate)
    search = CircuitSearch(inside, run, run.offer)
    bound = CircuitBound(inside, search.network, rng, params=params)
    sold = bound.sold
    cut_sets = cutsets.CutSets(inside, search.network, sold, rng, params=params)
    parts = partitions.Partitions(inside, sold, rng, params=params)
    for turn in range(ROUNDS):
        search.step()
        answer = bound.solve(math.inf).purchases
        assert answer is not None
        search.learn(bound.metrics())
        metrics = np.vstack([search.rows(), bound.metrics()])
        families["the search's metrics"].append(metric.metric_rows(sold, search.rows()))
        families["the LP's metrics"].append(metric.metric_rows(sold, bound.metrics()))
        for x in (answer, purchases[turn] * rng.uniform(0.3, 1.0, len(answer))):
            families["cut sets"].append(cut_sets.violated(x, 1000))
            rounded = metric.rounded_metrics(sold, metrics, x, 1000, params)
            families["rounded metrics"].append(rounded)
        families["rounded partitions"].append(parts.violated(answer, 1000))
        bound.strengthen(metrics)
    alone = bound.without_flows(metrics)
    entries = alone.entries.toarray()
    for side in (Rows(entries, alone.row_lower), Rows(-entries, -alone.row_upper)):
        families["in place of the flows"].append(side.at(np.isfinite(side.least)))
    rows = {name: stacked(found, len(sold.size)) for name, found in families.items()}
    return rows, bound.with_flows(metrics)


def broken_families(families, purchases):
    """Name each family of which some plan breaks a row."""
    return {
        name
        for name, rows in families.items()
        if (purchases @ rows.coefficients.T < rows.least - 1e-9 * abs(rows.least)).any()
    }


def has_flows(matrix, purchase):
    """Say whether flows exist that meet every row with this purchase, the linking rows too."""
    lower = matrix.lower.copy()
    upper = matrix.upper.copy()
    lower[: len(purchase)] = upper[: len(purchase)] = purchase
    rows = LinearConstraint(matrix.entries, matrix.row_lower, matrix.row_upper)
    return milp(0 * matrix.cost, constraints=rows, bounds=Bounds(lower, upper)).success


@pytest.mark.parametrize("size", TUNINGS)
def test_every_row_holds_for_every_plan(networks, size, monkeypatch):
    for name, limit in SPLITTABLE_LIMITS[size].items():
        monkeypatch.setattr(splittable, name, limit)
    counts = defaultdict(int)
    for name, (instance, purchases) in networks.items():
        families, matrix = generate(instance, purchases, monkeypatch, TUNINGS[size])
        assert not broken_families(families, purchases), name
        assert all(has_flows(matrix, purchase) for purchase in purchases), name
        for family, rows in families.items():
            counts[family] += np.count_nonzero(rows.least > 0)
    untried = {family for family, count in counts.items() if not count}
    assert untried == ({"the LP's metrics"} if size == "large" else set())  # it has no flows then


@pytest.mark.parametrize(
    ("module", "caught"),
    [
        (cutsets, {"cut sets"}),
        (partitions, {"parts"}),
        (metric, {"the search's metrics", "rounded metrics"}),
    ],
)
def test_rows_that_ask_for_too_much_capacity_are_caught(networks, module, caught, monkeypatch):
    monkeypatch.setattr(module, "TRAFFIC_FACTOR", 1.3)
    monkeypatch.setattr(CircuitBound, "strengthen", lambda bound, metrics: None)
    instance, purchases = networks["6 nodes, one size"]
    families, _ = generate(instance, purchases, monkeypatch)
    assert broken_families(families, purchases) >= caught


def test_rows_that_ask_for_one_circuit_too_many_are_caught(networks, monkeypatch):
    instance, purchases = networks["9 nodes, large sizes"]
    families, _ = generate(instance, purchases, monkeypatch)
    planted = {name: Rows(rows.coefficients, rows.least + 1) for name, rows in families.items()}
    assert broken_families(planted, purchases) >= {"spanning", "forest", "rounded partitions"}


def test_linking_rows_that_allow_too_little_flow_are_caught(networks, monkeypatch):
    monkeypatch.setattr(linking, "SLACK", -0.8)
    instance, purchases = networks["6 nodes, one size"]
    _, matrix = generate(instance, purchases, monkeypatch)
    assert not all(has_flows(matrix, purchase) for purchase in purchases)
