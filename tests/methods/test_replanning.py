import numpy as np
import pytest
from brute import optimum
from tiny import tiny_afa, tiny_cfa, tiny_lines, tiny_vod, tiny_vprp

import flowbound as fb
from flowbound.data.check import check

OURS = ("auto", "exact", "lagrangean", "local")
MAKERS = {
    "delay": tiny_afa,
    "cost": lambda seed: tiny_afa(seed, "cost"),
    "congestion": lambda seed: tiny_afa(seed, "congestion"),
    "cfa": tiny_cfa,
    "lines": tiny_lines,
}


def shuffled(instance, rng, spread):
    """The same names in another order, with other rates."""
    document, names = instance.to_dict(), instance.names
    for kind in ("links", "demands"):
        records = [r | {"name": name} for r, name in zip(document[kind], names[kind], strict=True)]
        document[kind] = [records[i] for i in rng.permutation(len(records))]
    for demand in document["demands"]:
        for key in sorted(demand.keys() & {"rate", "down", "up"}):
            demand[key] *= rng.uniform(1 - spread, 1 + spread)
    return fb.from_dict(document)


@pytest.mark.parametrize("make", [tiny_afa, tiny_cfa, tiny_lines])
def test_a_start_is_matched_by_name(make):
    instance = make(0 if make is tiny_afa else 1)
    start = fb.solve(instance)
    result = fb.solve(shuffled(instance, np.random.default_rng(0), 0), start=start, time_limit=0)
    assert result.objective == pytest.approx(start.objective)
    assert result.changes == []


@pytest.mark.parametrize("method", OURS)
@pytest.mark.parametrize("kind", MAKERS)
def test_a_price_on_rerouting_agrees_with_brute_force(kind, method):
    tried = 0
    for seed in range(8):
        instance, rng = MAKERS[kind](seed), np.random.default_rng(seed)
        poor = fb.solve(
            shuffled(instance, rng, 0.9).replace(name="earlier"), "local", max_iterations=1
        )
        if poor.solution is None or not optimum(instance):
            continue
        price, links = rng.choice([0.01, 0.1]) * optimum(instance), instance.names["links"]

        def renumbered(route, poor=poor, links=links):
            if isinstance(route, dict):
                return {k: v if k == "replica" else renumbered(v) for k, v in route.items()}
            return [links.index(poor.names["links"][a]) for a in route]

        routes = poor.solution.get("routes") or poor.solution["paths"]
        previous = [
            renumbered(routes[poor.names["demands"].index(d)]) for d in instance.names["demands"]
        ]
        best = optimum(instance.replace(previous=previous, change_price=price))
        result = fb.solve(instance, method, start=poor, change_price=price, gap=0)
        assert (result.bound or 0) <= best * (1 + 1e-7)
        assert check(instance, result) == pytest.approx(best, rel=2e-6)
        rerouted = sum(row["change"] == "rerouted" for row in result.changes)
        assert result.change_cost == pytest.approx(price * rerouted, abs=1e-9 * best)
        tried += 1
    assert tried >= 2


@pytest.mark.parametrize("make", [tiny_vprp, tiny_vod])
def test_a_price_on_new_copies_agrees_with_brute_force(make):
    instance = make(2).replace(storage_capacity=[15] * 4)
    start = fb.solve(instance.replace(storage_cost=instance.storage_cost[:, ::-1]))
    held = np.array(start.solution["source"]) == np.arange(4)
    free, priced = (fb.solve(instance, start=start, change_price=price) for price in (0, 2))
    dearer = instance.replace(storage_cost=instance.storage_cost + 2 * ~held)
    assert check(instance, priced) == pytest.approx(optimum(dearer))
    assert priced.change_cost == pytest.approx(
        2 * (priced.tables["changes"].index == "copy added").sum()
    )
    assert free.objective == pytest.approx(optimum(instance))


