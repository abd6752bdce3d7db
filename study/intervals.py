"""What each changed instance saves, between the limits that the plans and the bounds prove.

An optimum lies between a lower and an upper limit. The upper is infinite while there is no plan.
The lower is 0 while there is no bound, as no cost is negative, and infinite if there provably is
no plan. The true saving is the base's optimum less the case's, so

    the base's lower - the case's upper <= saving <= the base's upper - the case's lower.
"""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..core.result import OPTIMAL_GAP
from ..core.run import ROUNDING
from ..data.instance import Instance
from ..data.upgrades import relaxes
from .compare import relative

RELAXES = "relaxes"
RESTRICTS = "restricts"
SAME = "same"
SOLVED = ("optimal", "feasible", "unknown")  # the statuses that the other rows' facts may change


def relation(changed: Instance, base: Instance) -> str | None:
    """Say whether `changed` only relaxes `base`, only restricts it, or does both; else None."""
    if relaxes(changed, base):
        return SAME if relaxes(base, changed) else RELAXES
    return RESTRICTS if relaxes(base, changed) else None


def with_savings(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the `rows` of changed instances with their savings, the best first.

    Each row has what was proven of its case and of the base. They tighten each other: a plan is one
    for every relaxation too, and a bound holds for every restriction.
    """
    easier = rows["relation"].isin([RELAXES, SAME]).to_numpy()
    harder = rows["relation"].isin([RESTRICTS, SAME]).to_numpy()
    upper = np.fmin(rows["objective"].to_numpy(float), math.inf)
    lower = np.fmax(rows["bound"].to_numpy(float), 0.0)
    lower[(rows["status"] == "infeasible").to_numpy()] = math.inf

    for rising in _by_rising_amount(rows):
        upper[rising] = np.minimum.accumulate(upper[rising])
        lower[rising[::-1]] = np.maximum.accumulate(lower[rising[::-1]])

    base_upper = np.fmin.reduce([math.inf, *rows["base_objective"], *upper[harder]])
    base_lower = np.fmax.reduce([0.0, *rows["base_bound"], *lower[easier]])
    base_lower = float(_unless_refuted(base_lower, base_upper))
    upper[easier] = np.minimum(upper[easier], base_upper)
    lower[harder] = np.maximum(lower[harder], base_lower)
    lower = _unless_refuted(lower, upper)

    with np.errstate(invalid="ignore"):  # where neither has a plan, there is no difference
        at_least = base_lower - upper
        at_most = base_upper - lower
    objective = _finite(upper)
    saving = pd.Series(_finite(base_upper) - objective, rows.index)
    gap = (objective - lower) / np.where(objective > 0, objective, 1.0)
    status = np.select(
        [lower == math.inf, upper == math.inf, gap <= OPTIMAL_GAP],
        ["infeasible", "unknown", "optimal"],
        "feasible",
    )
    table = rows.assign(
        status=np.where(rows["status"].isin(SOLVED), status, rows["status"]),
        objective=objective,
        bound=_finite(lower),
        gap=gap,
        base_objective=float(_finite(base_upper)),
        base_bound=base_lower,
        saving=saving,
        saving_at_least=np.where(easier, np.maximum(at_least, 0.0), at_least),
        saving_at_most=np.where(harder, np.minimum(at_most, 0.0), at_most),
        extra=0.0 - saving,
        change=relative(0.0 - saving, base_upper),
    )
    return table.sort_values(["objective", "bound"], kind="stable")


def _by_rising_amount(rows: pd.DataFrame) -> Iterator[Any]:
    """Yield the positions of the upgrades at each place, of which each relaxes the one before."""
    rows = rows.reset_index(drop=True)
    upgrades = rows[rows["upgrade"].notna() & (rows["relation"] == RELAXES)]
    for _, at_place in upgrades.sort_values("amount").groupby(["upgrade", "name"]):
        yield at_place.index.to_numpy()


def _finite(values: Any) -> Any:
    return np.where(np.isfinite(values), values, math.nan)


def _unless_refuted(lower: Any, upper: Any) -> Any:
    """As in a Run, a bound may pass a checked plan by rounding. One further above is dropped."""
    refuted = lower > upper + ROUNDING * np.where(upper > 0, upper, 1.0)
    if np.any(refuted):
        fault = "a bound contradicts a checked plan, and is dropped; what proved it has a fault"
        warnings.warn(fault, RuntimeWarning, stacklevel=2)
    return np.where(refuted, 0.0, np.minimum(lower, upper))
