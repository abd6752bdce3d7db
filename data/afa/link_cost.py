"""A user's convex link cost: calling it safely, and lines that provably lie under it."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ...core.errors import InputError
from ..fields import Array
from ..network import Link

LinkCost: TypeAlias = Callable[[float, Link], float]

STEP = 1e-6  # of a link's range of flows: the width of a secant that stands for a tangent


class Sampled(NamedTuple):
    """The cost at evenly spaced flows, and `lower` values whose polyline lies under it."""

    flows: Array
    values: Array
    lower: Array


def cost_at(function: LinkCost, flow: float, link: Link) -> float:
    """Return a user's `function` of a `flow` on a `link`. Dividing by zero counts as infinite."""
    place = f"the link cost of {flow:g} on {link.source}->{link.target}"
    try:
        value = float(function(min(flow, link.capacity or 0.0), link))
    except (ZeroDivisionError, OverflowError):
        return math.inf
    except (TypeError, ValueError) as error:
        raise InputError(f"{place} fails ({error}); give a function of a flow and a link") from None
    if not value >= 0:
        raise InputError(f"{place} is {value}; return a number, 0 or more")
    return value


def sample(function: LinkCost, link: Link, top: float, pieces: int) -> Sampled:
    """Tabulate a `link`'s cost `function` up to the flow `top`, in so many `pieces`.

    It is refused if it is seen to fall or to bend downwards.
    """
    flows = np.linspace(0.0, top, pieces + 1)
    values = np.array([cost_at(function, flow, link) for flow in flows.tolist()])
    finite = int(np.isfinite(values).sum())
    rises = None
    if np.isfinite(values[:finite]).all():
        rises = np.diff(values[:finite], prepend=values[0])
    if rises is None or finite < 3 or (np.diff(rises) < -1e-9 * values[1:finite]).any():
        raise InputError(
            f"the link cost on {link.source}->{link.target} is not convex, rising and finite "
            f"from 0 towards {top:g}; bounds hold only for a cost that is"
        )
    # Between two samples the cost sags below their chord by no more than the slopes around allow.
    sag = np.maximum(np.append((rises[2:] - rises[:-2]) / 4, rises[-1] - rises[-2]), 0.0)
    lower = values[:finite] - np.maximum(np.append(sag, 0.0), np.append(0.0, sag))
    onward = np.arange(1, pieces + 2 - finite) * rises[-1]
    wall = values[finite - 1] + onward * 1e3
    return Sampled(flows, np.append(values[:finite], wall), np.append(lower, lower[-1] + onward))


def support(function: LinkCost, link: Link, top: float, flow: float) -> tuple[float, float]:
    """Return the slope and the intercept of a line under a `link`'s cost `function`.

    The line all but touches it at `flow`. `top` is the most that the link may carry.
    """
    width = STEP * top
    if flow < 2 * width:
        return 0.0, cost_at(function, 0.0, link)
    far = cost_at(function, flow - 2 * width, link)
    near = cost_at(function, flow - width, link)
    at = cost_at(function, flow, link)
    sag = max((at - near) - (near - far), 0.0) + 1e-15 * at / STEP  # the last term is for rounding
    slope = (at - near) / width
    return slope, at - sag - slope * flow
