"""A plan of weights and waypoints as tables: its tunnels, its windows, and the loads by state.

*Today* is the network with its given weights, no tunnels, and each client at its nearest replica.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..fields import Array
from ..frames import share
from .igp_flows import Forwarded
from .igp_routes import changed_segments, changes_by_connection
from .traffic import Traffic

WINDOW_COLUMNS = (
    *("scenario", "demand", "action", "head_end", "tail_end"),
    *("before", "after", "rate", "segments"),
)


def link_columns(plan: Forwarded, before: Forwarded) -> dict[str, Any]:
    """Return what a `plan` adds to the table of links. `before` is today's forwarding."""
    used = _utilisation(plan)
    used_today = _utilisation(before)
    columns: dict[str, Any] = {"today_utilisation": used_today[0]}
    if plan.traffic.scenarios:
        states = plan.traffic.states
        columns["worst_utilisation"] = used.max(axis=0)
        columns["worst_scenario"] = [states[s].name for s in used.argmax(axis=0)]
        columns["today_worst_utilisation"] = used_today.max(axis=0)
    return columns | {"weight": plan.weights}


def tables(plan: Forwarded, before: Forwarded) -> dict[str, pd.DataFrame]:
    """Return a `plan`'s "tunnels", and any "windows", "scenarios" and "loads".

    `before` is today's forwarding.
    """
    found = {"tunnels": _tunnels(plan)}
    if any(state.budget is not None for state in plan.traffic.states):
        windows = pd.DataFrame(_window_rows(plan), columns=list(WINDOW_COLUMNS))
        found["windows"] = windows.astype({"rate": float, "segments": int}).set_index("scenario")
    if plan.traffic.scenarios:
        found["scenarios"] = _scenarios(plan, before)
        found["loads"] = _loads(plan, before)
    return found


def _utilisation(plan: Forwarded) -> Array:
    """Return utilisation[state, link]."""
    flows = plan.state_flows
    return share(flows, np.broadcast_to(plan.traffic.supplied(plan.solution), flows.shape))


def _in_words(traffic: Traffic, nodes: Iterable[int]) -> str:
    return ", ".join(traffic.nodes[v] for v in nodes)


def _tunnels(plan: Forwarded) -> pd.DataFrame:
    """Return the tunnels of the normal state, the largest first, each beside its plain route."""
    traffic = plan.traffic
    stops = plan.stops[0]
    tunnels = np.array(sorted(stops.waypoints), np.int64)
    connections = [traffic.connections[k] for k in tunnels]
    head = stops.source[tunnels]
    tail = stops.target[tunnels]
    weights = plan.weights.astype(float)
    steered = plan.crossings[tunnels]
    plain = plan.new_routes(head, tail, weights).crossings
    shortest = plain @ weights
    length = traffic.network.column("length")
    columns = {
        "direction": [connection.direction for connection in connections],
        "head_end": [traffic.nodes[v] for v in head],
        "waypoints": [_in_words(traffic, stops.waypoints[k]) for k in tunnels],
        "tail_end": [traffic.nodes[v] for v in tail],
        "rate": traffic.states[0].rates[tunnels],
        "stretch": np.where(shortest > 0, share(steered @ weights, shortest), np.nan),
        "extra_length": steered @ length - plain @ length,
    }
    index = pd.Index([connection.name for connection in connections], name="demand", dtype=str)
    table = pd.DataFrame(columns, index=index)
    table = table.astype(dict.fromkeys(("direction", "head_end", "waypoints", "tail_end"), str))
    rates = np.array([state.rates[tunnels] for state in traffic.states])
    largest = rates.max(axis=0)
    if any(scenario.rates is not None for scenario in traffic.scenarios):
        table.insert(list(table).index("rate") + 1, "peak_rate", largest)
    return table.iloc[np.argsort(-largest, kind="stable")]


def _window_rows(plan: Forwarded) -> Iterator[tuple[Any, ...]]:
    """Yield what each window changes against the state before it, the largest rate first."""
    traffic = plan.traffic
    for s, state in enumerate(traffic.states):
        if state.budget is None:
            continue
        before = plan.stops[s - 1]
        after = plan.stops[s]
        segments = changes_by_connection(before, after)
        changed = np.array(list(segments), np.int64)
        for k in changed[np.argsort(-state.rates[changed], kind="stable")].tolist():
            old = before.waypoints.get(k, ())
            new = after.waypoints.get(k, ())
            yield (
                state.name,
                traffic.connections[k].name,
                "add" if not old else "change" if new else "remove",
                traffic.nodes[after.source[k]],
                traffic.nodes[after.target[k]],
                _in_words(traffic, old),
                _in_words(traffic, new),
                state.rates[k],
                segments[k],
            )


def _scenarios(plan: Forwarded, before: Forwarded) -> pd.DataFrame:
    traffic = plan.traffic
    link_names = traffic.network.names
    used = _utilisation(plan)
    used_today = _utilisation(before)
    rows = []
    for s, state in enumerate(traffic.states[1:], 1):
        lost = np.flatnonzero(plan.dropped(s) & (state.rates > 0))
        budget = np.nan
        changes = np.nan
        if state.budget is not None:
            budget = state.budget
            changes = changed_segments(plan.stops[s - 1], plan.stops[s])
        rows.append(
            {
                "peak_utilisation": used[s].max(initial=0.0),
                "busiest_link": link_names[int(used[s].argmax())] if used[s].any() else "",
                "today_utilisation": used_today[s].max(initial=0.0),
                "failed": ", ".join(link_names[a] for a in np.flatnonzero(state.failed).tolist()),
                "tunnels": len(plan.stops[s].waypoints),
                "fallen_back": int(plan.fallen_back(s).sum()),
                "budget": budget,
                "segments": changes,
                "lost_traffic": state.rates[lost].sum(),
                "cut_off": ", ".join(traffic.connections[k].name for k in lost),
            }
        )
    return pd.DataFrame(rows, index=pd.Index(traffic.names["scenarios"], name="scenario"))


def _loads(plan: Forwarded, before: Forwarded) -> pd.DataFrame:
    """Return a row for each state and each link that has not failed in it."""
    traffic = plan.traffic
    is_up = ~np.array([state.failed for state in traffic.states])
    state, link = np.nonzero(is_up)
    state_names = np.array([state.name for state in traffic.states], object)
    columns = {
        "link": np.array(traffic.network.names, object)[link],
        "flow": plan.state_flows[is_up],
        "utilisation": _utilisation(plan)[is_up],
        "today_utilisation": _utilisation(before)[is_up],
    }
    return pd.DataFrame(columns, index=pd.Index(state_names[state], name="scenario"))
