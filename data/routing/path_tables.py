"""Explicit paths and detours as tables, with their stretch: their length over the shortest."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..fields import Array
from ..reach import distances
from ..units import in_units
from ..view import SLACK
from .crossings import crossings
from .paths import links_in_words, nodes_in_words
from .plan import Plan
from .traffic import Traffic

DETOUR_COLUMNS = ("scenario", "demand", "cause", "rate", "route", "links", "length", "stretch")
# the causes of a detour
FAILURE = "failure"
CAPACITY = "capacity"
CUT_OFF = "cut off"


def path_table(plan: Plan) -> pd.DataFrame:
    """Return each demand's normal path in a `plan`."""
    traffic = plan.traffic
    demands = list(range(len(traffic.demand_names)))
    columns = _described(traffic, _built_lengths(plan), demands, plan.links)
    rates = {"rate": traffic.states[0].rates}
    return pd.DataFrame(rates | columns, index=pd.Index(traffic.demand_names, name="demand"))


def detour_table(plan: Plan) -> pd.DataFrame:
    """Return a row for each demand that leaves its normal path in a scenario of a `plan`."""
    traffic = plan.traffic
    length = _built_lengths(plan)
    parts = []
    for state, detours in zip(traffic.states[1:], plan.detours(), strict=True):
        pairs = zip(detours.connections, detours.links, strict=True)
        moved = {d: path for d, path in pairs if path is None or list(path) != list(plan.links[d])}
        if not moved:
            continue
        demands = sorted(moved)
        paths = [moved[d] for d in demands]
        hit = plan.crossings[demands] @ state.failed > 0
        dropped = [path is None for path in paths]
        columns = {
            "scenario": state.name,
            "demand": [traffic.demand_names[d] for d in demands],
            "cause": np.where(dropped, CUT_OFF, np.where(hit, FAILURE, CAPACITY)).tolist(),
            "rate": state.rates[demands],
        }
        surviving = np.where(state.failed, np.inf, length)
        parts.append(pd.DataFrame(columns | _described(traffic, surviving, demands, paths)))
    table = pd.concat(parts) if parts else pd.DataFrame(columns=list(DETOUR_COLUMNS))
    return table.set_index("scenario")


def stretch_in_words(paths: pd.DataFrame, detours: pd.DataFrame | None) -> list[str]:
    """Say how stretched the routes are in the table of `paths`, and in that of any `detours`."""
    paths = paths.dropna(subset="stretch")
    if paths.empty:
        return []
    line = "Every path is a shortest one."
    if paths["stretch"].max() > 1 + SLACK:
        name = paths["stretch"].idxmax()
        line = (
            f"The worst stretch of a path is {paths.at[name, 'stretch']:.2f} times the shortest "
            f"({name}, {in_units(paths.at[name, 'length'], 'length')})."
        )
    if detours is not None:
        line += _detours_in_words(detours.dropna(subset="stretch"))
    return [line]


def _detours_in_words(detours: pd.DataFrame) -> str:
    if detours.empty:
        return ""
    worst = detours.iloc[detours["stretch"].argmax()]
    text = f" The worst stretch of a detour is {worst['stretch']:.2f}"
    if worst["stretch"] > 1 + SLACK:
        text += f" ({worst['demand']}, in {worst.name})"
    text += "."
    if making_room := (detours["cause"] == CAPACITY).sum():
        text += f" Detours that only make room: {making_room:,} of {len(detours):,}."
    return text


def _built_lengths(plan: Plan) -> Array:
    """Return the links' lengths; that of a link with no capacity is infinite."""
    built = np.array(plan.traffic.supplied(plan.solution)) > 0
    return np.where(built, plan.traffic.network.column("length"), np.inf)


def _described(
    traffic: Traffic, weight: Array, demands: list[int], paths: Sequence[Sequence[int] | None]
) -> dict[str, Any]:
    """Return the columns of some demands' paths. A stretch is against the least `weight`."""
    network = traffic.network
    source, target = traffic.ends[:, demands]
    roots, row = np.unique(source, return_inverse=True)
    least = distances(network, weight, roots)[row, target]
    crossed = crossings([() if path is None else path for path in paths], len(weight))
    dropped = np.array([path is None for path in paths], dtype=bool)
    length = np.where(dropped, np.nan, crossed @ network.column("length"))
    comparable = (least > 0) & (least < np.inf)
    return {
        "route": [
            "" if path is None else nodes_in_words(network, network.nodes[start], path)
            for start, path in zip(source.tolist(), paths, strict=True)
        ],
        "links": ["" if path is None else links_in_words(network.names, path) for path in paths],
        "length": length,
        "stretch": np.divide(length, least, out=np.full(len(least), np.nan), where=comparable),
    }
