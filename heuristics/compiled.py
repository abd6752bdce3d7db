"""The one way to compile a kernel.

`@kernel` reads the function's annotations and compiles it, or loads it from the cache, when its
module is imported. A method's module is imported before its clock starts, so compiling is never
on the clock, and no instance can ask for a variant that a smaller one did not.

Kernels release the GIL and never allocate: the caller hands them their workspace. That spares
them numba's reference counting, whose atomic updates would make threads wait for each other.
Arrays must be writable, C-contiguous and of exactly the annotated type.
"""

import logging
import typing
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from types import ModuleType
from typing import Annotated, Any, TypeAlias, TypeVar

import numba
import numpy as np
from numba import types
from numba.core import event
from numpy.typing import NDArray

from ..core.progress import say

Floats: TypeAlias = Annotated[NDArray[np.float64], types.float64[::1]]
Floats2: TypeAlias = Annotated[NDArray[np.float64], types.float64[:, ::1]]
Floats3: TypeAlias = Annotated[NDArray[np.float64], types.float64[:, :, ::1]]
Ints: TypeAlias = Annotated[NDArray[np.int64], types.int64[::1]]
Ints2: TypeAlias = Annotated[NDArray[np.int64], types.int64[:, ::1]]
Ints3: TypeAlias = Annotated[NDArray[np.int64], types.int64[:, :, ::1]]
Flags: TypeAlias = Annotated[NDArray[np.bool_], types.boolean[::1]]
Flags2: TypeAlias = Annotated[NDArray[np.bool_], types.boolean[:, ::1]]
Flags3: TypeAlias = Annotated[NDArray[np.bool_], types.boolean[:, :, ::1]]

SCALARS = {int: types.int64, float: types.float64, bool: types.boolean, type(None): types.void}
# Sums may be reordered, so that they vectorise; infinities keep their meaning.
FAST_MATH = {"reassoc", "contract", "nsz"}
OPTIONS = {
    "nopython": True,
    "nogil": True,
    "fastmath": FAST_MATH,
    "error_model": "numpy",
}

Function = TypeVar("Function", bound=Callable[..., Any])


_deferred: ContextVar[list[Any] | None] = ContextVar("deferred", default=None)


def kernel(function: Function) -> Function:
    """Compile a `function` that takes scalars, the arrays above or named tuples of them."""
    if (dispatcher := _dispatcher()) is None:
        return _plainly_compiled(function)
    compiled = dispatcher.Kernel(function, partial(_signature, function), OPTIONS)
    if (waiting := _deferred.get()) is None:
        compiled.make_ready()
    else:
        waiting.append(compiled)
    return typing.cast(Function, compiled)


def subkernel(function: Function) -> Function:
    """The same for a `function` that only kernels call. It is loaded only to compile those."""
    if (dispatcher := _dispatcher()) is None:
        return _plainly_compiled(function)
    compiled = dispatcher.Subkernel(function, partial(_signature, function), OPTIONS)
    return typing.cast(Function, compiled)


@cache
def _dispatcher() -> ModuleType | None:
    try:
        from . import dispatcher
    except ImportError as error:
        logging.getLogger(__name__).warning("Kernels are compiled anew in each process: %s", error)
        return None
    return dispatcher


def _plainly_compiled(function: Function) -> Function:
    """Compile by numba's public interface alone. Its own cache would miss changes, so use none."""
    return typing.cast(Function, numba.jit(_signature(function), **OPTIONS)(function))


def _signature(function: Callable[..., Any]) -> Any:
    hints = typing.get_type_hints(function, include_extras=True)
    returned = _numba_type(hints.pop("return"))
    return returned(*map(_numba_type, hints.values()))


@contextmanager
def deferring() -> Iterator[list[Any]]:
    """List the kernels that the block imports, and leave them to be made ready later."""
    token = _deferred.set(waiting := list[Any]())
    try:
        yield waiting
    finally:
        _deferred.reset(token)


@contextmanager
def announcing(message: str) -> Iterator[None]:
    """Print `message` on standard error if anything is compiled inside the block."""

    class CompileListener(event.Listener):  # type: ignore[misc]
        silent = False

        def on_start(self, _: object) -> None:
            if not self.silent:
                say(message)
            self.silent = True

        def on_end(self, _: object) -> None:
            """The listener's interface asks for this; the end needs no word."""

    with event.install_listener("numba:compile", CompileListener()):
        yield


def _numba_type(hint: Any) -> Any:
    if typing.get_origin(hint) is Annotated:
        return hint.__metadata__[0]
    if typing.get_origin(hint) is tuple:
        return types.BaseTuple.from_types([_numba_type(part) for part in typing.get_args(hint)])
    if hint in SCALARS:
        return SCALARS[hint]
    parts = typing.get_type_hints(hint, include_extras=True).values()
    return types.BaseTuple.from_types([_numba_type(part) for part in parts], hint)
