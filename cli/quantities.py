"""Flags whose values may have a unit, such as 20ms, 10G or 1%."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import typer

from ..core.errors import InputError

if TYPE_CHECKING:
    from ..data.notation.amounts import Kind


def seconds(text: str) -> Any:
    """Return a flag for a time, in seconds unless it has a unit."""
    return _flag("TIME", text, "time")


def mbps(text: str) -> Any:
    """Return a flag for a rate, in Mbit/s unless it has a unit."""
    return _flag("RATE", text, "rate")


def km(text: str) -> Any:
    """Return a flag for a length, in km unless it has a unit."""
    return _flag("KM", text, "length")


def share(text: str) -> Any:
    """Return a flag for a share, such as 0.01 or 1%."""
    return _flag("SHARE", text, "number")


def factor(text: str) -> Any:
    """Return a flag for a factor, such as 1.4, or 40% for that much more."""
    return typer.Option(metavar="X", help=text, parser=as_factor)


def as_factor(given: str) -> float:
    """Read 1.4, 1.4x or 40% as 1.4, and -10% as 0.9."""
    text = str(given).strip().lower()
    try:
        if text.endswith("%"):
            return round(1 + float(text[:-1]) / 100, 12)
        return float(text.strip("x\u00d7"))
    except ValueError:
        raise typer.BadParameter(f'"{given}" is no factor; write such as 1.4 or 40%') from None


def _flag(metavar: str, text: str, kind: "Kind") -> Any:
    def quantity(given: str) -> float:
        with suppress(ValueError):
            return float(given)
        from ..data.notation.amounts import amount

        try:
            if "," in given:
                raise InputError(f'"{given}" has a comma; write decimals with a point')
            return amount("the value", given, kind)
        except InputError as error:
            raise typer.BadParameter(str(error)) from None

    return typer.Option(metavar=metavar, help=text, parser=quantity)
