"""A result in plain words."""

from collections.abc import Sequence
from typing import Any

from ..core.host import insulated
from ..core.progress import percent
from ..core.result import Result
from .findings import Findings, Shown
from .instance import Instance
from .problems import problem_of

ENDINGS = {
    "time": "The time limit ended the run.",
    "iterations": "The iteration limit ended the run.",
    "interrupted": "The run was interrupted.",
    "converged": "The method could get no further.",
    "gap": "That meets the gap asked for.",
}


def no_plan(result: Result) -> str:
    """Say why a `result` has no plan."""
    if result.status == "infeasible":
        return f"No plan exists: {result.reason}."
    why = f"Reason: {result.reason}." if result.reason else ENDINGS[result.stop]
    if result.method == "lp" and result.bound is not None:
        return f"No plan has an objective below {result.bound:,.9g}. {why}"
    return f"No plan was found, which does not prove that there is none. {why}"


def _changes(result: Result) -> list[str]:
    """Say how a plan differs from the one before, if there was one."""
    if result.changes is None:
        return []
    line = f"Changes from the plan before: {len(result.changes):,}"
    line += f", which add {result.change_cost:,.6g}." if result.change_cost else "."
    before = result.references.get("before")
    now = (result.objective or 0.0) - result.change_cost
    if before:
        side = "below" if now <= before else "above"
        line += f" Its objective is {abs(now / before - 1):.1%} {side} that plan's."
    return [line]


def _proof(result: Result) -> str:
    """Say what is proven about the solution."""
    checked = "Proof: every constraint is checked"
    if result.status == "optimal":
        return f"{checked}, and no plan is better, to one part in a million."
    if result.bound is None:
        return f"{checked}, but {result.method} gives no bound on how much better a plan can be."
    return (
        f"{checked}, and no plan is more than {percent(result.gap)} better. {ENDINGS[result.stop]}"
    )


def course(result: Result) -> str:
    """Give the solver's own figures for a `result`."""
    figures = "".join(
        f"; {name} {value:,.9g}"
        for name in ("objective", "bound")
        if (value := getattr(result, name)) is not None
    )
    title = f"{result.problem.upper()} {result.instance}".strip()
    return f"{title}: {result.status}, by {result.method} in {result.seconds:.2f} s{figures}"


def findings(
    instance: Instance, result: Result, tables: dict[str, Any], baseline: float | None
) -> Findings:
    """Return what a `result` with a solution comes to. Its `worth` ends with the proof.

    `tables` are its tables for the `instance`, and `baseline` the objective of today's practice,
    where that takes a method of its own.
    """
    found = problem_of(instance).findings(result, tables, baseline)
    return found._replace(worth=[*found.worth, *_terms(instance, result, tables)])


def _terms(instance: Instance, result: Result, tables: dict[str, Any]) -> list[str]:
    """Say what holds under any objective: what the plan needs, its changes, and its proof."""
    note = [f"Note: {result.reason}."] if result.reason else []
    return [*problem_of(instance).forwarding(tables), *_changes(result), _proof(result), *note]


@insulated
def in_words(instance: Instance, result: Result) -> list[str]:
    """Return the findings of a `result` for an `instance` as sentences, for a notebook."""
    found = findings(instance, result, result.tables, None)
    return [found.decision, *found.worth, *filter(None, [found.bottleneck, found.advice])]


@insulated
def terms_in_words(instance: Instance, result: Result) -> list[str]:
    """Return what also holds for a `result` of an edited model of the `instance`."""
    return _terms(instance, result, result.tables)


@insulated
def instructions(instance: Instance, result: Result) -> list[Shown]:
    """Return short tables of what a `result` for an `instance` sets on the routers."""
    return problem_of(instance).instructions(result.tables)


@insulated
def sheets(instance: Instance, result: Result, lines: Sequence[str]) -> dict[str, Any]:
    """Return the sheets that open the workbook of a `result` for an `instance`.

    `lines` are its findings as sentences.
    """
    from .sheets import front_sheets

    assumed = [*problem_of(instance).forwarding(result.tables), *instance.assumptions]
    return front_sheets(result, lines, assumed)
