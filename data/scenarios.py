"""Scenarios: further states of the network and its traffic, which one plan must serve."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from ..core.errors import InputError
from . import fields
from .labelled import Axis, in_order
from .listings import Listing, Row


class Scenario(fields.Record, frozen=True):
    """Failed links by index, and a rate for each demand. Each problem adds keys of its own."""

    name: str
    failed: tuple[int, ...] | None = None
    rates: tuple[float, ...] | None = None


Kind = TypeVar("Kind", bound=Scenario)


def scenarios(
    raws: Any, kind: type[Kind], own: fields.Checks, links: int, demand_names: Sequence[str]
) -> tuple[Kind, ...]:
    """Return validated scenarios of a `kind`, from the dictionaries `raws` or from None.

    `own` has a check for each key that this kind adds. The network has so many `links`. Rates that
    have labels are matched with the `demand_names`.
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

    checks = {"failed": failed, "rates": rates, **own}
    found = fields.records("scenarios", () if raws is None else raws, kind, {}, checks)
    fields.names("scenarios", [scenario.name for scenario in found])
    return found


def scenario_listing(
    listed: Sequence[Scenario],
    own_key: str,
    link_names: Sequence[str],
    demand_names: Sequence[str],
    normal_rates: Sequence[float],
) -> Listing:
    """Return the `listed` scenarios as rows, with `link_names` and `demand_names` for indices.

    `own_key` is the one that their kind adds. A scenario that gets its first rates starts from the
    `normal_rates`.
    """
    position = {name: a for a, name in enumerate(link_names)}

    def to_row(scenario: Scenario) -> Row:
        row: Row = {}
        if scenario.failed is not None:
            row["failed"] = tuple(link_names[a] for a in scenario.failed)
        if scenario.rates is not None:
            row["rates"] = dict(zip(demand_names, scenario.rates, strict=True))
        if getattr(scenario, own_key) is not None:
            row[own_key] = getattr(scenario, own_key)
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
        columns=(own_key, "failed", "rates"),
        to_fields=lambda rows: {"scenarios": list(map(to_record, listed, rows))},
    )
