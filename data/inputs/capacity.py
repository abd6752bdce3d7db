"""CFA instances from a topology."""

import warnings
from collections.abc import Sequence
from typing import Any

import networkx as nx

from ...core.errors import InputError, InputWarning
from ...core.options import Count, NotNegative, Positive, Whole
from .. import fields
from ..cfa.instance import CFA, K2
from ..instance import from_fields
from ..notation.amounts import amount
from . import assume
from .routing import common_fields, without
from .sale import for_sale
from .topology import Topology

RTT = 0.052  # seconds: what a 20-segment transfer in 0.4 s needs at 1% loss
RTT_MARGIN = 2.0  # an assumed limit is at least this many times any demand's propagation delay


def cfa(
    topology: Topology,
    *,
    rtt: Positive | None = None,
    line_rates: Any = None,
    installed: bool = False,
    continuous: bool = False,
    duplex: bool = False,
    max_utilisation: Positive = 1.0,
    no_rtt: bool = False,
    growth: Positive = 1.0,
    survive: str | Sequence[str] = (),
    failure_utilisation: Positive | None = None,
    length: NotNegative | None = None,
    rate: Positive = 1.0,
    pairs: Count = assume.MOST_PAIRS,
    seed: Whole = 0,
) -> CFA:
    """Every demand with no limit of its own gets `rtt`, unless there is to be `no_rtt`.

    The keywords are the flags of `import cfa`, which docs/circuits.md explains one by one.
    `length`, `rate`, `pairs` and `seed` fill in what the `topology` lacks.
    """
    assume.lengths(topology, length)
    rates = None if line_rates is None else _line_rates(line_rates)
    if topology.quotes and (rates is not None or continuous):
        topology.quotes = []
        topology.notes.append("the price list is set aside, for --line-rates or --continuous")
    if no_rtt and rtt is not None:
        raise InputError("--rtt and --no-rtt contradict each other; drop one")
    links = for_sale(topology, rates, continuous=continuous, installed=installed, duplex=duplex)
    demands = assume.traffic(topology, rate, pairs, seed)
    if any("client" in demand for demand in demands):
        raise InputError("CFA needs demands with a source, a target and a rate, not clients")
    demands = without(topology, demands, "latency", "throughput", "loss")
    unlimited = [demand for demand in demands if "rtt" not in demand]
    if unlimited and not no_rtt:
        why = ""
        if rtt is None:
            longest = K2 * _longest_route(topology, unlimited)
            rtt = max(RTT, assume.rounded_up(RTT_MARGIN * longest))
            why = f"; propagation takes up to {longest:.2g} s of it" if longest else ""
        topology.notes.append(
            f"RTT limit: {rtt:g} s for {len(unlimited)} demands{why} (--rtt, --no-rtt)"
        )
    if not no_rtt or len(unlimited) < len(demands):
        topology.notes.append(
            "delay: queues see TCP's bursts (k1), and fibre takes 0.01 ms per km there and back "
            "(k2)"
        )
    if growth < 1:
        fault = (
            f"a growth of {growth:g} cuts the traffic; for {growth:.0%} more, give {1 + growth:g}"
        )
        warnings.warn(fault, InputWarning, stacklevel=2)
    if growth != 1:
        topology.notes.append(f"traffic: every rate is multiplied by {growth:g} (--growth)")
    others = [demand.pop("rates", {}) for demand in demands]
    scenarios = [
        {"name": name, "rates": [growth * own.get(name, 0.0) for own in others]}
        for name in topology.matrices
    ]
    limited = [{"rtt": rtt} | demand | {"rate": growth * demand["rate"]} for demand in demands]
    given = {"links": links, "demands": limited, "line_rates": rates, "scenarios": scenarios}
    instance = from_fields(
        CFA, common_fields(topology) | given | {"max_utilisation": max_utilisation}
    )
    return _surviving(instance, survive, failure_utilisation)


def _surviving(instance: CFA, survive: str | Sequence[str], most: float | None) -> CFA:
    kinds = [kind.strip() for kind in survive.split(",")] if isinstance(survive, str) else survive
    if most is not None and not kinds:
        raise InputError("--failure-utilisation needs failures; add such as --survive circuits")
    before = len(instance.scenarios)
    for kind in kinds:
        instance = instance.surviving(kind, max_utilisation=most)
    note = (
        f"failures: {len(instance.scenarios) - before} scenarios, each with the normal traffic and "
        f"links up to {most or instance.max_utilisation:.0%} full (--failure-utilisation)"
    )
    return instance.replace(assumptions=[*instance.assumptions, note]) if kinds else instance


def _line_rates(given: Any) -> Any:
    """Take "155:100,622:300", or (capacity, price) pairs, or the file's own form."""
    pairs = [part.split(":") for part in given.split(",")] if isinstance(given, str) else given
    rates = []
    for pair in fields.sequence("line_rates", pairs):
        if isinstance(pair, list | tuple):
            if len(pair) != 2:
                raise InputError(
                    f"line rates: {pair} is no RATE:PRICE; write such as 155:100,622:300"
                )
            capacity = amount("a line rate", pair[0], "rate")
            pair = {"capacity": capacity, "price": amount("a line rate's price", pair[1], "number")}
        rates.append(pair)
    return rates


def _longest_route(topology: Topology, demands: list[dict[str, Any]]) -> float:
    """Return the km of the longest among the demands' shortest paths."""
    graph = assume.digraph(topology, "length")
    targets: dict[str, list[str]] = {}
    for demand in demands:
        targets.setdefault(demand["source"], []).append(demand["target"])
    longest = 0.0
    for source, wanted in targets.items():
        km = nx.single_source_dijkstra_path_length(graph, source)
        longest = max(longest, *(km.get(target, 0.0) for target in wanted))
    return longest
