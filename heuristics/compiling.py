"""Compiling on two cores: a worker fills the cache from the last kernel, and we from the first."""

import importlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from ..core.host import collector_paused
from ..core.process import child, cores, parent
from .cache import seal
from .compiled import deferring

WORTH_A_WORKER = 4  # kernels to compile


@contextmanager
def together() -> Iterator[None]:
    """Make the kernels that the block imports ready at its end."""
    with collector_paused():
        with deferring() as kernels:
            yield
        with worker_for(kernels):
            for compiled in kernels:
                compiled.make_ready()


@contextmanager
def worker_for(kernels: Sequence[Any]) -> Iterator[None]:
    """While the block makes the `kernels` ready in their order, compile them from the last."""
    with ExitStack() as stack:
        missing = [k for k in kernels if k.folder and not k.cache_files()]
        if len(missing) >= WORTH_A_WORKER and cores() > 1:
            stack.callback(lambda: seal(file for k in missing for file in k.cache_files()))
            names = [(k.py_func.__module__, k.py_func.__name__) for k in reversed(missing)]
            with suppress(OSError):  # the worker only saves time
                stack.enter_context(child(__name__, names))
        yield


def _serve() -> None:
    names, _ = parent()
    with collector_paused(), deferring():
        for module, name in names:
            getattr(importlib.import_module(module), name).make_ready()


if __name__ == "__main__":
    _serve()
