"""What a result says of how it was made: the versions, and the options in JSON's terms."""

import dataclasses
import math
import platform
from collections.abc import Mapping
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numpy as np

PACKAGES = ("flowbound", "numpy", "scipy", "numba", "pyomo", "highspy")
MOST_ENTRIES = 100  # a longer array or mapping stands by its length
MOST_DEPTH = 4  # of lists in lists; an option may even contain itself


@cache
def versions() -> Mapping[str, str]:
    """Return the version of Python, and of each package that can change an answer."""
    from importlib.metadata import PackageNotFoundError, version

    found = {"python": platform.python_version()}
    for package in PACKAGES:
        with suppress(PackageNotFoundError):
            found[package] = version(package)
    return found


def recorded_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the `options` as a result's file holds them."""
    return {name: recorded(value) for name, value in options.items()}


def recorded(value: Any, depth: int = 0) -> Any:
    """Return an option's `value` as JSON can hold it, or else words for it.

    `depth` counts the lists and mappings that it lies in.
    """
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if value is None or isinstance(value, int | str):
        return value
    if callable(value):
        return _with_settings(value, depth)
    if depth >= MOST_DEPTH:
        return type(value).__name__
    if isinstance(value, np.ndarray):
        if value.size > MOST_ENTRIES:
            return f"{value.size:,} numbers"
        return recorded(value.tolist(), depth)
    is_labelled = isinstance(value, Mapping) or type(value).__name__ == "Series"
    if not is_labelled and not isinstance(value, list | tuple):
        return type(value).__name__
    if len(value) > MOST_ENTRIES:
        return f"{len(value):,} numbers"
    if is_labelled:
        return {str(key): recorded(entry, depth + 1) for key, entry in value.items()}
    return [recorded(entry, depth + 1) for entry in value]


def function_name(function: object) -> str:
    """Return the name of a `function`, a class, or the class of an object that can be called."""
    while isinstance(function, partial):
        function = function.func
    return str(getattr(function, "__name__", type(function).__name__))


def _with_settings(function: Any, depth: int) -> str:
    """Name a function, with the keywords of a partial one or the changed fields of a dataclass."""
    name = function_name(function)
    if depth >= MOST_DEPTH:
        return name
    if isinstance(function, partial):
        settings = function.keywords
    elif dataclasses.is_dataclass(function) and not isinstance(function, type):
        settings = {
            field.name: getattr(function, field.name)
            for field in dataclasses.fields(function)
            if field.init and repr(getattr(function, field.name)) != repr(field.default)
        }
    else:
        return name
    listed = ", ".join(f"{key}={recorded(value, depth + 1)!r}" for key, value in settings.items())
    return f"{name}({listed})"
