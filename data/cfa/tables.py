"""A CFA result as tables."""

from typing import Any

import numpy as np
import pandas as pd

from ...core.result import Result, Solution
from ..ecmp import Forwarding, positive
from ..fields import Array
from ..frames import link_table, share, solution_of
from ..routing.plan import Plan
from ..units import in_units
from .prices import rtt_prices
from .sizer import Sizer
from .view import CFAView


def tables(view: CFAView, result: Result, sizer: Sizer) -> dict[str, pd.DataFrame]:
    """Return a `result`'s "links", "demands" and routes; beyond the paper's problem, its purchases.

    `view` is its instance. `sizer` gives the baseline, and prices that the result lacks.
    """
    solution = solution_of(view, result)
    plan = view.plan(solution)
    flows = plan.state_flows
    ecmp = _ecmp_utilisation(view, solution)
    links = _links(view, solution, flows)
    links["ecmp_utilisation"] = ecmp.max(axis=0)
    demands = _demands(view, plan, rtt_prices(view, result, plan, sizer))
    found = {"links": links, "demands": demands}
    if not view.as_published:
        found["purchases"] = _purchases(view, solution, flows, sizer.baseline(view))
        found["totals"] = _totals(found["purchases"], result)
    if view.scenarios:
        links["ecmp_scenario"] = [view.states[s].name for s in ecmp.argmax(axis=0)]
        found["scenarios"] = _scenarios(view, plan)
        found["scenarios"]["ecmp_utilisation"] = ecmp[1:].max(axis=1, initial=0.0)
    found |= plan.tables()
    if not view.as_published:
        found["prices"] = _price_list(view, solution)
    return found


def _ecmp_utilisation(view: CFAView, solution: Solution) -> Array:
    """Return utilisation[state, link] of the purchase under ECMP, with the lengths as weights."""
    capacity = np.array(view.supplied(solution), dtype=float)
    weight = np.where(capacity > 0, positive(view.network.column("length")), np.inf)
    source, target = view.ends
    rates = view.states[0].rates
    normal = Forwarding(view.network, weight, source, target, rates)
    used = []
    for state in view.states:
        if np.array_equal(state.rates, rates):
            flows = normal.flows(np.flatnonzero(state.failed))
        else:
            surviving = np.where(state.failed, np.inf, weight)
            flows = Forwarding(view.network, surviving, source, target, state.rates).flows()
        used.append(share(flows, capacity))
    return np.array(used)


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


def _demands(view: CFAView, plan: Plan, price: Array) -> pd.DataFrame:
    described = plan.described()
    length = view.network.column("length")
    km = plan.crossings @ length
    columns: dict[str, Any] = {
        "source": [d.source for d in view.demands],
        "target": [d.target for d in view.demands],
        "rate": [d.rate for d in view.demands],
        "rtt": np.nan_to_num(view.rtts_of(plan), posinf=np.nan),
        "rtt_limit": np.nan_to_num(view.limits, posinf=np.nan),
        "price": price,
        "hops": described.hops,
        "route": described.nodes,
        "propagation_ms": 1e3 * view.k2 * km,
    }
    if view.scenarios:
        worst_km = km.copy()
        worst_state = np.zeros(len(km), np.int64)
        for s, detours in enumerate(plan.detours(), 1):
            detour_km = np.zeros(len(km))
            detour_km[detours.connections] = detours.crossings @ length
            worst_state[detour_km > worst_km] = s
            worst_km = np.maximum(worst_km, detour_km)
        columns["worst_propagation_ms"] = 1e3 * view.k2 * worst_km
        columns["worst_scenario"] = [view.states[s].name for s in worst_state]
    return pd.DataFrame(columns, index=pd.Index(view.demand_names, name="demand"))


def to_buy(view: CFAView, solution: Solution, a: int) -> list[tuple[int, float]]:
    """Return the count and the Mbit/s of each size that link `a`'s circuit buys, largest first.

    `solution` is one for the `view`.
    """
    installed, modules, _ = view.tariffs[a]
    if modules is None:
        added = solution["capacity"][a] - installed
        return [(1, added)] if added > 0 else []
    mix = zip(solution["modules"][a] if modules else (), modules, strict=True)
    return sorted(((n, m.capacity) for n, m in mix if n), key=lambda pair: -pair[1])


def purchase_in_words(view: CFAView, solution: Solution, a: int) -> str:
    """Say what link `a`'s circuit buys in a `solution` for the `view`."""
    pieces = to_buy(view, solution, a)
    if view.tariffs[a].modules is None:
        return " + ".join(in_units(size, "rate") for _, size in pieces)
    return " + ".join(f"{count} x {in_units(size, 'rate')}" for count, size in pieces)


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

    columns = {
        "from": [view.network.links[a].source for a in first],
        "to": [view.network.links[a].target for a in first],
        "installed": [view.tariffs[a].installed for a in first],
        "buy": [purchase_in_words(view, solution, a) for a in first],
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


def _scenarios(view: CFAView, plan: Plan) -> pd.DataFrame:
    rows = []
    capacity = view.supplied(plan.solution)
    for state, flow, detours in zip(
        view.states[1:], plan.state_flows[1:], plan.detours(), strict=True
    ):
        used = share(flow, capacity)
        lost = detours.dropped
        rows.append(
            {
                "peak_utilisation": used.max(initial=0.0),
                "max_utilisation": state.max_utilisation,
                "busiest_link": view.network.names[int(used.argmax())] if used.any() else "",
                "rerouted": len(detours.connections) - len(lost),
                "lost_traffic": state.rates[lost].sum(),
                "cut_off": ", ".join(view.demand_names[d] for d in lost),
            }
        )
    return pd.DataFrame(rows, index=pd.Index(view.names["scenarios"], name="scenario"))
