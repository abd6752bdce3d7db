"""Kernels that compile late and share a checked cache. This alone uses numba's private parts.

Importing it fails with ImportError if those have changed. `compiled` then does without it.
"""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import NullCache, UserProvidedCacheLocator
from numba.core.compiler_lock import global_compiler_lock
from numba.core.cpu import CPUTargetOptions
from numba.core.registry import CPUDispatcher

from .cache import cache_folder, seal

# No wrapper for C, and no reference counting.
PRIVATE_OPTIONS = {"no_cfunc_wrapper": True, "_nrt": False}
NEEDED = {
    CPUDispatcher: ("_compile_for_args", "get_call_template", "enable_caching", "disable_compile"),
    CPUTargetOptions: (*PRIVATE_OPTIONS, "no_cpython_wrapper"),
    numba.config: ("CACHE_DIR", "CACHE_LOCATOR_CLASSES"),
}
for owner, names in NEEDED.items():
    if lacking := set(names) - set(dir(owner)):
        raise ImportError(f"numba {numba.__version__} has no {', '.join(sorted(lacking))}")


class Locator(UserProvidedCacheLocator):  # type: ignore[misc]
    """Finds a kernel's files as numba does, but also in a folder that cannot be written."""

    def ensure_cache_path(self) -> None:
        with suppress(OSError):
            Path(self.get_cache_path()).mkdir(parents=True, exist_ok=True)


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """A function that is compiled for one signature alone, at the latest when it is needed."""

    folder = ""  # of its cache

    def __init__(
        self, function: Callable[..., Any], signature: Callable[[], Any], options: dict[str, Any]
    ) -> None:
        super().__init__(function, targetoptions=options | PRIVATE_OPTIONS)
        self._signature = signature
        if folder := cache_folder(Path(function.__code__.co_filename)):
            self._cache_in(folder)

    def make_ready(self) -> None:
        """Load it from the cache, or compile it."""
        with global_compiler_lock:
            if self.overloads:
                return
            signature = self._signature()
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

    def _cache_in(self, folder: str) -> None:
        users_folder = numba.config.CACHE_DIR
        users_locators = numba.config.CACHE_LOCATOR_CLASSES
        numba.config.CACHE_DIR = folder
        numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.{Locator.__name__}"
        try:
            with suppress(OSError, RuntimeError):
                self.enable_caching()
                self.folder = folder
        finally:
            numba.config.CACHE_DIR = users_folder
            numba.config.CACHE_LOCATOR_CLASSES = users_locators


class Subkernel(Kernel):
    """A kernel that only other kernels call, which spares it a wrapper for Python."""

    def __init__(
        self, function: Callable[..., Any], signature: Callable[[], Any], options: dict[str, Any]
    ) -> None:
        super().__init__(function, signature, options | {"no_cpython_wrapper": True})

    def __call__(self, *args: Any) -> Any:
        raise TypeError(f"only a kernel can call {self.py_func.__name__}; make it a @kernel")
