"""An AFA result as tables."""

import pandas as pd

from ...core.result import Result
from ..frames import link_table, prices, route, solution_of
from .connections import connections
from .view import AFAView


def tables(view: AFAView, result: Result) -> dict[str, pd.DataFrame]:
    """Return "links", "routes" with a row for each direction of each demand, and "replicas"."""
    solution, network = solution_of(view, result), view.network
    links = link_table(
        network,
        network.column("capacity"),
        view.flows(solution),
        price=prices(result, "links", (len(network.links),)),
    )
    rows = []
    for c in connections(view):
        chosen = solution["routes"][c.demand]
        path, (source, target) = chosen[c.direction], c.ends(chosen.get("replica"))
        rows.append(
            (c.name, c.direction, source, target, c.rate, len(path), route(network, source, path))
        )
    columns = ["demand", "direction", "source", "target", "rate", "hops", "route"]
    routes = pd.DataFrame(rows, columns=columns).set_index("demand")
    down = routes[routes["direction"] == "down"].groupby("source")["rate"]
    up = routes[routes["direction"] == "up"].groupby("target")["rate"]
    replicas = pd.DataFrame({"demands": down.size(), "down": down.sum(), "up": up.sum()})
    replicas = replicas.reindex(pd.Index(view.replicas, name="replica"), fill_value=0)
    return {"links": links, "routes": routes, "replicas": replicas}
