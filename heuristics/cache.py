"""Where compiled kernels are kept, and how a damaged one is told from a sound one."""

import hashlib
import os
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import numba

from ..core.errors import InputError
from ..core.files import replacing

KERNEL_LAYERS = [Path(__file__).parents[1] / layer for layer in ("heuristics", "lagrangean")]
PROBLEMS = ("AFA", "VPRP", "CFA")  # classes, though in capitals
RELATIVE_IMPORT = re.compile(r"(?m)^from (\.+)([\w.]*) import (\([^)]*\)|.*)")
SEAL_BYTES = hashlib.sha256().digest_size


@cache
def cache_folder(source: Path) -> str:
    """Return a folder for the kernels of a module, outside the install; "" if there is none.

    `source` is the module's file, or a package's folder. numba misses a change in a kernel or a
    constant that comes from another file, so the folder is named after all that can be reached.
    """
    digest = hashlib.sha256()
    for reached in sorted(reached_from(source)):
        digest.update(_read(reached))
    for root in _cache_roots():
        folder = root / digest.hexdigest()[:16]
        with suppress(OSError):
            if _prepare(folder):
                _discard_damaged(folder)
                return str(folder)
    return ""


def reached_from(source: Path) -> set[Path]:
    """Return the files whose kernels, types or constants the kernels in `source` may use.

    These are the modules of the layers with kernels that it imports, directly or through others,
    and any other module from which one of those takes a constant.
    """
    waiting = list(source.glob("*.py")) if source.is_dir() else [source]
    searched = set(waiting)
    constants = set()
    while waiting:
        for imported, takes_constant in _imports(waiting.pop()):
            has_kernels = any(layer in imported.parents for layer in KERNEL_LAYERS)
            if has_kernels and imported not in searched:
                searched.add(imported)
                waiting.append(imported)
            elif takes_constant:
                constants.add(imported)
    return searched | constants


@cache
def _read(source: Path) -> bytes:
    return source.read_bytes()


@cache
def _imports(source: Path) -> list[tuple[Path, bool]]:
    """Return the files that a module imports, and whether it takes a constant from each."""
    found = []
    for dots, module, listed in RELATIVE_IMPORT.findall(_read(source).decode()):
        place = source.parents[len(dots) - 1].joinpath(*module.split("."))
        names = re.findall(r"\w+", listed)
        files = [place.with_suffix(".py")] if module else []
        if place.is_dir():
            files += [place / "__init__.py", *(place / f"{name}.py" for name in names)]
        takes_constant = any(name.isupper() and name not in PROBLEMS for name in names)
        found += [(file, takes_constant) for file in files if file.is_file()]
    return found


def _prepare(folder: Path) -> bool:
    """Make a folder for kernels, and say whether it can be trusted.

    Cached kernels are code, so a folder that someone else planted is not. The one that the user
    names may be read-only, and belong to whoever built the image.
    """
    root = folder.parent
    named = root == _named_root()
    root.mkdir(mode=0o755 if named else 0o700, parents=True, exist_ok=True)
    if hasattr(os, "getuid"):
        trusted = [os.getuid(), root.parent.stat().st_uid] if named else [os.getuid()]
        if root.stat().st_uid not in trusted:
            return False
    folder.mkdir(exist_ok=True)
    places = [folder, *filter(Path.is_dir, folder.iterdir())]
    if not named:
        for place in places:
            tempfile.TemporaryFile(dir=place).close()
    return True


def cache_root() -> Path:
    """Return the folder that holds every module's kernels."""
    if not (folder := cache_folder(Path(__file__))):
        raise InputError(
            "no folder for kernels can be written; set NUMBA_CACHE_DIR to one that can"
        )
    return Path(folder).parent


def _named_root() -> Path | None:
    return Path(numba.config.CACHE_DIR, "flowbound") if numba.config.CACHE_DIR else None


def _cache_roots() -> Iterator[Path]:
    if named := _named_root():
        yield named
    with suppress(RuntimeError):  # a user with no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "flowbound")
    with suppress(FileNotFoundError):  # no temporary folder can be written
        yield Path(tempfile.gettempdir(), f"flowbound-{getattr(os, 'getuid', str)()}")


def seal(files: Iterable[Path]) -> None:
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
