"""The routes of a CFA plan as tables, and what routers that choose their own would do instead."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...core.result import Solution
from ..ecmp import Forwarding, positive
from ..fields import Array
from ..frames import link_names, route, share
from ..reach import distances
from .scenarios import crossings
from .view import CFAView

DETOUR_COLUMNS = ("scenario", "demand", "cause", "rate", "route", "links", "length", "stretch")
# the causes of a detour
FAILURE = "failure"
CAPACITY = "capacity"
CUT_OFF = "cut off"


def ecmp_utilisation(view: CFAView, solution: Solution) -> Array:
    """Return utilisation[state, link] of the purchase under ECMP, with the lengths as weights."""
    capacity = np.array(view.supplied(solution), dtype=float)
    weight = np.where(capacity > 0, positive(view.network.column("length")), np.inf)
    source, target = view.ends
    rates = view.states[0].rates
    normal = Forwarding(view.network, weight, source, target, rates)
    used = []
    for state in view.states:
        if np.array_equal(state.rates, rates):
            flows = normal.flows(np.flatnonzero(state.failed))
        else:
            surviving = np.where(state.failed, np.inf, weight)
            flows = Forwarding(view.network, surviving, source, target, state.rates).flows()
        used.append(share(flows, capacity))
    return np.array(used)


def path_table(view: CFAView, solution: Solution) -> pd.DataFrame:
    """Return each demand's normal path."""
    demands = list(range(len(view.demands)))
    columns = _described(view, _built_lengths(view, solution), demands, solution["paths"])
    rates = {"rate": view.states[0].rates}
    return pd.DataFrame(rates | columns, index=pd.Index(view.demand_names, name="demand"))


def detour_table(view: CFAView, solution: Solution) -> pd.DataFrame:
    """Return a row for each demand that leaves its normal path in a scenario."""
    length = _built_lengths(view, solution)
    normal = crossings(solution["paths"], len(length))
    parts = []
    for state, listed in zip(view.states[1:], solution["detours"], strict=True):
        detours = {d: path for d, path in listed if path != solution["paths"][d]}
        if not detours:
            continue
        demands = sorted(detours)
        paths = [detours[d] for d in demands]
        hit = normal[demands] @ state.failed > 0
        causes = np.where(
            [path is None for path in paths], CUT_OFF, np.where(hit, FAILURE, CAPACITY)
        )
        columns = {
            "scenario": state.name,
            "demand": [view.demand_names[d] for d in demands],
            "cause": causes.tolist(),
            "rate": state.rates[demands],
        }
        surviving = np.where(state.failed, np.inf, length)
        parts.append(pd.DataFrame(columns | _described(view, surviving, demands, paths)))
    table = pd.concat(parts) if parts else pd.DataFrame(columns=list(DETOUR_COLUMNS))
    return table.set_index("scenario")


def _built_lengths(view: CFAView, solution: Solution) -> Array:
    """Return the links' lengths; that of a link with no capacity is infinite."""
    built = np.array(view.supplied(solution)) > 0
    return np.where(built, view.network.column("length"), np.inf)


def _described(
    view: CFAView, weight: Array, demands: list[int], paths: Sequence[Sequence[int] | None]
) -> dict[str, Any]:
    """Return the columns of some demands' paths. A stretch is against the least `weight`."""
    network = view.network
    source, target = view.ends[:, demands]
    roots, row = np.unique(source, return_inverse=True)
    least = distances(network, weight, roots)[row, target]
    crossed = crossings([() if path is None else path for path in paths], len(weight))
    dropped = np.array([path is None for path in paths], dtype=bool)
    length = np.where(dropped, np.nan, crossed @ network.column("length"))
    comparable = (least > 0) & (least < np.inf)
    return {
        "route": [
            "" if path is None else route(network, view.demands[d].source, path)
            for d, path in zip(demands, paths, strict=True)
        ],
        "links": ["" if path is None else link_names(network, path) for path in paths],
        "length": length,
        "stretch": np.divide(length, least, out=np.full(len(least), np.nan), where=comparable),
    }
