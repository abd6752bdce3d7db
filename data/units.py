"""Amounts in the units that people use."""

from collections.abc import Iterable

# For each kind of amount, its units by rising size, in Mbit/s, GB, km or seconds.
SCALES = {
    "rate": {"bit/s": 1e-6, "kbit/s": 1e-3, "Mbit/s": 1.0, "Gbit/s": 1e3, "Tbit/s": 1e6},
    "size": {"MB": 1e-3, "GB": 1.0, "TB": 1e3, "PB": 1e6},
    "length": {"km": 1.0},
    "time": {"ms": 1e-3, "s": 1.0},
}
DIGITS = 4


def in_units(value: float, kind: str) -> str:
    """Write an amount in the largest unit of which it is at least one."""
    scales = list(SCALES[kind].items())
    unit, size = max(
        (s for s in scales if s[1] <= (value or 1.0)), key=lambda s: s[1], default=scales[0]
    )
    return f"{float(f'{value / size:.{DIGITS}g}'):,.12g} {unit}"


def span(values: Iterable[float], kind: str) -> str:
    """Write the range of some amounts."""
    listed = list(values)
    if not listed:
        return "none"
    least = in_units(min(listed), kind)
    most = in_units(max(listed), kind)
    return least if least == most else f"{least} to {most}"
