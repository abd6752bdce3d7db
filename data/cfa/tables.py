"""A CFA result as tables."""

from typing import Any

import numpy as np
import pandas as pd

from ...core.result import Result, Solution
from ..fields import Array
from ..frames import link_table, route, share, solution_of
from ..units import in_units
from .practice import rounded_up
from .prices import rtt_prices
from .routes import detour_table, ecmp_utilisation, path_table
from .scenarios import crossings
from .view import CFAView


def tables(view: CFAView, result: Result) -> dict[str, pd.DataFrame]:
    """Return "links", "demands" and "paths"; beyond the paper's problem, the purchases too."""
    solution = solution_of(view, result)
    flows = view.state_flows(solution)
    ecmp = ecmp_utilisation(view, solution)
    found = {"links": _links(view, solution, flows), "demands": _demands(view, result, solution)}
    found["links"]["ecmp_utilisation"] = ecmp.max(axis=0)
    if not view.as_published:
        baseline = rounded_up(view)
        found["purchases"] = _purchases(view, solution, flows, baseline and baseline.solution)
        found["totals"] = _totals(found["purchases"], result)
    if view.scenarios:
        found["links"]["ecmp_scenario"] = [view.states[s].name for s in ecmp.argmax(axis=0)]
        found["scenarios"] = _scenarios(view, solution, flows)
        found["scenarios"]["ecmp_utilisation"] = ecmp[1:].max(axis=1, initial=0.0)
    found["paths"] = path_table(view, solution)
    if view.scenarios:
        found["detours"] = detour_table(view, solution)
    if not view.as_published:
        found["prices"] = _price_list(view, solution)
    return found


def _links(view: CFAView, solution: Solution, flows: Array) -> pd.DataFrame:
    network = view.network
    capacity = solution["capacity"]
    own = {"length": network.column("length"), "cost": view.link_costs(solution)}
    links = link_table(network, capacity, flows[0], **own)
    if not view.as_published:
        links["installed"] = [tariff.installed for tariff in view.tariffs]
    if "modules" in solution:
        links["modules"] = [
            " + ".join(
                f"{n} x {m.capacity:g}" for n, m in zip(mix, t.modules or (), strict=False) if n
            )
            for mix, t in zip(solution["modules"], view.tariffs, strict=True)
        ]
    if any(link.circuit for link in network.links):
        links["circuit"] = [view.circuits.names[c] for c in view.circuits.of]
    return links.assign(**_worst(view, share(flows, np.broadcast_to(capacity, flows.shape))))


def _worst(view: CFAView, used: Array) -> dict[str, Any]:
    """Return the columns for the worst of utilisation[state, row], if there are scenarios."""
    if not view.scenarios:
        return {}
    worst = [view.states[s].name for s in used.argmax(axis=0)]
    return {"worst_utilisation": used.max(axis=0), "worst_scenario": worst}


def _demands(view: CFAView, result: Result, solution: Solution) -> pd.DataFrame:
    network = view.network
    demands = view.demands
    routed = list(zip(demands, solution["paths"], strict=True))
    columns: dict[str, Any] = {
        "source": [d.source for d in demands],
        "target": [d.target for d in demands],
        "rate": [d.rate for d in demands],
        "rtt": np.nan_to_num(view.rtts(solution), posinf=np.nan),
        "rtt_limit": np.nan_to_num(view.limits, posinf=np.nan),
        "price": rtt_prices(view, result, solution),
        "hops": [len(path) for _, path in routed],
        "route": [route(network, d.source, path) for d, path in routed],
    }
    length = network.column("length")
    km = crossings(solution["paths"], len(length)) @ length
    columns["propagation_ms"] = 1e3 * view.k2 * km
    if view.scenarios:
        worst = np.zeros(len(demands), np.int64)
        for s, detours in enumerate(solution["detours"], 1):
            for d, path in detours:
                if (far := length[path or []].sum()) > km[d]:
                    km[d] = far
                    worst[d] = s
        columns["worst_propagation_ms"] = 1e3 * view.k2 * km
        columns["worst_scenario"] = [view.states[s].name for s in worst]
    return pd.DataFrame(columns, index=pd.Index(view.demand_names, name="demand"))


