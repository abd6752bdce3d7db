"""A result in plain words."""

from ..core.progress import percent
from ..core.result import Result
from .instance import Instance
from .problems import problem_of

ENDINGS = {
    "time": "The time limit ended the run.",
    "iterations": "The iteration limit ended the run.",
    "interrupted": "The run was interrupted.",
    "converged": "The method could get no further.",
    "gap": "That meets the gap asked for.",
}


def answer(instance: Instance, result: Result) -> str:
    """Say what was found."""
    if result.status == "infeasible":
        return f"No plan exists: {result.reason}."
    if result.objective is None:
        why = f"Reason: {result.reason}." if result.reason else ENDINGS[result.stop]
        return f"No plan was found, which does not prove that there is none. {why}"
    name, unit = problem_of(instance).meaning
    changes = "" if result.changes is None else f" Changes from the start: {len(result.changes):,}"
    changes += (
        f", which add {result.change_cost:,.6g}." if result.change_cost else "." * bool(changes)
    )
    return f"{name}: {result.objective:,.9g} ({unit}). Every constraint is checked.{changes}"


def proof(result: Result) -> str:
    """Say what is proven about the solution."""
    if result.status == "optimal":
        return "Proof: no plan is better, to one part in a million."
    if result.bound is None:
        return f"Proof: none; {result.method} gave no bound. {ENDINGS[result.stop]}"
    side = "below" if result.sense == "min" else "above"
    return (
        f"Proof: no plan gets {side} {result.bound:,.9g}, so this one is within "
        f"{percent(result.gap)} of the best. {ENDINGS[result.stop]}"
    )
