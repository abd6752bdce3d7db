"""Circuits and sizes as a modeller names them.

All links of a circuit have the same purchase, so the circuit's name stands for its first link.
"""

from dataclasses import dataclass
from typing import Any

from ...core.errors import listing
from ...data.cfa.view import CFAView
from ..indexing import Indexing, Named
from ..lookups import Lookup, Refusal, add_lookups, link_ends, loose_set


@dataclass(frozen=True)
class _ModuleIndexing(Indexing):
    """Where some links are sold in sizes, one that is not has no modules, and they add up to 0."""

    unsized: frozenset[str] = frozenset()

    def may_be_empty(self, named: Named) -> bool:
        return list(named) == [0] and named[0] in self.unsized


def declare_circuits(model: Any, view: CFAView) -> None:
    """Give a `model` the circuits and sizes of the instance in `view`, and the ways from them."""
    network = view.network
    names = view.circuits.names
    circuit_of = {link: names[c] for link, c in zip(network.names, view.circuits.of, strict=True)}
    links_of: dict[str, tuple[str, ...]] = dict.fromkeys(names, ())
    for link, circuit in circuit_of.items():
        links_of[circuit] += (link,)
    circuits = loose_set(names)
    if taken := [name for name in names if circuit_of.get(name, name) != name]:
        circuits = Refusal(
            f"the circuits {listing(taken)} have the names of other circuits' links, so an index "
            "could mean either; rename them, or take the circuits from links_of and index by link"
        )
    ends = link_ends(network)
    ends |= {circuit: ends[link] for circuit, link in _first_links(view).items()}
    add_lookups(
        model,
        circuits=circuits,
        sizes=loose_set(range(most_sizes(view))),
        links_of=Lookup("circuit", links_of),
        circuit_of=Lookup("link", circuit_of),
        ends_of=Lookup("link or circuit", ends),
    )


def most_sizes(view: CFAView) -> int:
    """Return the length of the longest price list of the instance in `view`."""
    return max((len(tariff.modules or ()) for tariff in view.tariffs), default=0)


def by_link_or_circuit(view: CFAView, hint: str = "") -> Indexing:
    """Return the indexing of an amount that a circuit's links share, with a `hint` for errors."""
    return Indexing(("link",), hint, _first_links(view))


def by_link_and_size(view: CFAView) -> Indexing:
    """Return the indexing of `modules`, for the instance in `view`."""
    places = ("link", "size")
    if not most_sizes(view):
        return Indexing(places, "Nothing is sold in sizes here; use capacity[link].")
    tariffs = zip(view.network.names, view.tariffs, strict=True)
    unsized = frozenset(link for link, tariff in tariffs if not tariff.modules)
    hint = (
        "A size is a position in the link's price list, from 0, and modules[link, :] has them all. "
        "A circuit's name may stand for the link."
    )
    return _ModuleIndexing(places, hint, _first_links(view), unsized)


def _first_links(view: CFAView) -> dict[str, str]:
    """Return each circuit's first link. A name that a link has keeps meaning that link."""
    links = view.network.names
    taken = set(links)
    firsts = zip(view.circuits.names, view.circuits.first.tolist(), strict=True)
    return {circuit: links[a] for circuit, a in firsts if circuit not in taken}
