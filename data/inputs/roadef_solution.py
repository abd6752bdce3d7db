"""The solution file that answers the ROADEF challenge's three files."""

import re

from ...core.errors import InputError, InvalidSolution
from ...core.files import PathLike, write_json
from ...core.host import insulated
from ...core.result import Result
from ..afa.instance import AFA
from ..check import check
from ..instance import Instance, view
from ..routing.igp_routes import read_stops, read_weights


@insulated
def write_roadef(instance: Instance, result: Result, path: PathLike) -> None:
    """Write a `result` to `path` as a solution file of the EURO/ROADEF 2026 challenge.

    The `instance` is the one that was imported from the challenge's files. Its normal state is
    time slot 0, and its windows are the later slots. The result is checked first.
    """
    if not isinstance(instance, AFA) or instance.igp is None or instance.replicas:
        raise InputError(
            'a ROADEF solution needs an AFA instance with "igp" and no replicas; '
            "import the challenge's files"
        )
    for node in instance.nodes:
        if not re.fullmatch(r"0|-?[1-9][0-9]*", node):
            raise InputError(
                f'a ROADEF solution names nodes by their ids, and "{node}" is none; '
                "import the challenge's files"
            )
    try:
        check(instance, result)
    except InvalidSolution as fault:
        raise InputError(f"{fault}; give a result with a plan for this instance") from None
    assert result.solution is not None
    traffic = view(instance)
    if (read_weights(traffic, result.solution) != traffic.weights).any():
        raise InputError("a ROADEF solution cannot hold new metrics; solve with fixed weights")
    normal, *others = read_stops(traffic, result.solution)
    states = zip(traffic.states[1:], others, strict=True)
    windows = [stops for state, stops in states if state.budget is not None]
    tunnels = [
        {"d": d, "t": slot, "w": [int(instance.nodes[v]) for v in via]}
        for slot, stops in enumerate([normal, *windows])
        for d, via in sorted(stops.waypoints.items())
    ]
    write_json(path, {"srpaths": tunnels})
