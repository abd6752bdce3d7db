"""Solving an edited model: by the tuned method where the rules can be priced, and else exactly."""

import dataclasses
import logging
import warnings
from functools import partial
from typing import Any

from ..core.errors import InputError, InputWarning
from ..core.files import plain
from ..core.host import collector_paused
from ..core.managed import ManagedRun
from ..core.result import OPTIMAL_GAP, Result, Sense, Solution
from ..data.prices import without_settled
from ..lagrangean.rules.completion import offer_plan
from ..models.formulation import formulation_of
from ..models.original import OriginalChanged
from ..models.rows import building_until
from ..models.rules.added_cost import rows_add_nothing
from ..models.rules.copying import CopiedRules
from ..models.rules.exact import ModelUnderRules
from ..models.rules.finding import declared_by_user, find_rules
from ..models.rules.loading import load_copied, load_plan
from ..models.rules.outline import outline_of
from ..models.rules.user_rules import UserRules
from ..models.solver.domains import open_end_remark
from ..models.solver.foreign import foreign_solver
from ..models.solver.reading import (
    Contradiction,
    Stopped,
    require_components,
    the_objective,
)
from ..models.solver.remote import open_solver
from ..models.table import formulate, nonzeros
from . import table
from .fallback import BASELINES, Fallback
from .loaders import BeforePricing
from .priced_rules import PricedRules, has_time_to_build
from .start import Start, obstacle
from .unedited import UneditedProblem

logger = logging.getLogger(__name__)


