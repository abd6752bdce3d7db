"""CFA's scenarios, each of which may have its own cap on utilisation."""

from typing import Any

from ...core.errors import InputError
from .. import fields, scenarios


class Scenario(scenarios.Scenario, frozen=True):
    """Failed links by index, a rate for each demand, a utilisation cap, or any mix of these."""

    max_utilisation: float | None = None


def utilisation(place: str, value: Any) -> float:
    """Return the `value` at a `place` in the input as a cap on utilisation."""
    if (share := fields.amount(place, value, positive=True)) > 1:
        raise InputError(f"{place} is {value!r}; give a share of at most 1, such as 0.8 for 80%")
    return share
