"""Common sense: values so large that their unit is most likely another one."""

import warnings

from ...core.errors import InputError, InputWarning
from ..units import in_units
from .columns import Column

SMALLER_UNITS = {"rate": "bit/s", "length": "m", "time": "ms", "size": "bytes"}


def check_plausible(place: str, value: float, column: Column, stated: bool, remedy: str) -> None:
    """Refuse a `value` at or beyond its column's limit, or warn of it if its unit was `stated`.

    `remedy` says where to name the unit; its {} stands for a likelier one.
    """
    if value < column.implausible:
        return
    fault = f"{place} is {in_units(value, column.kind)}, which is implausibly large"
    if not stated:
        example = remedy.format(SMALLER_UNITS[column.kind])
        raise InputError(f"{fault}; name its unit, as in {example}")
    warnings.warn(f"{fault}; check its unit", InputWarning, stacklevel=2)
