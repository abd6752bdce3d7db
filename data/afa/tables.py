"""An AFA result as tables."""

import math

import pandas as pd

from ...core.result import Result
from ..frames import link_names, link_table, prices, route, share, solution_of
from .connections import connections
from .practice import ecmp_flows
from .view import AFAView


def tables(view: AFAView, result: Result) -> dict[str, pd.DataFrame]:
    """Return "links", "routes" with a row for each direction of each demand, and "replicas"."""
    solution = solution_of(view, result)
    network = view.network
    links = link_table(
        network,
        network.column("capacity"),
        view.flows(solution),
        price=prices(result, "settled_links", (len(network.links),)),
    )
    ecmp = ecmp_flows(view, [chosen.get("replica") for chosen in solution["routes"]])
    links["ecmp_utilisation"] = share(ecmp, network.column("capacity"))
    crossed = []
    rows = []
    (queue, fibre) = view.link_delays(view.flows(solution))
    for c in connections(view):
        chosen = solution["routes"][c.demand]
        path = chosen[c.direction]
        (source, target) = c.ends(chosen.get("replica"))
        way = len(path), route(network, source, path)
        delays = (1e3 * part[list(path)].sum() for part in (queue, fibre))
        crossed.append(link_names(network, path))
        rows.append((c.name, c.direction, source, target, c.rate, *way, *delays))
    columns = ["demand", "direction", "source", "target", "rate", "hops", "route"]
    routes = pd.DataFrame(rows, columns=[*columns, "queueing_ms", "propagation_ms"])
    routes = routes.set_index("demand").replace({"queueing_ms": {math.inf: math.nan}})
    routes["delay_ms"] = routes["queueing_ms"] + routes["propagation_ms"]
    routes["links"] = crossed
    down = routes[routes["direction"] == "down"].groupby("source")["rate"]
    up = routes[routes["direction"] == "up"].groupby("target")["rate"]
    replicas = pd.DataFrame({"demands": down.size(), "down": down.sum(), "up": up.sum()})
    replicas = replicas.reindex(pd.Index(view.replicas, name="replica"), fill_value=0)
    return {"links": links, "routes": routes, "replicas": replicas}
