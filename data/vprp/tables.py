"""A VPRP result as tables."""

import numpy as np
import pandas as pd

from ...core.result import Result
from ..frames import prices, share, solution_of
from .instance import VPRP


def tables(instance: VPRP, result: Result) -> dict[str, pd.DataFrame]:
    """Return "servers", "links", "programs", and "sources": who serves what to each node."""
    source, n = instance._sources(solution_of(instance, result)), len(instance.nodes)
    nodes = pd.Index(instance.nodes, name="node")
    programs = pd.Index(instance.programs, name="program")
    stores, costs, traffic = (
        source == np.arange(n),
        instance._costs(source),
        instance._traffic(source),
    )
    stored = instance.size @ stores
    servers = {
        "programs": stores.sum(axis=0),
        "stored": stored,
        "capacity": instance.storage_capacity,
        "utilisation": share(stored, instance.storage_capacity),
        "price": prices(result, "storage", (n,)),
    }
    tail, head = np.nonzero(instance.link_capacity)
    links = {
        "from": nodes[tail],
        "to": nodes[head],
        "capacity": instance.link_capacity[tail, head],
        "flow": traffic[tail, head],
        "utilisation": share(traffic, instance.link_capacity)[tail, head],
        "price": prices(result, "links", (n, n))[tail, head],
    }
    by_program = {
        "copies": stores.sum(axis=1),
        "storage_cost": np.where(stores, costs, 0.0).sum(axis=1),
        "transmission_cost": np.where(stores, 0.0, costs).sum(axis=1),
    }
    serving = {
        node: pd.Categorical.from_codes(source[:, j], nodes)
        for j, node in enumerate(instance.nodes)
    }
    return {
        "servers": pd.DataFrame(servers, index=nodes),
        "links": pd.DataFrame(links, index=(nodes[tail] + "->" + nodes[head]).rename("link")),
        "programs": pd.DataFrame(by_program, index=programs),
        "sources": pd.DataFrame(serving, index=programs),
    }
