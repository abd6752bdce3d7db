"""The rule for unused columns, applied to the attributes of a graph's edges."""

from ...notation.columns import LINKS, match, resembles
from ..tables.cells import name
from ..tables.choices import Choices
from ..tables.table import kept_by
from ..tables.unused import Unused, check_unused
from ..tidy import unhonoured
from ..topology import Topology

ZOO_STATUS = "LinkStatus"  # the Topology Zoo's maps are used whole, planned links and all


def check_edges(place: str, topology: Topology, choices: Choices, buys: bool) -> None:
    """Keep the edges that --where asks for, and stop at an attribute that could change the answer.

    Graph tools add many numbers of their own, so only those that look like a link's capacity or
    length stop the import. A price stops it if the problem `buys` capacity.
    """
    titles = list(dict.fromkeys(t for link in topology.links for t in link.get("others", ())))
    for title in titles:
        if wanted := choices.wanted_in(title):
            values = [name(link["others"].get(title, "")) for link in topology.links]
            kept = kept_by(wanted, values, f'{place}: the attribute "{title}"')
            topology.links = [k for k, keep in zip(topology.links, kept, strict=True) if keep]
            topology.notes.append(
                f"{kept.count(False)} edges are left out for their {title} (--where)"
            )
    for title in titles:
        cells = [link["others"].get(title, "") for link in topology.links]
        column = Unused(
            title, [cell if isinstance(cell, int | float) else str(cell) for cell in cells]
        )
        known, _ = match(title, LINKS) or ("", "")
        if (
            choices.wanted_in(title)
            or known in ("capacity", "length")
            or (known == "cost" and not buys)
        ):
            continue
        if title == ZOO_STATUS and not choices.ignores(title):
            unhonoured(topology, f"all links count, whatever their {title} (--where, --ignore)")
            continue
        key = resembles(title, LINKS)
        lacking = key in ("capacity", "length") and any(key not in k for k in topology.links)
        check_unused(place, [column], choices, {}, numbers_pass=not lacking)
    for link in topology.links:
        link.pop("others", None)
        link.pop("attributes", None)
