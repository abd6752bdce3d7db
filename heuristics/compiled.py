"""The one way to compile a kernel.

`@kernel` reads the function's annotations and compiles it, or loads it from the cache, when its
module is imported. A method's module is imported before its clock starts, so compiling is never
on the clock, and no instance can ask for a variant that a smaller one did not.

Kernels release the GIL and never allocate: the caller hands them their workspace. That spares
them numba's reference counting, whose atomic updates would make threads wait for each other.
Arrays must be writable, C-contiguous and of exactly the annotated type.
"""

import hashlib
import os
import sys
import tempfile
import typing
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Annotated, Any, TypeAlias, TypeVar

import numba
import numpy as np
from numba import types
from numba.core import event
from numpy.typing import NDArray

from ..core.errors import InputError
from ..core.files import replacing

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
SEAL_BYTES = hashlib.sha256().digest_size

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function whose arguments are scalars, the arrays above or named tuples of them."""
    hints = typing.get_type_hints(function, include_extras=True)
    signature = _numba_type(hints.pop("return"))(*map(_numba_type, hints.values()))
    folder = _cache_folder(Path(function.__code__.co_filename).parent)
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        compiled = _compile(function, signature, cached=bool(folder))
    except OSError:  # such as a full disk; the cache only saves time
        compiled = _compile(function, signature, cached=False)
    finally:
        numba.config.CACHE_DIR = users_folder
    if folder and hasattr(compiled, "stats") and compiled.stats.cache_misses:
        _seal(Path(folder).glob(f"*/*.{function.__name__}-*.nb[ic]"))
    return typing.cast(Function, compiled)


def _compile(function: Callable[..., Any], signature: Any, cached: bool) -> Any:
    return numba.njit(
        signature,
        cache=cached,
        nogil=True,
        fastmath=FAST_MATH,
        error_model="numpy",
        no_cfunc_wrapper=True,
        _nrt=False,
    )(function)


@contextmanager
def announcing(message: str) -> Iterator[None]:
    """Print `message` on standard error if anything is compiled inside the block."""

    class CompileListener(event.Listener):  # type: ignore[misc]
        silent = False

        def on_start(self, _: object) -> None:
            if not self.silent:
                print(message, file=sys.stderr, flush=True)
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


@cache
def _cache_folder(package: Path) -> str:
    """Return a writable folder for a package's kernels, outside the install; "" if there is none.

    numba misses a change in a kernel that another file's kernel calls. So the folder is named
    after every source that the package's kernels can reach: its own, the shared ones here, and
    this problem's heuristics.
    """
    here = Path(__file__).parent
    digest = hashlib.sha256()
    for source in sorted(
        {*package.glob("*.py"), *here.glob("*.py"), *here.glob(f"{package.name}/*.py")}
    ):
        digest.update(source.read_bytes())
    for root in _cache_roots():
        folder = root / digest.hexdigest()[:16]
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Cached kernels are code, so a folder that someone else planted is not to be trusted.
            if hasattr(os, "getuid") and root.stat().st_uid != os.getuid():
                continue
            folder.mkdir(exist_ok=True)
            for place in (folder, *filter(Path.is_dir, folder.iterdir())):
                tempfile.TemporaryFile(dir=place).close()
            _discard_damaged(folder)
        except OSError:
            continue
        return str(folder)
    return ""


def _cache_roots() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR, "flowbound")
    with suppress(RuntimeError):  # a user with no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "flowbound")
    with suppress(FileNotFoundError):  # no temporary folder can be written
        yield Path(tempfile.gettempdir(), f"flowbound-{getattr(os, 'getuid', str)()}")


def _seal(files: Iterable[Path]) -> None:
    """End each new cache file with its checksum. They are pickles, so numba reads no further."""
    for path in files:
        with suppress(OSError, InputError):  # a file left unsealed is only compiled again
            if not _sealed(content := path.read_bytes()):
                with replacing(path) as temporary:
                    temporary.write_bytes(content + hashlib.sha256(content).digest())


def _sealed(content: bytes) -> bool:
    return hashlib.sha256(content[:-SEAL_BYTES]).digest() == content[-SEAL_BYTES:]


def _discard_damaged(folder: Path) -> None:
    """numba checks nothing: it fails on a file that is cut short, and runs a garbled one."""
    for path in folder.glob("*/[!.]*.nb[ic]"):
        with suppress(OSError):
            if _sealed(path.read_bytes()):
                continue
        path.unlink(missing_ok=True)
