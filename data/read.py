"""Reading an instance file."""

from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.files import PathLike, check_format, read_json, within
from .instance import Instance, from_fields
from .problems import problem_named


def from_dict(document: dict[str, Any]) -> Instance:
    """Return the instance that a `document`, a dictionary in the file format, describes."""
    check_format(document)
    given = {key: value for key, value in document.items() if key not in ("format", "problem")}
    problem = document.get("problem")
    if problem == "design":
        raise InputError("this is a design; give it to `flowbound simulate` or `flowbound report`")
    kind = problem_named(problem).instance_class
    if "status" in given and "nodes" not in given:
        raise InputError("this is a result; give the instance that it solves")
    return from_fields(kind, given)


def read(path: PathLike) -> Instance:
    """Read an AFA, VPRP or CFA instance from its JSON file at `path`."""
    if str(path).startswith("topohub:"):
        raise InputError(f"{path} is no instance's JSON file; {_how_to_import(path)}")
    try:
        document = read_json(path)
    except InputError:
        if not Path(path).is_file() or _begins_as_json(path):
            raise
        raise InputError(f"{path} is no instance's JSON file; {_how_to_import(path)}") from None
    if isinstance(document, dict) and "format" not in document and "problem" not in document:
        raise InputError(
            f'{path} has no "format" key, so it is no instance; {_how_to_import(path)}'
        )
    with within(path):
        return from_dict(document)


def _begins_as_json(path: PathLike) -> bool:
    """Whether the file opens an object, in any encoding, or cannot be looked into."""
    try:
        with open(path, "rb") as file:
            return file.read(200).lstrip(b"\xef\xbb\xbf\xfe\xff\0 \t\r\n")[:1] in (b"{", b"")
    except OSError:
        return True


def _how_to_import(path: PathLike) -> str:
    return (
        f"if it holds a network, make an instance of it with `flowbound import afa {path} -o "
        "net.json` (or vprp, or cfa)"
    )
