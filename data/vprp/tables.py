"""A VPRP result as tables."""

import numpy as np
import pandas as pd

from ...core.result import Result
from ..frames import prices, share, solution_of
from .dropping import copy_table
from .view import VPRPView


def tables(view: VPRPView, result: Result) -> dict[str, pd.DataFrame]:
    """Return "servers", "links", "programs", "copies", and "sources": who serves what to whom.

    They are those of a `result` for the `view`.
    """
    source = view.sources(solution_of(view, result))
    n = len(view.nodes)
    nodes = pd.Index(view.nodes, name="node")
    programs = pd.Index(view.programs, name="program")
    stores = source == np.arange(n)
    costs = view.costs(source)
    traffic = view.traffic(source)
    stored = view.size @ stores
    watched = view.streams.sum(axis=0)
    local = view.streams.sum(axis=0, where=stores)
    servers = {
        "programs": stores.sum(axis=0),
        "stored": stored,
        "capacity": view.storage_capacity,
        "utilisation": share(stored, view.storage_capacity),
        "price": prices(result, "settled_storage", (n,)),
        "hit_ratio": np.where(watched > 0, share(local, watched), np.nan),
        "sent": traffic.sum(axis=1),
    }
    delivery = view.delivery
    mesh = view.network is None
    flow = traffic.ravel() @ delivery.crosses
    ends = (delivery.tail, delivery.head)
    link_names = pd.Index([view.link_name(a) for a in range(len(flow))], name="link")
    columns = {
        "from": nodes[delivery.tail],
        "to": nodes[delivery.head],
        "capacity": delivery.capacity,
        "flow": flow,
        "utilisation": share(flow, delivery.capacity),
        "price": prices(result, "settled_links", (n, n))[ends]
        if mesh
        else prices(result, "settled_links", flow.shape),
    }
    links = pd.DataFrame(columns, index=link_names)
    by_program = {
        "copies": stores.sum(axis=1),
        "storage_cost": np.where(stores, costs, 0.0).sum(axis=1),
        "transmission_cost": np.where(stores, 0.0, costs).sum(axis=1),
    }
    serving = {
        node: pd.Categorical.from_codes(source[:, j], nodes) for j, node in enumerate(view.nodes)
    }
    return {
        "servers": pd.DataFrame(servers, index=nodes),
        "links": links[links["capacity"] > 0] if mesh else links,
        "programs": pd.DataFrame(by_program, index=programs),
        "sources": pd.DataFrame(serving, index=programs),
        "copies": copy_table(view, source),
    }
