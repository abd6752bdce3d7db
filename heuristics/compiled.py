"""The one way to compile a kernel.

`@kernel` reads the function's annotations and compiles it, or loads it from the cache, when its
module is imported. A method's module is imported before its clock starts, so compiling is never
on the clock, and no instance can ask for a variant that a smaller one did not.

Kernels release the GIL and never allocate: the caller hands them their workspace. That spares
them numba's reference counting, whose atomic updates would make threads wait for each other.
Arrays must be writable, C-contiguous and of exactly the annotated type.
"""

import typing
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Annotated, Any, TypeAlias, TypeVar

import numba
import numpy as np
from numba import types
from numba.core import event
from numba.core.caching import NullCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numpy.typing import NDArray

from ..core.progress import say
from .cache import Locator, cache_folder, seal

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
    "no_cfunc_wrapper": True,
    "_nrt": False,
}

Function = TypeVar("Function", bound=Callable[..., Any])


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """A function that is compiled for its annotations alone, at the latest when it is needed."""

    folder = ""  # of its cache

    def make_ready(self) -> None:
        """Load it from the cache, or compile it."""
        with global_compiler_lock:
            if self.overloads:
                return
            hints = typing.get_type_hints(self.py_func, include_extras=True)
            signature = _numba_type(hints.pop("return"))(*map(_numba_type, hints.values()))
            try:
                self.compile(signature)
            except OSError:  # such as a full disk; the cache only saves time
                self._cache = NullCache()
                self.compile(signature)
            self.disable_compile()
            if self.stats.cache_misses:
                seal(self.cache_files())

    def cache_files(self) -> list[Path]:
        """Return its files in the cache."""
        name = f"{Path(self.py_func.__code__.co_filename).stem}.{self.py_func.__name__}"
        return list(Path(self.folder).glob(f"*/{name}-*.nb[ic]")) if self.folder else []

    def get_call_template(self, args: Any, kws: Any) -> Any:
        self.make_ready()
        return super().get_call_template(args, kws)

    def _compile_for_args(self, *args: Any) -> Any:
        self.make_ready()
        return self


class _Subkernel(Kernel):
    def __call__(self, *args: Any) -> Any:
        raise TypeError(f"only a kernel can call {self.py_func.__name__}; make it a @kernel")


_deferred: ContextVar[list[Kernel] | None] = ContextVar("deferred", default=None)


def kernel(function: Function) -> Function:
    """Compile a function whose arguments are scalars, the arrays above or named tuples of them."""
    compiled = _cached(Kernel(function, targetoptions=dict(OPTIONS)))
    if (waiting := _deferred.get()) is None:
        compiled.make_ready()
    else:
        waiting.append(compiled)
    return typing.cast(Function, compiled)


def subkernel(function: Function) -> Function:
    """The same for a function that only kernels call. It is loaded only to compile those."""
    options = OPTIONS | {"no_cpython_wrapper": True}
    return typing.cast(Function, _cached(_Subkernel(function, targetoptions=options)))


def _cached(compiled: Kernel) -> Kernel:
    if folder := cache_folder(Path(compiled.py_func.__code__.co_filename).parent):
        users_folder = numba.config.CACHE_DIR
        users_locators = numba.config.CACHE_LOCATOR_CLASSES
        numba.config.CACHE_DIR = folder
        numba.config.CACHE_LOCATOR_CLASSES = f"{Locator.__module__}.{Locator.__name__}"
        try:
            with suppress(OSError, RuntimeError):
                compiled.enable_caching()
                compiled.folder = folder
        finally:
            numba.config.CACHE_DIR = users_folder
            numba.config.CACHE_LOCATOR_CLASSES = users_locators
    return compiled


@contextmanager
def deferring() -> Iterator[list[Kernel]]:
    """List the kernels that the block imports, and leave them to be made ready later."""
    token = _deferred.set(waiting := list[Kernel]())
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
