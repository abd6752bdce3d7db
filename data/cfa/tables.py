"""A CFA result as tables."""

import pandas as pd

from ...core.result import Result
from ..frames import link_table, prices, route, solution_of
from .instance import CFA


def tables(instance: CFA, result: Result) -> dict[str, pd.DataFrame]:
    """Return "links" and "demands"."""
    solution, network, demands = solution_of(instance, result), instance._network, instance.demands
    length, capacity = network.column("length"), solution["capacity"]
    links = link_table(
        network, capacity, instance.flows(solution), length=length, cost=length * capacity
    )
    routed = list(zip(demands, solution["paths"], strict=True))
    columns = {
        "source": [d.source for d in demands],
        "target": [d.target for d in demands],
        "rate": [d.rate for d in demands],
        "rtt": instance.rtts(solution),
        "rtt_limit": [d.rtt for d in demands],
        "price": prices(result, "demands", (len(demands),)),
        "hops": [len(path) for _, path in routed],
        "route": [route(network, d.source, path) for d, path in routed],
    }
    index = pd.Index(instance._demand_names, name="demand")
    return {"links": links, "demands": pd.DataFrame(columns, index=index)}