def test_titles_and_nodes_come_and_go():
    whole = fb.generate("vprp", nodes=7, programs=6, storage=0.5)

    def part(programs, nodes):
        return fb.VPRP(
            nodes=[whole.nodes[j] for j in nodes],
            programs=[whole.programs[k] for k in programs],
            size=whole.size[programs],
            bandwidth=whole.bandwidth[programs],
            storage_capacity=whole.storage_capacity[nodes],
            storage_cost=whole.storage_cost[np.ix_(programs, nodes)],
            link_capacity=whole.link_capacity[np.ix_(nodes, nodes)],
            transmission_cost=whole.transmission_cost[np.ix_(programs, nodes, nodes)],
        )

    start, later = (
        fb.solve(part([0, 1, 2, 3], [0, 1, 2, 3, 4, 5])),
        part([5, 3, 1, 0], [6, 4, 3, 1, 0]),
    )
    result = fb.solve(later, start=start, gap=0)
    assert result.objective == pytest.approx(fb.solve(later, "exact").objective)
    assert [(row["change"], row["name"]) for row in result.changes[:2]] == [
        ("new", "p5"),
        ("gone", "p2"),
    ]


def test_a_route_over_a_lost_link_is_repaired_and_listed():
    def network(*hops):
        links = [{"from": a, "to": b, "capacity": 10} for a, b in hops]
        return fb.AFA(
            nodes=list("abc"), links=links, demands=[{"source": "a", "target": "c", "rate": 1}]
        )

    result = fb.solve(network("ab", "bc"), start=fb.solve(network("ac", "ab", "bc")))
    row = {
        "change": "rerouted",
        "name": "a->c",
        "before": "path: a->c",
        "after": "path: a->b, b->c",
    }
    assert result.changes == [row]


@pytest.mark.parametrize("method", ["exact", "auto", "lagrangean"])
def test_installed_capacity_is_free(method):
    links = [("a", "b", 100, 30), ("b", "c", 400, 1), ("a", "c", 450, 0)]
    instance = fb.CFA(
        nodes=list("abc"),
        links=[{"from": u, "to": v, "length": km, "installed": c} for u, v, km, c in links],
        demands=[{"source": "a", "target": "c", "rate": 2, "rtt": 0.03}],
    )
    best = 400 * (2 + instance.k1 / (0.025 - instance.k1 / 28) - 1)
    result = fb.solve(instance, method, gap=0)
    assert result.bound <= best * (1 + 1e-7)
    assert result.objective == pytest.approx(best, rel=2e-6)


@pytest.mark.parametrize("seed", [1, 3, 4, 5])
def test_with_installed_capacity_the_tuned_bound_stays_under_the_exact_optimum(seed):
    instance = tiny_lines(seed | 1).replace(
        line_rates=None, demands=tiny_cfa(seed | 1).demands[: seed + 1]
    )
    exact, tuned = fb.solve(instance, "exact"), fb.solve(instance, "lagrangean")
    assert exact.status in ("optimal", "infeasible")
    assert (
        (tuned.bound or 0)
        <= (exact.objective or 0) * (1 + 1e-7)
        <= (tuned.objective or 0) * (1 + 2e-6)
    )


def test_line_rates_beat_rounding_up():
    instance = fb.import_network("cfa", "topohub:sndlib/polska", line_rates="622:1,2488:3")
    rounded, tuned = (fb.solve(instance, m, max_iterations=40) for m in ("round-up", "local"))
    assert tuned.objective < 0.97 * rounded.objective


def test_a_large_library_is_planned_with_a_small_gap_and_beats_the_baseline():
    instance = fb.import_network("vprp", "topohub:sndlib/nobel-eu", programs=1500, storage=0.1)
    result = fb.solve(instance, gap=0.02, max_iterations=30)
    assert result.gap <= 0.02
    assert result.objective < fb.solve(instance, "local", max_iterations=1).objective * 1.02
    assert result.objective < 0.9 * fb.solve(instance, "popular").objective
