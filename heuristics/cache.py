"""Where compiled kernels are kept, and how a damaged one is told from a sound one."""

import hashlib
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import numba
from numba.core.caching import UserProvidedCacheLocator

from ..core.errors import InputError
from ..core.files import replacing

SEAL_BYTES = hashlib.sha256().digest_size


@cache
def cache_folder(package: Path) -> str:
    """Return a folder for a package's kernels, outside the install; "" if there is none.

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
        with suppress(OSError):
            if _prepare(folder):
                _discard_damaged(folder)
                return str(folder)
    return ""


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


class Locator(UserProvidedCacheLocator):  # type: ignore[misc]
    """Finds a kernel's files as numba does, but also in a folder that cannot be written."""

    def ensure_cache_path(self) -> None:
        with suppress(OSError):
            os.makedirs(self.get_cache_path(), exist_ok=True)


def cache_root() -> Path:
    """Return the folder that holds every package's kernels."""
    if not (folder := cache_folder(Path(__file__).parent)):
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
