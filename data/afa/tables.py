"""An AFA result as tables."""

import numpy as np
import pandas as pd

from ...core.result import Result
from ..frames import link_table, prices, share, solution_of
from ..routing.plan import Plan
from .moving import demand_table
from .practice import ecmp_flows
from .view import AFAView


def tables(view: AFAView, result: Result) -> dict[str, pd.DataFrame]:
    """Return the "links", "routes", "replicas" and "demands" of a `result` for a `view`.

    The routing adds its own tables.
    """
    plan = view.plan(solution_of(view, result))
    network = view.network
    capacity = network.column("capacity")
    price = prices(result, "settled_links", capacity.shape)
    links = link_table(network, capacity, plan.flows, price=price)
    if view.igp is None:
        links["ecmp_utilisation"] = share(ecmp_flows(view, plan.replicas), capacity)
    routes = _routes(view, plan)
    found = {
        "links": links.assign(**plan.link_columns()),
        "routes": routes,
        "replicas": _replicas(view, routes),
        "demands": demand_table(view, plan),
    }
    return found | plan.tables()


def _routes(view: AFAView, plan: Plan) -> pd.DataFrame:
    """Return a row for each direction of each demand."""
    replicas = plan.replicas
    rows = [(c.name, c.direction, *c.ends(replicas[c.demand]), c.rate) for c in view.connections]
    routes = pd.DataFrame(rows, columns=["demand", "direction", "source", "target", "rate"])
    described = plan.described()
    queue, fibre = view.link_delays(plan.flows)
    queueing = 1e3 * np.array(plan.along(queue.tolist()))
    routes["hops"] = described.hops
    routes["route"] = described.nodes
    routes["queueing_ms"] = np.where(np.isinf(queueing), np.nan, queueing)
    routes["propagation_ms"] = 1e3 * np.array(plan.along(fibre.tolist()))
    routes["delay_ms"] = routes["queueing_ms"] + routes["propagation_ms"]
    routes["links"] = described.links
    return routes.set_index("demand")


def _replicas(view: AFAView, routes: pd.DataFrame) -> pd.DataFrame:
    down = routes[routes["direction"] == "down"].groupby("source")["rate"]
    up = routes[routes["direction"] == "up"].groupby("target")["rate"]
    replicas = pd.DataFrame({"demands": down.size(), "down": down.sum(), "up": up.sum()})
    return replicas.reindex(pd.Index(view.replicas, name="replica"), fill_value=0)
