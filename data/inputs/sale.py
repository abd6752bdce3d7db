"""What is installed on each link, what is on sale, and which links are one circuit."""

import math
from typing import Any

from ...core.errors import InputError, listing
from ..network import modules
from ..units import in_units
from .offers import Link, offers
from .pairing import circuits_of
from .routing import plain_links
from .tables.unused import quoted
from .topology import Price, Quote, Topology

SAME_LENGTH = 0.05  # by which the two ends of one circuit may measure it differently


def for_sale(
    topology: Topology, line_rates: Any, *, continuous: bool, installed: bool, duplex: bool
) -> list[Link]:
    """Return the links of a CFA instance. The other parameters are the flags of `import cfa`."""
    circuits = _pair_up(topology) if duplex else []
    links = plain_links(topology)
    notes = topology.notes
    if not duplex and any("circuit" in link for link in topology.links):
        notes.append("the column of circuits is not used: each way is bought alone (--duplex)")
    for link, circuit in zip(links, circuits, strict=False):
        link["circuit"] = circuit
    buyer = "circuit" if duplex else "direction"
    priced = not continuous and any(link.get("prices") for link in topology.links)
    on_offer = priced and _capacity_is_on_sale(topology, installed)
    modular = False
    if topology.quotes or priced:
        _give_prices(topology, links, line_rates, buyer)
    elif line_rates is None and not continuous:
        modular = any("modules" in link for link in topology.links)
        if modular:
            _give_modules(topology, links, buyer)
        else:
            notes.append("cost: any capacity can be had, at 1 per Mbit/s and km (--line-rates)")
    if continuous and any(link.get("prices") for link in topology.links):
        notes.append("the links' own prices are set aside, for --continuous")
    if installed and links and (title := topology.links[0].get("capacity_absent")):
        raise InputError(
            f'--installed: "{title}" may not be there today; if it is, say '
            f"--columns {quoted(f'capacity={title}')}"
        )
    capacities = [link.pop("capacity", None) for link in links]
    if installed or modular:
        for link, capacity in zip(links, capacities, strict=True):
            if capacity:
                link["installed"] = capacity
    elif any(capacities) and not on_offer:
        notes.append("capacity: the links' own is set aside, and all is bought anew (--installed)")
    return links


def _capacity_is_on_sale(topology: Topology, installed: bool) -> bool:
    """Tell whether the links' prices are for their capacities, which then are not there yet."""
    title = topology.links[0].get("capacity_on_sale")
    if title and installed:
        raise InputError(
            f'with --installed, the links\' "{title}" may be what is paid today, or the price of '
            f'more; add a column "size" for what it buys, or say --ignore {quoted(title)}'
        )
    return bool(title)


def _give_modules(topology: Topology, links: list[Link], buyer: str) -> None:
    for link, listed in zip(links, topology.links, strict=True):
        link["modules"] = [{"capacity": c, "price": p} for c, p in listed.get("modules", ())]
    topology.notes.append(
        f"cost: each {buyer} buys the file's modules on top of what is installed; set-up and "
        "routing costs are left out (--continuous)"
    )


def _give_prices(topology: Topology, links: list[Link], line_rates: Any, buyer: str) -> None:
    rates = modules("line_rates", line_rates or ())
    quotes = topology.quotes + [Quote(Price(rate.capacity, 0.0, rate.price)) for rate in rates]
    offered = offers(topology.links, quotes)
    for link, prices in zip(links, offered, strict=True):
        link["modules"] = [
            {"capacity": size, "price": round(fixed + per_km * link["length"], 9)}
            for size, fixed, per_km in prices
        ]
    sizes = {price.size for prices in offered for price in prices}
    source = "the price list's" if topology.quotes else "its own"
    notes = topology.notes
    notes.append(f"cost: each {buyer} buys any mix of {source} {len(sizes)} sizes (--prices)")
    if quotes and any(link.get("prices") for link in topology.links):
        notes.append("cost: a link's own price for a size takes the place of the general one")
    unsold = {" - ".join(sorted((k["from"], k["to"]))): None for k in links if not k["modules"]}
    if unsold:
        notes.append(f"cost: nothing is on sale for {listing(list(unsold))}, which cannot grow")


def _pair_up(topology: Topology) -> list[str | None]:
    """Return each link's circuit: the one that the file names, or else with a link back."""
    links = topology.links
    found: list[str | None] = [None] * len(links)
    uneven = 0
    alone = 0
    for name, members in circuits_of(topology).items():
        own = [links[a] for a in members]
        if len({frozenset((link["from"], link["to"])) for link in own}) > 1 or len(own) > 2:
            raise InputError(
                f'the circuit "{name}" is listed for several links; give each a name of its own'
            )
        alone += len(own) == 1
        uneven += _even_out(name, own, topology.tabular)
        for a in members:
            found[a] = name if "circuit" in links[a] else own[0].get("name", name)
    topology.notes.append("circuits: the two ways of a link are one purchase, paid once (--duplex)")
    if alone:
        topology.notes.append(f"circuits: {alone} links have no way back, and are bought alone")
    if uneven:
        topology.notes.append(
            f"circuits: in {uneven} cases the two ways differ; the longer length and the smaller "
            "capacity count"
        )
    return found


def _even_out(name: str, ways: list[Link], listed_by_hand: bool) -> int:
    """Make the two ways of a circuit alike, and return in how many things they differed."""
    lengths = sorted({link["length"] for link in ways})
    capacities = sorted({link.get("capacity", 0.0) for link in ways})
    fault = ""
    if listed_by_hand and len(capacities) > 1:
        fault = " and ".join(in_units(capacity, "rate") for capacity in capacities)
    elif listed_by_hand and not math.isclose(lengths[0], lengths[-1], rel_tol=SAME_LENGTH):
        fault = " and ".join(in_units(length, "length") for length in lengths)
    elif ways[0].get("prices") != ways[-1].get("prices"):
        fault = "different prices"
    if fault:
        raise InputError(
            f"the two ways of the circuit {name} have {fault}; make them agree, or tell two "
            'circuits apart in a column "circuit", or drop --duplex'
        )
    for link in ways:
        link["length"] = lengths[-1]
        if len(capacities) > 1:
            link["capacity"] = capacities[0]
    return (len(lengths) > 1) + (len(capacities) > 1)
