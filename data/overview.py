"""What a planner checks at a glance: an instance's traffic, and the ranges of its sizes."""

from collections.abc import Iterable, Iterator

from .afa.instance import AFA
from .cfa.instance import CFA
from .instance import Instance
from .units import in_units, span
from .vprp.instance import VPRP


def overview(instance: Instance) -> Iterator[str]:
    """Yield a line for the traffic, and one for each kind of size that the instance has."""
    if isinstance(instance, VPRP):
        rates = instance.bandwidth @ instance.streams
        yield f"traffic: {in_units(rates.sum(), 'rate')} in all; {span(rates, 'rate')} at a node"
        library, disks = in_units(instance.size.sum(), "size"), instance.storage_capacity
        yield f"library: {library}; disks: {span(disks, 'size')}"
        if instance.link_capacity is not None:
            yield from _ranged("link capacity", filter(None, instance.link_capacity.flat), "rate")
    else:
        assert isinstance(instance, AFA | CFA)
        each = [d.down + d.up if hasattr(d, "down") else d.rate for d in instance.demands]
        yield f"traffic: {in_units(sum(each), 'rate')} in all; {span(each, 'rate')} a demand"
    links = getattr(instance, "links", None) or ()
    yield from _ranged("link capacity", (link.capacity for link in links), "rate")
    yield from _ranged("installed", (link.installed for link in links), "rate")
    yield from _ranged("link length", (link.length for link in links), "length")


def _ranged(title: str, values: Iterable[float | None], kind: str) -> Iterator[str]:
    if given := [value for value in values if value is not None]:
        yield f"{title}: {span(given, kind)}"
