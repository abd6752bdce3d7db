"""The one table of methods.

A method is a function of an instance and a Run. Its keyword-only parameters are its options.
"""

import importlib
import inspect
import typing
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from functools import partial
from typing import Any, TypeAlias

import msgspec

from ..core.errors import InputError, unknown
from ..core.files import plain
from ..core.run import Run

Method: TypeAlias = Callable[[Any, Run], object]

METHODS = {
    "afa": {
        "auto": "methods.afa:auto",
        "lagrangean": "lagrangean.afa.tuned:lagrangean",
        "local": "heuristics.afa.local:local",
        "exact": "models.afa.exact:exact",
    },
    "vprp": {
        "auto": "methods.vprp:auto",
        "lagrangean": "lagrangean.vprp.tuned:lagrangean",
        "local": "heuristics.vprp.local:local",
        "exact": "models.vprp.exact:exact",
    },
    "cfa": {
        "auto": "methods.cfa:auto",
        "lagrangean": "lagrangean.cfa.tuned:lagrangean",
        "local": "heuristics.cfa.local:local",
        "exact": "models.cfa.exact:exact",
    },
}


def load(problem: str, name: str, options: Mapping[str, Any], announce: bool = False) -> Method:
    """Return a method with its options set. Importing its module compiles its kernels."""
    if not isinstance(name, str) or name not in METHODS[problem]:
        raise InputError(unknown(f"{problem.upper()} method", name, METHODS[problem]))
    from ..heuristics.compiled import announcing

    module, function = METHODS[problem][name].split(":")
    notice = f"Compiling the {problem.upper()} kernels. This happens once, off the clock."
    with announcing(notice) if announce else nullcontext():
        method = getattr(importlib.import_module(f"..{module}", __package__), function)
    return partial(method, **_checked(method, name, options))


def _checked(
    method: Callable[..., object], name: str, options: Mapping[str, Any]
) -> dict[str, Any]:
    """Convert options, which are text on the command line, to the types that the method names."""
    if not isinstance(options, Mapping):
        raise InputError(f"options is {options!r:.60}; give a dictionary")
    parameters = inspect.signature(method).parameters
    known = [key for key, p in parameters.items() if p.kind is p.KEYWORD_ONLY]
    hints = typing.get_type_hints(method, include_extras=True) if options else {}
    checked = {}
    for key, value in options.items():
        if key not in known:
            raise InputError(f"{name}: {unknown('option', key, known)}")
        try:
            checked[key] = msgspec.convert(plain(value), hints[key], strict=False)
        except msgspec.ValidationError as error:
            choices = typing.get_args(hints[key])
            literal = typing.get_origin(hints[key]) is typing.Literal
            fault = unknown("value", value, choices) if literal else error
            raise InputError(
                f"{name}: option {key} is {value!r} (default {parameters[key].default!r}): {fault}"
            ) from None
    return checked