def to_buy(view: CFAView, solution: Solution, a: int) -> list[tuple[int, float]]:
    """Return the count and the Mbit/s of each size that a link's circuit buys, largest first."""
    installed, modules, _ = view.tariffs[a]
    if modules is None:
        added = solution["capacity"][a] - installed
        return [(1, added)] * (added > 0)
    mix = zip(solution["modules"][a] if modules else (), modules, strict=True)
    return sorted(((n, m.capacity) for n, m in mix if n), key=lambda pair: -pair[1])


def _purchases(
    view: CFAView, solution: Solution, flows: Array, baseline: Solution | None
) -> pd.DataFrame:
    circuits = view.circuits
    capacity = np.array(view.supplied(solution))
    first = circuits.first.tolist()
    used = np.array([circuits.largest(share(flow, capacity)) for flow in flows])

    def costs(plan: Solution | None) -> Array:
        shares = np.full(len(capacity), np.nan) if plan is None else view.link_costs(plan)
        return np.bincount(circuits.of, shares, len(first)).astype(float)

    def in_words(a: int) -> str:
        counted = view.tariffs[a].modules is not None
        pieces = to_buy(view, solution, a)
        return " + ".join(f"{n} x " * counted + in_units(size, "rate") for n, size in pieces)

    columns = {
        "from": [view.network.links[a].source for a in first],
        "to": [view.network.links[a].target for a in first],
        "installed": [view.tariffs[a].installed for a in first],
        "buy": [in_words(a) for a in first],
        "capacity": capacity[first],
        "cost": costs(solution),
        "utilisation": used[0],
        **_worst(view, used),
        "shortest_cost": costs(baseline),
    }
    return pd.DataFrame(columns, index=pd.Index(circuits.names, name="circuit"))


def _price_list(view: CFAView, solution: Solution) -> pd.DataFrame:
    """Return each size on sale on each circuit. Where any capacity is, the size is 1 Mbit/s."""
    rows: list[tuple[str, float, float, float]] = []
    for name, a in zip(view.circuits.names, view.circuits.first.tolist(), strict=True):
        tariff = view.tariffs[a]
        if tariff.modules is None:
            added = max(solution["capacity"][a] - tariff.installed, 0.0)
            rows.append((name, 1.0, tariff.per, added))
        elif tariff.modules:
            for module, count in zip(tariff.modules, solution["modules"][a], strict=True):
                rows.append((name, module.capacity, tariff.per * module.price, count))
    table = pd.DataFrame(rows, columns=["circuit", "capacity", "price", "bought"])
    table["cost"] = table["price"] * table["bought"]
    return table.set_index("circuit")


def _totals(purchases: pd.DataFrame, result: Result) -> pd.DataFrame:
    cost = purchases["cost"].sum()
    shortest = purchases["shortest_cost"].sum(skipna=False)
    rows = {"this plan": cost, "shortest paths, rounded up": shortest, "saving": shortest - cost}
    if (plain := result.references.get("without_scenarios")) is not None:
        rows |= {"without the scenarios": plain, "the scenarios add": max(cost - plain, 0.0)}
    return pd.Series(rows, dtype=float).rename_axis("total").to_frame("cost")


def _scenarios(view: CFAView, solution: Solution, flows: Array) -> pd.DataFrame:
    rows = []
    capacity = view.supplied(solution)
    for state, flow, detours in zip(view.states[1:], flows[1:], solution["detours"], strict=True):
        used = share(flow, capacity)
        lost = [d for d, path in detours if path is None]
        rows.append(
            {
                "peak_utilisation": used.max(initial=0.0),
                "max_utilisation": state.max_utilisation,
                "busiest_link": view.network.names[int(used.argmax())] if used.any() else "",
                "rerouted": len(detours) - len(lost),
                "lost_traffic": state.rates[lost].sum(),
                "cut_off": ", ".join(view.demand_names[d] for d in lost),
            }
        )
    return pd.DataFrame(rows, index=pd.Index(view.names["scenarios"], name="scenario"))
