"""What the table of a what-if study shows, in words."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context

import pandas as pd

from ..core.errors import listing
from ..core.progress import percent
from ..core.result import OPTIMAL_GAP, relative_gap
from .intervals import SOLVED
from .whatif_table import LIMIT, failures, of_purchases, ranking, titles


def findings(table: pd.DataFrame) -> list[str]:
    """Say in words what the cases in a study's `table` show."""
    lines = []
    if "cases_left" in table and (left := table["cases_left"].max()) > 0:
        unfinished = f"The study is unfinished, with {left:g} of its cases left"
        lines.append(f"{unfinished}; the same `whatif` command does them.")
    ranked = ranking(table)
    purchases = of_purchases(table)
    if len(ranked):
        lines += [*_best(ranked), *_others(ranked), _base(ranked)]
    if len(failures(table)) or not len(ranked):
        lines += _failures(failures(table), purchases)
    return [*lines, *_growth(table, purchases)]


def _best(ranked: pd.DataFrame) -> list[str]:
    """Say which changed instance has the cheapest plan, and whether another could beat it."""
    planned = ranked.dropna(subset="objective")
    if planned.empty:
        return []
    best = planned.iloc[0]
    title = titles(planned)[0]
    rounding = OPTIMAL_GAP * best["objective"]
    least = _amount(best["saving_at_least"], ROUND_FLOOR)
    most = _amount(best["saving_at_most"], ROUND_CEILING)
    proof = f"the true saving is proven to lie between {least} and {most}"
    if best["saving_at_most"] <= best["saving_at_least"] + rounding:
        proof = "that is proven"
    share = "" if pd.isna(best["change"]) else f" ({abs(best['change']):.2%})"
    if pd.isna(best["saving"]):
        lines = [f"The cheapest plan is with {title}: it costs {_amount(best['objective'])}."]
    elif best["saving"] > rounding:
        lines = [f"Worth most is {title}: it saves {_amount(best['saving'])}{share}; {proof}."]
    elif best["saving"] < -rounding:
        saving = _amount(best["saving"])
        lines = [f"No case saves anything. The best is {title}, with {saving}{share}; {proof}."]
    else:
        lines = ["No case has a cheaper plan than the base."]
    # The base is the same for all, so its gap does not blur their order.
    others = ranked.drop(index=planned.index[0])
    rivals = others[others["bound"] < best["objective"] - rounding]
    if len(rivals):
        lines.append(
            f"The bounds leave open that {len(rivals)} of the others could do better: "
            f"{listing(titles(rivals), 3)}. A longer time limit narrows the intervals."
        )
    elif len(others):
        lines.append("It is proven that no other case does better.")
    return lines


def _others(ranked: pd.DataFrame) -> list[str]:
    rounding = OPTIMAL_GAP * ranked["objective"]
    most = ranked["saving_at_most"]
    is_infeasible = ranked["status"] == "infeasible"
    has_failed = ~ranked["status"].isin(SOLVED) & ~is_infeasible
    outcomes = {
        "Proven to save nothing": most.abs() <= rounding,
        "Proven to cost more": most < -rounding,
        "Proven to leave no plan": is_infeasible,
        "No plan was found for": ranked["status"] == "unknown",
        "The solve failed for": has_failed,
    }
    return [
        f"{outcome}: {listing(titles(ranked[holds]), 3)}."
        for outcome, holds in outcomes.items()
        if holds.any()
    ]


def _base(ranked: pd.DataFrame) -> str:
    objective = ranked["base_objective"].iloc[0]
    bound = ranked["base_bound"].iloc[0]
    if bound == math.inf:
        return "The base provably has no plan, so the cases are ranked by their cost."
    if pd.isna(objective):
        return "No plan was found for the base, so the cases are ranked by their cost."
    return (
        f"Savings are against the best plan found for the base, which costs {_amount(objective)} "
        f"with a proven gap of {percent(relative_gap(objective, bound))}."
    )


def _amount(value: float, rounding: str = ROUND_HALF_EVEN) -> str:
    """Write six digits. A limit is rounded to the side on which it still holds."""
    rounded = Context(prec=6, rounding=rounding).create_decimal(f"{value:.12g}")
    return f"{float(rounded):,.15g}"


def _failures(failed: pd.DataFrame, purchases: bool) -> list[str]:
    failed = failed.assign(extra=failed.get("extra", failed["change"]))
    whole = failed[failed["cut_off"].isna()]
    planned = whole[whole["objective"].notna()]
    unplanned = whole[whole["objective"].isna()]
    buying = planned[(planned["extra"] > 0) & purchases]
    needed = buying["gap"] < 1  # the bound is above 0
    outcomes = {
        "need capacity bought": buying[needed],
        "may need capacity bought (no plan without was found)": buying[~needed],
        "cut demands off": failed[failed["cut_off"].notna()],
        "are proven to leave no plan": unplanned[unplanned["status"] == "infeasible"],
        "are undecided": unplanned[unplanned["status"] != "infeasible"],
    }
    unbought = ", with nothing bought," if purchases else ""
    lines = [
        f"All demands are still served{unbought} after "
        f"{len(planned) - len(buying)} of {len(failed)} single failures."
    ]
    for what, rows in outcomes.items():
        if names := (rows["kind"] + " " + rows["name"]).tolist():
            lines.append(f"Failures that {what}: {listing(names)}.")
    return [*lines, *_dearest(planned, purchases), *_fullest(failed)]


def _dearest(planned: pd.DataFrame, purchases: bool) -> list[str]:
    lines = []
    for worst in planned[planned["extra"] > 0].nlargest(1, "extra").itertuples():
        if purchases:
            price = f"its plan buys capacity for {worst.extra:,.6g}"
        elif pd.isna(worst.change):
            price = f"it adds {worst.extra:,.6g} to the objective"
        else:
            price = f"it changes the objective by {worst.change:+.1%}"
        case = f"{worst.kind} {worst.name}"
        lines.append(f"The dearest with all demands in its plan is {case}: {price}.")
    return lines


def _fullest(failed: pd.DataFrame) -> list[str]:
    lines = []
    if "peak_before" in failed and failed["peak_before"].notna().any():
        worst = failed.loc[failed["peak_before"].idxmax()]
        after = "" if pd.isna(worst["peak_after"]) else f", and {worst['peak_after']:.1%} after"
        before = (
            f"loads a link to {worst['peak_before']:.1%}"
            if worst["peak_before"] < math.inf
            else "needs a link with no capacity"
        )
        lines.append(
            f"The worst is {worst['kind']} {worst['name']}: it {before} before re-planning{after}."
        )
    return lines


def _growth(table: pd.DataFrame, purchases: bool) -> list[str]:
    lines = []
    for limit in table[table["kind"] == LIMIT].dropna(subset="fits_up_to").itertuples():
        fits = math.floor(1000 * limit.fits_up_to + 1e-3) / 1000
        proof = "no limit is proven"
        if not pd.isna(limit.fails_from):  # each side is rounded to where it still holds
            proof = f"none exists beyond {math.ceil(1000 * limit.fails_from - 1e-3) / 1000:g} times"
        plan = "With nothing bought, a plan" if purchases else "A plan"
        lines.append(f"{plan} exists for {fits:g} times the traffic; {proof}.")
    return lines
