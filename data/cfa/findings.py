"""A CFA plan in a planner's words."""

from collections import Counter
from typing import Any

from ...core.errors import listing
from ...core.result import Result
from ..findings import Findings, Shown, against, busiest, money, percentage
from ..units import in_units
from .sizer import Sizer
from .tables import to_buy
from .view import CFAView

MOST_CROSSINGS = 2_000_000  # demands times links, up to which the baseline is sized for a summary


def findings(view: CFAView, result: Result, tables: dict[str, Any], sizer: Sizer) -> Findings:
    """Say what a `result` for a `view` buys, saves and survives, from its `tables`.

    The paper's problem has no baseline in its tables, so the `sizer` is asked for one.
    """
    solution = result.solution or {}
    links = tables["links"]
    cost = float(links["cost"].sum())
    shortest = None
    if view.as_published:
        built = links[links["capacity"] > 0]
        decision = (
            f"Lease {in_units(built['capacity'].sum(), 'rate')} on {len(built):,} of "
            f"{len(links):,} links, for {money(cost)} (Mbit/s times km)."
        )
        small = len(view.demands) * len(links) <= MOST_CROSSINGS
        if small and (baseline := sizer.baseline(view)):
            shortest = sum(view.link_costs(baseline))
        lines = against(cost, shortest, "shortest paths")
        shown = busiest(links)
    else:
        decision = _decision(view, solution, cost)
        shown = _shopping_list(tables["purchases"])
        shortest = tables["totals"].at["shortest paths, rounded up", "cost"]
        lines = against(cost, shortest, "shortest paths, rounded up") or [
            "Shortest paths would not fit the links that cannot grow."
        ]
    limited = tables["demands"].dropna(subset="rtt_limit")
    if limited["rtt"].any():
        lines.append(
            f"Every RTT limit holds; the longest RTT is {in_units(limited['rtt'].max(), 'time')}."
        )
    if view.scenarios:
        lines += _survival(tables, result, cost)
    lines += view.routing.findings(tables)
    return Findings(decision, lines, [shown], _bottleneck(view, links))


def _decision(view: CFAView, solution: Any, cost: float) -> str:
    first = view.circuits.first.tolist()
    sizes = Counter[float]()
    other = 0.0
    for a in first:
        for count, size in to_buy(view, solution, a):
            if view.tariffs[a].modules is None:
                other += size
            else:
                sizes[size] += count
    parts = [f"{sizes[size]:,} x {in_units(size, 'rate')}" for size in sorted(sizes, reverse=True)]
    if other > 0:
        parts.append(in_units(other, "rate"))
    if not parts:
        return "Buy nothing: what is installed is enough."
    buying = sum(bool(to_buy(view, solution, a)) for a in first)
    kind = "circuits" if len(first) < len(view.tariffs) else "links"
    return f"Buy {listing(parts)} on {buying:,} of {len(first):,} {kind}, for {money(cost)} in all."


def _shopping_list(purchases: Any) -> Shown:
    worst = "worst_utilisation" in purchases
    bought = purchases[purchases["buy"] != ""].sort_values("cost", ascending=False, kind="stable")
    header = ["Shopping list", "installed", "buy", "cost", "utilisation"]
    if worst:
        header += ["worst", "in"]
    rows = []
    for name, row in bought.iterrows():
        installed = in_units(row["installed"], "rate") if row["installed"] else "-"
        cells = [name, installed, row["buy"], money(row["cost"]), percentage(row["utilisation"])]
        if worst:
            cells += [percentage(row["worst_utilisation"]), row["worst_scenario"]]
        rows.append(cells)
    total = ["total", "", "", money(purchases["cost"].sum()), *[""] * (len(header) - 4)]
    return Shown(header, [*rows, total] if rows else [])


def _survival(tables: dict[str, Any], result: Result, cost: float) -> list[str]:
    scenarios = tables["scenarios"]
    worst = scenarios["peak_utilisation"].idxmax()
    lines = [
        f"It holds in all {len(scenarios):,} scenarios. The fullest is {worst}, with a link at "
        f"{percentage(scenarios.at[worst, 'peak_utilisation'])}."
    ]
    if (cutting := scenarios[scenarios["cut_off"] != ""]).size:
        most = cutting["lost_traffic"].idxmax()
        lines.append(
            f"{len(cutting):,} of them cut off traffic that no purchase could save: up to "
            f"{in_units(cutting.at[most, 'lost_traffic'], 'rate')}, in {most} "
            f"({listing(cutting.at[most, 'cut_off'].split(', '), 3)})."
        )
    if (plain := result.references.get("without_scenarios")) is not None:
        added = money(max(cost - plain, 0.0))
        if plain:
            added += f" ({cost / plain - 1:.1%})"
        lines.append(
            f"The scenarios add {added} to the {money(plain)} of the best plan found without them."
        )
    return lines


def _bottleneck(view: CFAView, links: Any) -> str | None:
    if not links["flow"].any():
        return None
    name = links["utilisation"].idxmax()
    cap = f", under a cap of {view.max_utilisation:.0%}" if view.max_utilisation < 1 else ""
    return f"The busiest link is {name}, at {percentage(links.at[name, 'utilisation'])}{cap}."
