"""Moving the demands that break a modeller's rules on paths, under rising penalties."""

from ..compiled import kernel, subkernel
from ..penalties import adapted
from ..random_numbers import below
from .arrays import Network
from .params import PARAMS
from .path_rules import all_hold, amount_in
from .rerouting import reroute
from .routes import Routes
from .store import NORMAL


@subkernel
def _can_mend(network: Network, routes: Routes, r: int, d: int) -> bool:
    """Whether another path for a demand may lower a row's sum."""
    for i in range(routes.store.hops[NORMAL, d]):
        if amount_in(network.rules, r, d, routes.store.path[NORMAL, d, i]) > 0:
            return True
    return bool(network.rules.attracts[r])


@subkernel
def mend_rules(network: Network, routes: Routes, growth: float) -> None:
    """Raise the penalty of each broken rule by the factor `growth`, and reroute its demands.

    The other penalties fall. The `routes` must be ready for the normal state of the `network`.
    """
    rules = network.rules
    ledger = routes.ledger
    for r in range(len(rules.limit)):
        factor = growth if ledger.excess[r] > 0 else PARAMS.penalty_decay
        least = rules.least_penalty[r]
        ledger.penalty[r] = adapted(ledger.penalty[r], factor, least, PARAMS.most_rule_penalty)
        members = rules.member[rules.first[r] : rules.first[r + 1]]
        start = below(routes.stream, len(members))
        for step in range(len(members)):
            if ledger.excess[r] <= 0:
                break
            d = members[(start + step) % len(members)]
            if _can_mend(network, routes, r, d):
                reroute(network, routes, 0, d)
    routes.spent.work += len(rules.limit)


@kernel
def enforce_rules(network: Network, routes: Routes) -> None:
    """Have the normal `routes` meet the rules of the `network`, even if that overloads links.

    The overloads then show what to buy. The routes must be ready for the normal state.
    """
    for _ in range(PARAMS.enforcing_rounds):
        if all_hold(routes.ledger):
            return
        mend_rules(network, routes, PARAMS.enforcing_growth)
