"""A CFA result as tables."""

import pandas as pd

from ...core.result import Result
from ..frames import link_table, prices, route, solution_of
from .view import CFAView


def tables(view: CFAView, result: Result) -> dict[str, pd.DataFrame]:
    """Return "links" and "demands"."""
    solution, network, demands = solution_of(view, result), view.network, view.demands
    length, capacity = network.column("length"), solution["capacity"]
    links = link_table(
        network,
        capacity,
        view.flows(solution),
        length=length,
        cost=view.link_costs(solution),
    )
    if not view.as_published:
        links["installed"] = [tariff.installed for tariff in view.tariffs]
    if "modules" in solution:
        links["modules"] = [
            " + ".join(
                f"{n} x {m.capacity:g}" for n, m in zip(mix, t.modules or (), strict=False) if n
            )
            for mix, t in zip(solution["modules"], view.tariffs, strict=True)
        ]
    routed = list(zip(demands, solution["paths"], strict=True))
    columns = {
        "source": [d.source for d in demands],
        "target": [d.target for d in demands],
        "rate": [d.rate for d in demands],
        "rtt": view.rtts(solution),
        "rtt_limit": [d.rtt for d in demands],
        "price": prices(result, "demands", (len(demands),)),
        "hops": [len(path) for _, path in routed],
        "route": [route(network, d.source, path) for d, path in routed],
    }
    index = pd.Index(view.demand_names, name="demand")
    return {"links": links, "demands": pd.DataFrame(columns, index=index)}
