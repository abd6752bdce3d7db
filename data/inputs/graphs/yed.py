"""What a drawing's arrowheads and groups mean for the network. yEd calls every graph directed."""

from collections import Counter
from typing import Any

from ...notation.attributes import lookup, spelling
from ..tables.cells import name

BOTH_WAYS = {(False, False): "no arrowhead", (True, True): "an arrowhead at each end"}


def follow_arrows(
    edges: list[dict[str, Any]], heads: list[tuple[bool, bool] | None], notes: list[str]
) -> None:
    """Direct the edges by the heads at their source and their target, where those are known."""
    for edge, drawn in zip(edges, heads, strict=True):
        if drawn in BOTH_WAYS:
            edge["directed"] = False
        elif drawn == (True, False):
            source = spelling(edge, "source")
            target = spelling(edge, "target")
            edge[source], edge[target] = edge.get(target), edge.get(source)
    counts = Counter(heads)
    for drawn, words in BOTH_WAYS.items():
        if counts[drawn]:
            notes.append(
                f"{counts[drawn]} edges of a directed graph are drawn with {words}, "
                "and run both ways (--directed)"
            )
    if turned := counts[True, False]:
        notes.append(f"{turned} edges have their arrowhead at the source, and run towards it")


def ungrouped(
    nodes: list[dict[str, Any]], groups: list[bool], edges: list[dict[str, Any]], notes: list[str]
) -> list[dict[str, Any]]:
    """Return the nodes but for the groups of other nodes that no edge ends at."""
    ends = {name(lookup(edge, end)) for edge in edges for end in ("source", "target")}
    marked = zip(nodes, groups, strict=True)
    kept = [node for node, group in marked if not group or name(lookup(node, "id")) in ends]
    if dropped := len(nodes) - len(kept):
        notes.append(f"{dropped} nodes only group others, and are left out; their members stay")
    if linked := sum(groups) - dropped:
        notes.append(f"{linked} groups have links, and stay as nodes apart from their members")
    return kept
