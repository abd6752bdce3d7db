"""What a modeller's variables may be: their domains, bounds and fixed values."""

import math
from collections.abc import Iterable
from typing import Any

from ...core.errors import InputError, listing
from ...data.view import SLACK


def bounds_of(variable: Any) -> tuple[float | None, float | None]:
    """Return a `variable`'s bounds, with None where it has none."""
    try:
        bounds: tuple[float | None, float | None] = variable.bounds
    except (ValueError, ArithmeticError) as error:
        raise InputError(
            f"the bounds of {variable.name}: {error}; give each parameter a usable value"
        ) from None
    return bounds


def finite_or_none(limit: float) -> float | None:
    """Return a `limit` as Pyomo takes it: None in place of an infinite one."""
    return float(limit) if math.isfinite(limit) else None


def require_variables(variables: Iterable[Any]) -> list[Any]:
    """Refuse `variables` whose domain has gaps, or that are fixed at a value outside it.

    Return the free variables whose bounds leave them no value.
    """
    gapless: dict[int, bool] = {}
    misfixed = []
    gapped = []
    valueless = []
    for variable in variables:
        domain = variable.domain
        if id(domain) not in gapless:
            gapless[id(domain)] = _gapless(variable)
        if variable.fixed:
            if not _allowed(variable, gapless[id(domain)]):
                misfixed.append(f"{variable.name} = {variable.value}")
        elif not gapless[id(domain)]:
            gapped.append(variable.name)
        elif not _has_a_value(variable):
            valueless.append(variable)
    if misfixed:
        raise InputError(
            f"fixed outside its bounds or domain: {listing(misfixed)}; choose another value"
        )
    if gapped:
        raise InputError(
            f"the domain of {listing(gapped)} is neither an interval nor consecutive whole "
            "numbers; write it as a step times a whole number, or choose among its values with "
            "binary variables"
        )
    return valueless


def nearest_allowed(variable: Any, wanted: float) -> float:
    """Return the value nearest to `wanted` that a free `variable`'s bounds and domain allow."""
    low, high = bounds_of(variable)
    if variable.is_integer():
        wanted = round(wanted)
        low = None if low is None else math.ceil(low - SLACK * abs(low))
        high = None if high is None else math.floor(high + SLACK * abs(high))
    if low is not None:
        wanted = max(wanted, low)
    if high is not None:
        wanted = min(wanted, high)
    return float(wanted)


def open_end_remark(variables: Iterable[Any], values: Iterable[float]) -> str:
    """Return a sentence on the `variables` whose `values` are an end that their domain leaves out.

    A linear model can only hold closed intervals. The sentence is empty if there is no such value.
    """
    has_open_end: dict[int, bool] = {}
    names = []
    for variable, value in zip(variables, values, strict=True):
        domain = variable.domain
        if id(domain) not in has_open_end:
            pieces = domain.ranges() if variable.is_continuous() else ()
            has_open_end[id(domain)] = any(not all(piece.closed) for piece in pieces)
        if has_open_end[id(domain)] and value not in domain:
            names.append(variable.name)
    if not names:
        return ""
    return (
        f"An open end of a domain is read as closed, and the solution has {listing(names)} at such "
        "an end; give a bound, if that value will not do"
    )


def _has_a_value(variable: Any) -> bool:
    low, high = bounds_of(variable)
    if low is None or high is None:
        return True
    noise = SLACK * max(abs(low), abs(high))
    if variable.is_integer():
        return math.ceil(low - noise) <= high + noise
    return low <= high + noise


def _gapless(variable: Any) -> bool:
    """Pyomo's own verdict on a union or a list does not look at what lies between the ends."""
    domain = variable.domain
    if not (variable.is_integer() or variable.is_continuous()):
        return False
    if domain.isfinite() and variable.is_integer():
        low, high = domain.bounds()
        return bool(len(domain) == high - low + 1)
    pieces = list(domain.ranges())
    if len(pieces) == 1:
        return True
    # The integers are two ranges that leave one point in opposite directions.
    endless = {piece.step for piece in pieces if piece.start == pieces[0].start}
    return variable.is_integer() and len(pieces) == 2 and endless == {1, -1}


def _allowed(variable: Any, gapless: bool) -> bool:
    value = variable.value
    low, high = bounds_of(variable)
    if value is None or (variable.is_integer() and value % 1):
        return False
    within = (low is None or value >= low - SLACK) and (high is None or value <= high + SLACK)
    return bool(within and (gapless or value in variable.domain))
