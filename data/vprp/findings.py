"""A VPRP plan in a planner's words."""

from typing import Any

from ..findings import SHOWN, Findings, Shown, against, busiest, money, percentage
from ..units import in_units


def findings(tables: dict[str, Any], baseline: float | None) -> Findings:
    """Say what to store, and what that costs beside storing the most popular titles.

    `tables` are the result's, and `baseline` is the cost of that practice, if it is known.
    """
    servers = tables["servers"]
    links = tables["links"]
    programs = tables["programs"]
    storage = programs["storage_cost"].sum()
    sending = programs["transmission_cost"].sum()
    decision = (
        f"Store {programs['copies'].sum():,} copies of {len(programs):,} programs, "
        f"{in_units(servers['stored'].sum(), 'size')} on {(servers['programs'] > 0).sum():,} "
        f"servers, for {money(storage + sending)} in all."
    )
    worth = against(storage + sending, baseline, "storing the most popular programs")
    worth.append(f"Storage costs {money(storage)}, and transmission {money(sending)}.")
    fullest = servers[servers["utilisation"] > 0].nlargest(SHOWN, "utilisation")
    columns = ["programs", "stored", "capacity", "utilisation"]
    rows = [
        [name, f"{count:,}", in_units(stored, "size"), in_units(room, "size"), percentage(used)]
        for name, count, stored, room, used in fullest[columns].itertuples()
    ]
    shown = [Shown(["Fullest servers", *columns], rows), busiest(links)]
    tightest = [
        f"{what} is {table.rows[0][0]}, at {table.rows[0][-1]}"
        for what, table in zip(("The fullest server", "The busiest link"), shown, strict=True)
        if table.rows
    ]
    return Findings(decision, worth, shown, ". ".join(tightest) + "." if tightest else None)