class EditedTask:
    """One solve of an edited model, from its reading to its result.

    Args:
        start: The instance, and what the run begins from.
        method: "auto", "lagrangean" or "exact". The attribute is the one that is run in the end.
        model: The user's Pyomo model.
        solver: Another solver than HiGHS, by name or as an object; or None.
        announce: Whether to say so if kernels must be compiled.
    """

    def __init__(self, start: Start, method: Any, model: Any, solver: Any, announce: bool) -> None:
        self._start = start
        self._model = model
        self._instance = start.instance
        require_components(model)
        origin = outline_of(model) or formulation_of(model)
        if origin is None or origin.instance != start.instance:
            raise InputError(
                "the model was not built from this instance; use flowbound.models.build(instance), "
                "or flowbound.relax for a model of your own"
            )
        self._solver = open_solver if solver in (None, "highs") else foreign_solver(solver)
        self.method: str = method if solver is None else "exact"
        self.sense: Sense = "min" if the_objective(model).is_minimizing() else "max"
        self._exact: ModelUnderRules | None = None
        self._copied: CopiedRules | None = None
        self._user_rules: UserRules | None = None
        self._before_pricing: BeforePricing | None = None
        self._wants_tuned = self.method != "exact"
        if self._wants_tuned:
            self._decomposition = table.decomposition(start.instance, announce)
            self._before_pricing = table.before_pricing(start.instance, announce)
            self._own_method = table.load(start.instance, method, {}, announce)
            self._baseline_name = BASELINES[start.instance.problem]
            self._baseline = table.load(start.instance, self._baseline_name, {}, announce)

    @property
    def user_rules(self) -> UserRules | None:
        """What the user added to the model, once that has been read."""
        return self._user_rules

    def evaluate(self, solution: Solution) -> float:
        """Return the objective of `solution` in the edited model, if it meets every row."""
        if self._exact is not None:
            return self._exact.evaluate(solution)
        assert self._user_rules is not None
        return self._user_rules.weight * self._user_rules.evaluate(solution)

    def solve(self, run: ManagedRun) -> None:
        """Read the rules and solve, both on the clock of `run`."""
        try:
            self._read(run)
            if self.method == "exact":
                self._solve_exactly(run)
            elif self._user_rules is not None:
                self._solve_priced(self._user_rules, run)
        except Contradiction as error:
            run.prove_infeasible(f"{error}; relax it, or free one of its variables")
        except Stopped:
            run.remark("The run ended while the model was still being read or built")

    def described(self, result: Result) -> Result:
        """Load `result` into the model, and put its solution in the problem's terms."""
        solution = result.solution
        user_rules = self._user_rules
        if solution is None:
            return result
        if self._exact is not None:
            plan = self._exact.plan(solution)
            own = self._exact.users_variables()
            if user_rules is not None and self._copied is not None:
                load_copied(self._model, user_rules, self._copied)
                own = user_rules.variables[user_rules.own :]
        else:
            assert user_rules is not None
            load_plan(self._model, user_rules, solution)
            plan = {k: v for k, v in solution.items() if k != "own"}
            own = user_rules.variables[user_rules.own :]
        listed = {v.name: v.value for v in (*own, *declared_by_user(self._model))}
        values = {"variables": listed} if listed else {}
        used = [variable for variable in own if variable.value is not None]
        remark = open_end_remark(used, [variable.value for variable in used])
        result = dataclasses.replace(
            result, reason="; ".join(filter(None, [result.reason, remark])) or None
        )
        prices = dict.fromkeys(self._rule_names()) | result.multipliers.get("rules", {})
        return dataclasses.replace(
            result,
            solution=plain(plan | values),
            multipliers=result.multipliers | {"rules": prices},
        )

    def _rule_names(self) -> list[str]:
        """Name the rows that have a price, whether or not this run came to know it."""
        if self._exact is not None:
            return self._exact.rule_names()
        assert self._user_rules is not None
        return [row.name for row in self._user_rules.rows]

    def _read(self, run: ManagedRun) -> None:
        """Find the rules, and turn to the exact method if they cannot be priced."""
        if self.method == "exact" and outline_of(self._model) is None:
            return
        try:
            with collector_paused():
                self._user_rules = find_rules(
                    self._instance, self._model, lambda: run.stopped, self._is_tuned_for
                )
            is_tuned = self._is_tuned_for(self._user_rules)
            cause = None if is_tuned else self._user_rules.unpriced
        except OriginalChanged as change:
            cause = str(change)
        if cause and self.method != "exact":
            run.remark(f"The method exact took the place of {self.method}, since {cause}")
            logger.debug("The method exact takes the place of %s, since %s", self.method, cause)
            self.method = "exact"

    def _is_tuned_for(self, user_rules: UserRules) -> bool:
        """Whether a tuned method is asked for, and can honour these rules."""
        if self.method == "exact" or user_rules.sign < 0:
            return False
        direct = self._before_pricing is not None and user_rules.checkable
        return direct or user_rules.unpriced is None

    def _solve_exactly(self, run: ManagedRun) -> None:
        start = self._start.solution
        if self._wants_tuned and not run.stopped:
            UneditedProblem(self._instance, self._user_rules, self._own_method, run).solve()
        base = formulation_of(self._model)
        if self._user_rules is not None and base is None:
            if not has_time_to_build(nonzeros(self._instance), run):
                return
            with building_until(lambda: run.stopped):
                base = formulate(self._instance, pruned=False)
            self._copied = CopiedRules(self._user_rules, base)
        self._exact = ModelUnderRules(base, self._solver, self._copied)
        fits = self._exact.solve(run, start or run.draft)
        if start is not None and not fits:
            _warn_of_start()

    def _solve_priced(self, user_rules: UserRules, run: ManagedRun) -> None:
        start = self._start
        run.count_costs_in(abs(user_rules.weight))
        start.hand_over(run)
        if start.solution is not None and not offer_plan(user_rules, start.solution, run):
            run.draft = start.solution
            _warn_of_start()
        if run.solution is None and (reason := obstacle(user_rules.instance, rules=True)):
            run.prove_infeasible(reason)
            return
        if run.stopped:
            return
        fallback = Fallback(user_rules, self._baseline_name, self._baseline, run)
        offer = partial(offer_plan, user_rules, run=run)
        unedited = UneditedProblem(user_rules.instance, user_rules, self._own_method, run, offer)
        own = self._before_pricing
        unedited.solve(briefly=own is not None and own.knows_all(user_rules))
        if run.gap <= OPTIMAL_GAP and rows_add_nothing(user_rules):
            # No plan at all is cheaper, so there is nothing for a looser rule to save.
            run.multipliers = unedited.multipliers | {
                "rules": dict.fromkeys(self._rule_names(), 0.0)
            }
        else:
            self._solve_under_rules(user_rules, unedited, run)
        fallback.offer()
        run.multipliers = _in_users_units(run.multipliers, abs(user_rules.weight))

    def _solve_under_rules(
        self, user_rules: UserRules, unedited: UneditedProblem, run: ManagedRun
    ) -> None:
        priced = PricedRules(user_rules, self._start.solution, unedited, run)
        auto = self.method == "auto"
        worth_pricing = True
        if self._before_pricing is not None and not run.stopped:
            worth_pricing = self._before_pricing.solve(
                user_rules, run, not user_rules.unpriced, auto
            )
        only_prices_are_left = run.stop == "gap" and self._before_pricing is None
        if run.stopped and not only_prices_are_left:
            return
        if worth_pricing:
            with run.past_the_gap():
                decomposition = self._decomposition(user_rules.instance, user_rules.families, run)
            priced.solve(decomposition, whole=auto)
        elif auto or run.solution is None:
            priced.solve_whole("the problem's own method for the rules has ended")


def _in_users_units(multipliers: dict[str, Any], unit: float) -> dict[str, Any]:
    """Multiply the prices among the `multipliers` by the `unit` in which costs were counted."""

    def times_unit(price: Any) -> Any:
        if isinstance(price, dict):
            return {name: times_unit(entry) for name, entry in price.items()}
        if isinstance(price, list):
            return [times_unit(entry) for entry in price]
        return None if price is None else unit * price

    not_prices = without_settled(multipliers).keys() - {"rules"}
    return {
        kind: values if kind in not_prices else times_unit(values)
        for kind, values in multipliers.items()
    }


def _warn_of_start() -> None:
    warnings.warn("the start does not fit the edited model", InputWarning, stacklevel=6)
