"""Reading and writing files: whole or not at all, and with errors that name the file."""

import json
import os
import secrets
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import msgspec

from .errors import InputError
from .text import decode, read_bytes

FORMAT = 1
MOST_JSON_BYTES = 1_000_000_000
CAREFUL_BELOW = 2_000_000  # characters: a file that someone may have edited
PathLike: TypeAlias = str | os.PathLike[str]


@contextmanager
def within(place: object) -> Iterator[None]:
    """Put `place`, unless it is None, in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        if place is None:
            raise
        raise type(error)(f"{place}: {error}") from None


def _from_numpy(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    raise InputError(f"{value!r:.60} is no number, text, list or dictionary; convert it to one")


def plain(value: Any) -> Any:
    """Return `value` as the lists, dictionaries and numbers that JSON holds."""
    return msgspec.to_builtins(value, enc_hook=_from_numpy)


def read_json(path: PathLike) -> Any:
    """Return the content of a JSON file."""
    with within(path):
        return parse_json(decode(read_bytes(Path(path), MOST_JSON_BYTES), path))


def parse_json(text: str) -> Any:
    """Parse JSON. The standard parser names lines and repeated keys; msgspec is faster."""
    try:
        if len(text) > CAREFUL_BELOW:
            return msgspec.json.decode(text)
        return json.loads(text, object_pairs_hook=_distinct)
    except RecursionError:
        raise InputError("the JSON is nested hundreds of levels deep; flatten it") from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{error}; mend the JSON, or is the file cut short?") from None


def _distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f'an object has the key "{key}" twice; keep one')
    return found


def check_format(document: Any) -> None:
    """Refuse a document that this release cannot read."""
    if not isinstance(document, dict) or "format" not in document:
        raise InputError(f'no "format" key; a flowbound file is an object with "format": {FORMAT}')
    version = document["format"]
    if type(version) not in (int, float) or version % 1 or version < 1:
        raise InputError(f'"format" is {version!r:.40}; write "format": {FORMAT}')
    if version > FORMAT:
        raise InputError(f"format {version} is newer than this release reads; upgrade flowbound")


def check_writable(path: PathLike) -> None:
    """Refuse an output path now, before any work is spent on its content."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{path} is a folder; name a file")
    if not target.parent.is_dir():
        raise InputError(f"{path}: there is no folder {target.parent}; create it first")
    if not os.access(target if target.exists() else target.parent, os.W_OK):
        raise InputError(f"{path}: no permission to write here; choose another place")


def make_folder(path: PathLike) -> None:
    """Create an output folder, unless it is there."""
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; name a folder that can be written") from None


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` once it is written whole."""
    check_writable(path)
    target = Path(path)
    in_place = target.exists() and not target.is_file()  # a device or a pipe
    target = target if in_place else target.resolve()
    scratch = target.with_name(f".{secrets.token_hex(6)}{target.suffix}")
    try:
        yield target if in_place else scratch
        if not in_place:
            if target.exists():
                scratch.chmod(target.stat().st_mode)
            scratch.replace(target)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; choose another place") from None
    finally:
        if not in_place:
            scratch.unlink(missing_ok=True)


def to_json(document: Any) -> bytes:
    """Encode a document, which may hold numpy arrays, as one line of JSON."""
    return msgspec.json.encode(document, enc_hook=_from_numpy) + b"\n"


def write_json(path: PathLike, document: Any) -> None:
    """Write a JSON file, whole or not at all."""
    with replacing(path) as scratch:
        scratch.write_bytes(to_json(document))
