"""Keeping the host program's numpy and warning settings out of our results.

Our arithmetic underflows and divides by zero on purpose, and the libraries that we call warn of
things that a user cannot mend. Neither may become an exception because the host asked for that in
its own code. All state is per context, so the host's other threads keep their settings.
"""

import gc
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from .errors import InputWarning

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")

# The host's numpy error handling while our code runs, and None while the host's own does.
_set_aside: ContextVar[Any] = ContextVar("set_aside", default=None)


class _WhileInsulated(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _set_aside.get() is not None and not issubclass(category, InputWarning)


class _Incidental(Warning, metaclass=_WhileInsulated):
    """To a filter: any warning that arises in our code and is not meant for the user.

    `warnings.catch_warnings` would silence every thread, and mix up the filters of two solves.
    """


@contextmanager
def insulation() -> Iterator[None]:
    """Within the block, floating-point errors pass, and only an InputWarning is heard."""
    if _set_aside.get() is not None:
        yield
        return
    import numpy as np

    filters: Any = warnings.filters
    rule = ("ignore", None, _Incidental, None, 0)
    token = _set_aside.set(np.geterr())
    filters.insert(0, rule)
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        _set_aside.reset(token)
        with suppress(ValueError):  # a callback may have reset the filters
            filters.remove(rule)


def insulated(function: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """Make a public function run within `insulation`."""

    @wraps(function)
    def call(*given: Arguments.args, **named: Arguments.kwargs) -> Answer:
        with insulation():
            return function(*given, **named)

    return call


@contextmanager
def as_host() -> Iterator[None]:
    """Bring the host's settings back, for a call to the user's own code."""
    import numpy as np

    settings = _set_aside.get()
    token = _set_aside.set(None)
    try:
        with np.errstate(**(settings or {})):
            yield
    finally:
        _set_aside.reset(token)


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pause the garbage collector, which would scan a growing model again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
