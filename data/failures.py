"""Scenarios for single failures, so that nobody writes them by hand."""

from typing import Any

from ..core.errors import InputError, unknown
from .network import Network
from .risks import at_nodes, cables, groups, shared_risks

KINDS = ("circuits", "nodes", "groups")


def failure_scenarios(network: Network, failures: Any) -> list[dict[str, Any]]:
    """Return a scenario for each circuit, node or group. A circuit fails as a whole.

    `failures` is one of KINDS, or the members of each group by name, in the `network`.
    """
    nodes, links, names, tail, head = network
    whole = cables(nodes, tail, head, [link.circuit for link in links])
    if not isinstance(failures, str):
        failing = groups(failures, names, whole)
    elif failures == "groups":
        risks = {risk: [names[a] for a in found] for risk, found in shared_risks(links).items()}
        if not (failing := groups(risks, names, whole)):
            raise InputError(
                'no link has a shared risk; give the links a column "risk", with the ducts or '
                "other groups that each is in"
            )
    elif failures in KINDS:
        failing = whole if failures == "circuits" else at_nodes(nodes, tail, head)
    else:
        raise InputError(unknown("kind of failure", failures, KINDS))
    stem = "group "
    if failures == "nodes":
        stem = "node "
    elif failures == "circuits":
        stem = ""
    return [{"name": f"{stem}{name} down", "failed": failed} for name, failed in failing.items()]
