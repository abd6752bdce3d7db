"""The method for circuits on an edited model. It runs before the rules are priced."""

import logging
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from ..core.managed import ManagedRun
from ..data.instance import view
from ..lagrangean.rules.completion import offer_plan
from ..models.circuits.blame import rules_to_blame
from ..models.circuits.bound import CircuitBound
from ..models.circuits.path_rules import besides_paths, path_rules
from ..models.circuits.prices import rule_prices
from ..models.circuits.restrictions import restrictions
from ..models.circuits.rules import circuit_switches, on_purchases_alone, with_rules
from ..models.rules.user_rules import UserRules
from ..models.table import nonzeros
from .auto import SEARCHABLE
from .cfa_choice import needed_searches
from .circuits import CircuitMethod, CircuitRules
from .schedule import deadline

logger = logging.getLogger(__name__)

# The shares of the time that it gets, where another method follows.
BEFORE_PRICING = 0.4
BEFORE_WHOLE_MODEL = 0.7


def knows_all(rules: UserRules) -> bool:
    """Whether the search and the bound do as well under these `rules` as they do with none."""
    instance: Any = rules.instance
    return on_purchases_alone(rules) and not needed_searches(instance).queueing


def circuits_under_rules(
    rules: UserRules, run: ManagedRun, can_price: bool, whole_follows: bool
) -> bool:
    """Solve for circuits under a modeller's rules, and say whether to price those afterwards.

    Args:
        rules: What the modeller added to the model of a CFA instance.
        run: Takes the plans and the bounds.
        can_price: Whether the rules can be priced at all.
        whole_follows: Whether HiGHS may get the whole model afterwards, even if there is a plan.
    """
    instance: Any = rules.instance
    inside = view(instance)
    all_known = on_purchases_alone(besides_paths(rules))
    then_price = can_price and (needed_searches(instance).queueing or not all_known)
    logger.debug(
        "the search for circuits knows %s of the rules, and pricing %s",
        "all" if all_known else "only some",
        "follows" if then_price else "does not follow",
    )
    share = BEFORE_PRICING if then_price else BEFORE_WHOLE_MODEL
    late = deadline(run, share, count_iterations=True)

    fits_highs = nonzeros(instance) <= SEARCHABLE
    bound_knows_all = on_purchases_alone(rules)  # its flows are not tied to `uses`

    def must_hand_over() -> bool:
        needs_highs = run.solution is None or (whole_follows and not bound_knows_all)
        return late() and (then_price or (fits_highs and needs_highs))

    def leave_prices(bound: CircuitBound) -> None:
        if not needed_searches(instance).queueing:  # which the LP leaves out
            run.multipliers = run.multipliers | {"rules": rule_prices(rules, bound)}

    with run.until(must_hand_over):
        own = CircuitRules(
            restrictions=restrictions(inside, rules)._replace(paths=path_rules(inside, rules)),
            extend=partial(with_rules, inside, rules),
            switches=circuit_switches(inside, rules),
            values=lambda plan: np.append(rules.values(plan), plan["own"]),
            offer=partial(offer_plan, rules, run=run),
            on_duals=leave_prices,
            blame=partial(rules_to_blame, rules, run=run),
        )
        with closing(CircuitMethod(instance, run, own)) as method:
            while method.step():
                pass
    return then_price
