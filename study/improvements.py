"""When a run found each better solution, and the measures that follow from that."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import msgspec

from ..core.result import OPTIMAL_GAP, Result


class Improvement(NamedTuple):
    """A new best solution."""

    seconds: float
    objective: float


def improvements_of(result: Result) -> list[Improvement]:
    """Return the rows of a `result`'s trace at which its objective changed."""
    found: list[Improvement] = []
    for row in result.trace:
        if row["objective"] is not None and (not found or row["objective"] != found[-1].objective):
            found.append(Improvement(row["seconds"], row["objective"]))
    return found


def to_cell(improvements: Sequence[Improvement]) -> str:
    """Write `improvements` as JSON, for a table."""
    return msgspec.json.encode(improvements).decode()


def from_cell(cell: Any) -> list[Improvement] | None:
    """Read what `to_cell` wrote; None if the `cell` holds nothing of the kind."""
    if not isinstance(cell, str):
        return None
    try:
        return msgspec.json.decode(cell, type=list[Improvement])
    except msgspec.DecodeError:
        return None


def primal_gap(objective: float, best: float) -> float:
    """Return Berthold's (2013) gap between an `objective` and the `best` known, from 0 to 1."""
    if objective == best:
        return 0.0
    if objective * best < 0:
        return 1.0
    return abs(objective - best) / max(abs(objective), abs(best))


def primal_integral(improvements: Sequence[Improvement], best: float, time_limit: float) -> float:
    """Return the integral of the primal gap from the `best` known objective (Berthold, 2013).

    The gap is 1 before the first of the `improvements`. The last one counts until the `time_limit`,
    so that a method gains nothing by giving up early.
    """
    area = 0.0
    since = 0.0
    gap = 1.0
    for improvement in improvements:
        if improvement.seconds >= time_limit:
            break
        area += gap * (improvement.seconds - since)
        since = improvement.seconds
        gap = primal_gap(improvement.objective, best)
    return area + gap * (time_limit - since)


def seconds_to_target(improvements: Sequence[Improvement], best: float, target: float) -> float:
    """Return when the `improvements` came within the distance `target` of `best`; NaN if never."""
    if math.isnan(target):
        return math.nan
    enough = best + max(target, OPTIMAL_GAP) * (abs(best) or 1.0)
    return next((found.seconds for found in improvements if found.objective <= enough), math.nan)
