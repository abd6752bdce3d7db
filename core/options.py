"""A function's keyword-only parameters as options that users can set by name."""

import inspect
import math
import types
import typing
from collections.abc import Callable, Mapping
from functools import partial
from typing import Annotated, Any, TypeAlias, TypeVar

import msgspec
import numpy as np

from .errors import InputError, unknown
from .files import plain

Count: TypeAlias = Annotated[int, msgspec.Meta(ge=1)]
Whole: TypeAlias = Annotated[int, msgspec.Meta(ge=0)]
Positive: TypeAlias = Annotated[float, msgspec.Meta(gt=0)]
NotNegative: TypeAlias = Annotated[float, msgspec.Meta(ge=0)]

AS_GIVEN = "as given"  # in Annotated: an option, such as a function, that its owner checks itself

Answer = TypeVar("Answer")


def with_options(
    function: Callable[..., Answer], options: Mapping[str, Any], owner: str
) -> Callable[..., Answer]:
    """Bind options to a function, converting each, even from text, to its annotated type.

    `owner` is what errors call the function, such as the name of a method.
    """
    if not isinstance(options, Mapping):
        raise InputError(f"options is {options!r:.60}; give a dictionary")
    parameters = inspect.signature(function).parameters
    known = [key for key, p in parameters.items() if p.kind is p.KEYWORD_ONLY]
    plain_function = function
    if isinstance(function, partial):
        known = [key for key in known if key not in function.keywords]
        plain_function = function.func
    hints = typing.get_type_hints(plain_function, include_extras=True) if options else {}
    checked = {}
    for key, value in options.items():
        if key not in known:
            raise InputError(f"{owner}: {unknown('option', key, known)}")
        if key not in hints or _is_taken_as_given(value, hints[key]):
            checked[key] = value
            continue
        place = f"{owner}: {key} is {value!r:.60} (default {parameters[key].default!r})"
        checked[key] = _converted(place, value, hints[key])
    return partial(function, **checked)


def _is_taken_as_given(value: Any, hint: Any) -> bool:
    """Say whether the hint is marked so, or allows the function or array that the value is."""
    if AS_GIVEN in getattr(hint, "__metadata__", ()):
        return True
    is_union = typing.get_origin(hint) in (typing.Union, types.UnionType)
    for allowed in typing.get_args(hint) if is_union else [hint]:
        kind = typing.get_origin(allowed) or allowed
        if callable(value) and kind in (Any, object, Callable, type(value)):
            return True
        if kind is np.ndarray and isinstance(value, np.ndarray):
            return True
    return False


def _converted(place: str, value: Any, hint: Any) -> Any:
    try:
        converted = msgspec.convert(plain(value), hint, strict=False)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    except msgspec.ValidationError as error:
        literal = typing.get_origin(hint) is typing.Literal
        fault = unknown("choice", value, typing.get_args(hint)) if literal else str(error)
        raise InputError(f"{place}: {fault[0].lower()}{fault[1:]}") from None
    if isinstance(converted, float) and not math.isfinite(converted):
        raise InputError(f"{place}: give a finite number")
    return converted
