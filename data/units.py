"""Amounts in the units that people use."""

from collections.abc import Iterable
from decimal import ROUND_FLOOR, Context

# For each kind of amount, its units by rising size, in Mbit/s, GB, km or seconds.
SCALES = {
    "rate": {"bit/s": 1e-6, "kbit/s": 1e-3, "Mbit/s": 1.0, "Gbit/s": 1e3, "Tbit/s": 1e6},
    "size": {"MB": 1e-3, "GB": 1.0, "TB": 1e3, "PB": 1e6},
    "length": {"km": 1.0},
    "time": {"ms": 1e-3, "s": 1.0},
}
DIGITS = 4
BOUND_DIGITS = 6


def in_units(value: float, kind: str) -> str:
    """Write a `value` of a `kind` in SCALES, in the largest unit of which it is at least one."""
    scales = list(SCALES[kind].items())
    reached = [(unit, size) for unit, size in scales if size <= (value or 1.0)]
    unit, size = reached[-1] if reached else scales[0]
    rounded = float(f"{value / size:.{DIGITS}g}")
    return f"{rounded:,.12g} {unit}"


def span(values: Iterable[float], kind: str) -> str:
    """Write the range of some `values` of a `kind` in SCALES."""
    listed = list(values)
    if not listed:
        return "none"
    least = in_units(min(listed), kind)
    most = in_units(max(listed), kind)
    return least if least == most else f"{least} to {most}"


def in_full(value: float) -> str:
    """Write a `value` with all the digits that a user may have given."""
    return f"{value:,.10g}"


def at_least(value: float) -> str:
    """Write a positive lower bound `value`, rounded down but for the error of floating point."""
    shown = Context(prec=BOUND_DIGITS, rounding=ROUND_FLOOR).create_decimal(value * (1 + 1e-10))
    return in_full(float(shown))
