"""A plan of weights and waypoints in an operator's words, from its tables."""

from collections.abc import Mapping
from typing import Any

from ...core.errors import listing
from ..findings import SHOWN, Shown, counted, percentage
from ..units import in_units

SHOWN_TUNNELS = 10  # in a summary; the same for the changes of all windows
NAMED_WINDOWS = 3  # that get a sentence each
ACTIONS = {"add": "added", "change": "changed", "remove": "removed"}


def findings(tables: Mapping[str, Any]) -> list[str]:
    """Say what the `tables` of a result show of its failures, its tunnels and its windows."""
    lines = []
    if "scenarios" in tables:
        lines += _worst_scenarios(tables["scenarios"], tables["links"])
    lines += _tunnels(tables["tunnels"])
    if "windows" in tables:
        lines += _windows(tables["windows"], tables["scenarios"].dropna(subset="budget"))
    return lines


def instructions(tables: Mapping[str, Any]) -> list[Shown]:
    """Return the largest tunnels and the first changes among the `tables` of a result."""
    tunnels = tables["tunnels"]
    rates = [column for column in ("rate", "peak_rate") if column in tunnels]
    header = ["Tunnels", "head end", "waypoints", "tail end"]
    header += [column.replace("_", " ") for column in rates]
    rows = [
        [
            name,
            row.head_end,
            row.waypoints,
            row.tail_end,
            *(in_units(x, "rate") for x in row[rates]),
        ]
        for name, row in tunnels.head(SHOWN_TUNNELS).iterrows()
    ]
    found = [_cut(header, rows, len(tunnels))]
    if "windows" in tables:
        windows = tables["windows"]
        header = ["Window", "action", "head end", "tail end", "before", "after", "rate"]
        rows = [
            [
                *(name, row.action, row.head_end, row.tail_end),
                *(row.before or "-", row.after or "-", in_units(row.rate, "rate")),
            ]
            for name, row in windows.head(SHOWN_TUNNELS).iterrows()
        ]
        found.append(_cut(header, rows, len(windows)))
    return found


def busiest(links: Any) -> Shown:
    """Return the rows of a table of `links` that get fullest in any state, and today's fullest."""
    has_scenarios = "worst_utilisation" in links
    column = "worst_utilisation" if has_scenarios else "utilisation"
    planned = links[column]
    today = links[f"today_{column}"]
    names = [*planned[planned > 0].nlargest(SHOWN).index, *today[today > 0].nlargest(1).index]
    rows = []
    for name in dict.fromkeys(names):
        capacity = in_units(links.at[name, "capacity"], "rate")
        state = [links.at[name, "worst_scenario"]] if has_scenarios else []
        rows.append([name, capacity, percentage(today[name]), percentage(planned[name]), *state])
    figures = ["worst today", "worst planned", "in"] if has_scenarios else ["today", "planned"]
    return Shown(["Busiest links", "capacity", *figures], rows)


def _cut(header: list[str], rows: list[list[str]], count: int) -> Shown:
    """Return the first `rows` of a table that has `count` of them."""
    if count > len(rows):
        rows = [*rows, [f"and {count - len(rows):,} more: --tables", *[""] * (len(header) - 1)]]
    return Shown(header, rows)


def _worst_scenarios(scenarios: Any, links: Any) -> list[str]:
    normal = links["utilisation"].to_numpy().max(initial=0.0)
    normal_today = links["today_utilisation"].to_numpy().max(initial=0.0)
    lines = [
        f"In the normal state the peak is {percentage(normal)}, against "
        f"{percentage(normal_today)} today."
    ]
    is_window = scenarios["budget"].notna()
    has_failure = scenarios["failed"] != ""
    kinds = {
        "failure": scenarios[~is_window & has_failure],
        "traffic matrix": scenarios[~is_window & ~has_failure],
        "window": scenarios[is_window],
    }
    lines += [_worst_of(kind, rows) for kind, rows in kinds.items() if len(rows)]
    losing = scenarios[scenarios["lost_traffic"] > 0]
    if len(losing):
        name = losing["lost_traffic"].idxmax()
        lines.append(
            f"Traffic is cut off in {counted(len(losing), 'scenario')}, and counts in no peak: "
            f"up to {in_units(losing.at[name, 'lost_traffic'], 'rate')}, in {name}."
        )
    falling_back = scenarios.index[scenarios["fallen_back"] > 0].tolist()
    if falling_back:
        lines.append(
            "Tunnels lose a waypoint, and fall back on the plain route, in "
            f"{listing(falling_back, 3)}."
        )
    return lines


def _worst_of(kind: str, scenarios: Any) -> str:
    """Name the worst of some `scenarios`, which are all of one `kind`."""
    name = scenarios["peak_utilisation"].idxmax()
    worst = scenarios.loc[name]
    place = f" on {worst['busiest_link']}" if worst["busiest_link"] else ""
    peak = percentage(worst["peak_utilisation"]) + place
    today = percentage(worst["today_utilisation"])
    if len(scenarios) == 1:
        return f"In the {kind} {name} the peak is {peak}, against {today} today."
    line = f"The worst {kind} of {len(scenarios):,} is {name}, with {peak}"
    name_today = scenarios["today_utilisation"].idxmax()
    if scenarios.at[name_today, "today_utilisation"] <= worst["today_utilisation"]:
        return f"{line}, against {today} today."
    today = percentage(scenarios.at[name_today, "today_utilisation"])
    return f"{line}. Today it is {name_today}, with {today}."


def _tunnels(tunnels: Any) -> list[str]:
    if tunnels.empty:
        return []
    largest = tunnels.iloc[tunnels["rate"].argmax()]
    way = f"from {largest['head_end']} via {largest['waypoints']} to {largest['tail_end']}"
    rate = in_units(largest["rate"], "rate")
    if len(tunnels) == 1:
        line = f"The tunnel carries {rate}, {way}."
    else:
        line = (
            f"The tunnels start at {counted(tunnels['head_end'].nunique(), 'router')} and carry "
            f"{in_units(tunnels['rate'].sum(), 'rate')}. The largest has {rate}, {way}."
        )
    if (longest := tunnels["extra_length"].max()) > 0:
        line += f" A route gets longer by up to {in_units(longest, 'length')}."
    return [line]


def _windows(changes: Any, windows: Any) -> list[str]:
    """Say what the `changes` come to in each of the `windows`, which are rows of "scenarios"."""
    changing = windows[windows["segments"] > 0]
    if changing.empty:
        return ["No tunnel changes in a window."]
    lines = []
    for name, window in changing.head(NAMED_WINDOWS).iterrows():
        actions = changes.loc[[name], "action"].value_counts()
        done = [f"{actions[key]:,} {word}" for key, word in ACTIONS.items() if key in actions]
        lines.append(
            f"Tunnels in the window {name}: {', '.join(done)}. That takes "
            f"{window['segments']:,.0f} of its budget of {window['budget']:,.0f} segments."
        )
    if len(changing) > NAMED_WINDOWS:
        lines.append(f"Tunnels change in {counted(len(changing) - NAMED_WINDOWS, 'more window')}.")
    return lines
