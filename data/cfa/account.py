"""A CFA instance in a few lines, for a planner to check by eye after an import."""

from collections.abc import Iterator, Sequence

from ...core.errors import listing
from ..units import in_units, span
from .view import CFAView

MOST_LINES = 8  # of matrices, and of sizes


def account(view: CFAView) -> Iterator[str]:
    """Yield a `view`'s circuits, what is installed, the traffic, the prices and the failures."""
    links = view.network.links
    circuits = [links[a] for a in view.circuits.first]
    lengths = span((link.length or 0.0 for link in circuits), "length")
    both_ways = len(links) - len(circuits)
    yield f"nodes: {len(view.nodes):,}"
    yield f"circuits: {len(circuits):,}, of which {both_ways:,} run both ways; {lengths} long"
    if installed := [link.installed for link in circuits if link.installed]:
        total = in_units(sum(installed), "rate")
        yield f"installed: {total} on {len(installed):,} circuits; {span(installed, 'rate')} each"
    else:
        yield "installed: nothing"
    yield _traffic(view, "traffic", [demand.rate for demand in view.demands])
    matrices = [(s.name, s.rates) for s in view.scenarios if s.rates is not None]
    yield from _some([_traffic(view, f"traffic in {name}", rates) for name, rates in matrices])
    yield from _some(_prices(view))
    failures = [scenario.name for scenario in view.scenarios if scenario.failed]
    if failures:
        yield f"failures planned for: {len(failures):,} ({_kinds(failures)})"
    else:
        yield "failures planned for: none"


def _some(lines: list[str]) -> list[str]:
    if len(lines) <= MOST_LINES:
        return lines
    return [*lines[: MOST_LINES - 1], f"and {len(lines) - MOST_LINES + 1:,} more"]


def _traffic(view: CFAView, title: str, rates: Sequence[float]) -> str:
    if not any(rates):
        return f"{title}: none"
    d = max(range(len(rates)), key=rates.__getitem__)
    largest = f"{in_units(rates[d], 'rate')}, {view.demand_names[d]}"
    return f"{title}: {in_units(sum(rates), 'rate')} in all; the largest demand is {largest}"


def _prices(view: CFAView) -> list[str]:
    by_size: dict[float, list[float]] = {}
    for a in view.circuits.first:
        link = view.network.links[a]
        if link.modules is not None:
            offers = [(module.capacity, module.price) for module in link.modules]
        else:
            km = link.length or 0.0
            offers = [(rate.capacity, rate.price * km) for rate in view.line_rates or ()]
        for size, price in offers:
            by_size.setdefault(size, []).append(price)
    lines = []
    for size, prices in sorted(by_size.items()):
        ends = dict.fromkeys(f"{round(price, 2):,.12g}" for price in (min(prices), max(prices)))
        lines.append(f"price of {in_units(size, 'rate')}: {' to '.join(ends)}")
    return lines


def _kinds(failures: list[str]) -> str:
    """Count the failures of circuits and nodes, and name the groups, which are easily misread."""
    groups = [name for name in failures if name.startswith("group ")]
    nodes = sum(name.startswith("node ") for name in failures)
    circuits = len(failures) - len(groups) - nodes
    parts = [
        f"{count:,} {kind}" for count, kind in ((circuits, "circuits"), (nodes, "nodes")) if count
    ]
    if groups:
        names = [name.removeprefix("group ").removesuffix(" down") for name in groups]
        parts.append(f"the groups {listing(names)}")
    return "; ".join(parts)
