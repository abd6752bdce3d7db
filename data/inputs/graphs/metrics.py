"""The attribute of a graph's edges that holds their metrics."""

from typing import Any

from ....core.errors import InputError, listing
from ...notation.amounts import amount
from ...notation.columns import METRICS
from ...notation.metric_headers import metric_key
from ..tables.choices import Choices
from ..topology import Topology
from .assemble import EDGES, left_out
from .numbers import NumberReader, is_gap


def read_metrics(place: str, topology: Topology, choices: Choices) -> None:
    """Give each link of the graph at `place` its metric, which then is no cost."""
    title = _metric_title(place, topology, choices)
    if title is None:
        return
    numbers = NumberReader({})
    for link in topology.links:
        edge = f"{place}: the edge from {link['from']} to {link['to']}"
        attributes: dict[str, Any] = link["attributes"]
        link["others"].pop(title, None)
        if not is_gap(value := attributes.get(title)):
            link["metric"] = amount(f"{edge}: {title}", str(value), "number", 1.0, "point")
        if link.pop("cost", None) is not None:
            link |= numbers.cost(edge, {t: v for t, v in attributes.items() if t != title})
    notes = topology.notes
    used = {title, *numbers.used["edge"]}
    for note in left_out(EDGES, topology.unused):
        at = notes.index(note)
        notes[at : at + 1] = left_out(EDGES, (t for t in topology.unused if t not in used))
    notes.append(f'the attribute "{title}" is the metric (--columns)')


def _metric_title(place: str, topology: Topology, choices: Choices) -> str | None:
    titles = list(dict.fromkeys(t for link in topology.links for t in link.get("attributes", ())))
    keys = {t: key for t in titles if (key := metric_key(t)) and not choices.ignores(t)}
    if back := [title for title, key in keys.items() if key == "metric_back"]:
        raise InputError(
            f'{place}: "{back[0]}" is a metric for the way back, but a graph need not keep the '
            "order of an edge's ends; give a directed edge for each way, or --ignore it"
        )
    named = choices.positions(titles, {"metric": METRICS["metric"]})
    choices.met.update(named)
    found = [titles[c] for c in named.values()] or list(keys)
    if len(found) > 1:
        raise InputError(
            f"{place}: the metrics may be any of the attributes {listing(found)}; "
            "choose one with --columns metric=NAME"
        )
    return found[0] if found else None
