"""The map of a report, as shapes for its template."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex

from ..data.instance import Instance
from ..data.units import in_units
from .geometry import (
    LABELLED_NODES,
    LONGEST_LABEL,
    drawn_links,
    label_sides,
    marked,
    positions,
    widths,
)
from .plots.style import GREY, RAMP
from .readable import details

MAP_SIZE = 800
MAP_MARGIN = 50
LETTER = 7.2 / MAP_SIZE


def chart(instance: Instance, tables: dict[str, pd.DataFrame]) -> dict[str, Any]:
    """Return the map of an `instance`, from a result's `tables`.

    Width is capacity, and colour is utilisation. Each link's and node's row is its details.
    """
    points = positions(instance) * (1, -1)
    span = np.ptp(points, axis=0).max() or 1
    points = (points - points.min(axis=0)) * MAP_SIZE / span + MAP_MARGIN
    links, segments = drawn_links(instance, points, tables["links"])
    servers = tables.get("servers")
    ramp = colormaps[RAMP]
    few = len(points) <= LABELLED_NODES
    used = [
        table["utilisation"].to_numpy().max(initial=0.01)
        for table in (links, servers)
        if table is not None
    ]
    top = min(100, 10 * math.ceil(10 * max(used)))
    widest = float(np.clip(130 / math.sqrt(len(links) or 1), 2.5, 11))
    new = np.zeros(len(links), bool)  # marks what is bought, where a network was there before
    if "installed" in links and links["installed"].any():
        new = links["cost"].to_numpy() > 0
    drawn = [
        {
            "path": "M{:.1f} {:.1f}L{:.1f} {:.1f}".format(*segment.ravel()),
            "colour": to_hex(ramp(100 * share / top)) if flow else GREY,
            "width": round(1.2 + widest * width, 1),
            "new": bool(bought),
            "unbuilt": width == 0,
            "tip": tip,
        }
        for segment, share, flow, width, bought, tip in zip(
            segments,
            links["utilisation"],
            links["flow"],
            widths(links["capacity"]),
            new,
            details(links),
            strict=True,
        )
    ]
    dots = _nodes(instance, points, links, tables.get("replicas", servers))
    for dot, (_, row) in zip(dots, () if servers is None else servers.iterrows(), strict=False):
        if row["capacity"]:
            dot |= {
                "radius": dot["radius"] + 3,
                "fill": to_hex(ramp(100 * row["utilisation"] / top)),
            }
    width, height = (points.max(axis=0) + MAP_MARGIN).round().tolist()
    return {
        "links": drawn,
        "nodes": [dot if few else dot | {"radius": dot["radius"] - 2} for dot in dots],
        "top": top,
        "ramp": ", ".join(to_hex(ramp(x)) for x in np.linspace(0, 1, 7)),
        "widest": in_units(links["capacity"].to_numpy().max(initial=0.0), "rate"),
        "servers": servers is not None,
        "has_scenarios": "scenarios" in tables,
        "width": width,
        "height": height,
    }


def _nodes(
    instance: Instance, points: Any, links: pd.DataFrame, table: pd.DataFrame | None
) -> list[dict[str, Any]]:
    replicas = marked(instance)
    sides = label_sides(instance, points * (1, -1), replicas, LETTER)
    tips = {} if table is None else dict(zip(table.index, details(table), strict=True))
    flows = {way: links.groupby(end)["flow"].sum() for way, end in (("in", "to"), ("out", "from"))}
    return [
        {
            "x": round(x),
            "y": round(y),
            "radius": 5,
            "fill": "#fff",
            "replica": i in replicas,
            "label": name[:LONGEST_LABEL] if i in sides else "",
            "label_y": round(y - 12 if sides.get(i, 1) > 0 else y + 21),
            "tip": tips.get(name, name)
            + "".join(
                f"\ntraffic {way}: {in_units(f.get(name, 0.0), 'rate')}" for way, f in flows.items()
            ),
        }
        for i, (name, (x, y)) in enumerate(zip(instance.nodes, points.tolist(), strict=True))
    ]
