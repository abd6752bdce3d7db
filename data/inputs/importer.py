"""From a user's network to an instance of any of the three problems."""

from collections.abc import Callable
from typing import Any

from ...core.errors import InputError, unknown
from ...core.options import with_options
from ..instance import Instance
from . import hub, library, routing

BUILDERS: dict[str, Callable[..., Instance]] = {
    "afa": routing.afa,
    "vprp": library.vprp,
    "cfa": routing.cfa,
}


def import_network(problem: str, topology: str, **settings: Any) -> Instance:
    """Make an "afa", "vprp" or "cfa" instance from "topohub:GROUP/NAME".

    What the network leaves out is assumed and listed in the instance's `assumptions`.
    `settings` are the flags of `flowbound import`, and take the place of assumptions.
    """
    if problem not in BUILDERS:
        raise InputError(unknown("problem", problem, BUILDERS))
    build = with_options(BUILDERS[problem], settings, f"import {problem}")
    if not str(topology).startswith(hub.PREFIX):
        raise InputError(f"{topology}: name a network such as {hub.PREFIX}sndlib/germany50")
    return build(hub.read_topohub(str(topology).removeprefix(hub.PREFIX)))
