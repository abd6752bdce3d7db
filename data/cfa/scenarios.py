"""Scenarios: further states of the network and its traffic, which one purchase must serve."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.errors import InputError
from .. import fields
from ..labelled import Axis, in_order
from ..listings import Listing, Row


class Scenario(fields.Record, frozen=True):
    """Failed links by index, a rate for each demand, a utilisation cap, or any mix of these."""

    name: str
    failed: tuple[int, ...] | None = None
    rates: tuple[float, ...] | None = None
    max_utilisation: float | None = None


def utilisation(place: str, value: Any) -> float:
    """Return the `value` at a `place` in the input as a cap on utilisation."""
    if (share := fields.amount(place, value, positive=True)) > 1:
        raise InputError(f"{place} is {value!r}; give a share of at most 1, such as 0.8 for 80%")
    return share


def scenarios(raws: Any, links: int, demand_names: Sequence[str]) -> tuple[Scenario, ...]:
    """Return validated scenarios from the dictionaries `raws`, for a network of so many `links`.

    Rates that have labels are matched with the `demand_names`.
    """
    demands = len(demand_names)

    def failed(place: str, given: Any) -> tuple[int, ...]:
        for a in (listed := fields.sequence(place, given)):
            if not (type(a) is int or isinstance(a, np.integer)) or not 0 <= a < links:
                raise InputError(
                    f"{place} has {a!r:.40}; give indices of links, from 0 to {links - 1}"
                )
        return tuple(map(int, listed))

    def rates(place: str, given: Any) -> tuple[float, ...]:
        listed = fields.sequence(place, in_order(place, given, [Axis("demand", demand_names)]))
        if len(listed) != demands:
            raise InputError(f"{place} has {len(listed)} rates; give one per demand ({demands})")
        return tuple(fields.amount(f"{place}[{d}]", rate) for d, rate in enumerate(listed))

    checks = {"failed": failed, "rates": rates, "max_utilisation": utilisation}
    found = fields.records("scenarios", raws, Scenario, {}, checks)
    fields.names("scenarios", [scenario.name for scenario in found])
    return found


def scenario_listing(
    listed: Sequence[Scenario],
    link_names: Sequence[str],
    demand_names: Sequence[str],
    normal_rates: Sequence[float],
) -> Listing:
    """Return the `listed` scenarios as rows that name their links and demands.

    A scenario that gets its first rates starts from the `normal_rates`.
    """
    position = {name: a for a, name in enumerate(link_names)}

    def to_row(scenario: Scenario) -> Row:
        row: Row = {}
        if scenario.failed is not None:
            row["failed"] = tuple(link_names[a] for a in scenario.failed)
        if scenario.rates is not None:
            row["rates"] = dict(zip(demand_names, scenario.rates, strict=True))
        if scenario.max_utilisation is not None:
            row["max_utilisation"] = scenario.max_utilisation
        return row

    def to_record(scenario: Scenario, row: Row) -> Row:
        place = f"scenarios[{scenario.name}]"
        record = row | {"name": scenario.name}
        if "failed" in row:
            failed = fields.sequence(f"{place}.failed", row["failed"])
            names = [fields.node(f"{place}.failed", name, position, "link") for name in failed]
            record["failed"] = [position[name] for name in names]
        if "rates" in row:
            demands = [Axis("demand", demand_names)]
            current = scenario.rates or normal_rates
            record["rates"] = in_order(f"{place}.rates", row["rates"], demands, current)
        return record

    return Listing(
        key="scenarios",
        kind="scenario",
        names=[scenario.name for scenario in listed],
        rows=[to_row(scenario) for scenario in listed],
        columns=("max_utilisation", "failed", "rates"),
        to_fields=lambda rows: {"scenarios": list(map(to_record, listed, rows))},
    )
