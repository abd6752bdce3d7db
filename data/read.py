"""Reading an instance file."""

from typing import Any

from ..core.errors import InputError, unknown
from ..core.files import PathLike, check_format, read_json, within
from .afa.instance import AFA
from .cfa.instance import CFA
from .instance import Instance
from .vprp.instance import VPRP

PROBLEMS: dict[str, type[Instance]] = {kind.problem: kind for kind in (AFA, VPRP, CFA)}


def from_dict(document: dict[str, Any]) -> Instance:
    """Return the instance that a dictionary in the file format describes."""
    check_format(document)
    given = {key: value for key, value in document.items() if key not in ("format", "problem")}
    problem = document.get("problem")
    if problem == "design":
        raise InputError("this is a design; give it to `flowbound simulate` or `flowbound report`")
    if not isinstance(problem, str) or problem not in PROBLEMS:
        raise InputError(unknown("problem", problem, PROBLEMS))
    if "status" in given and "nodes" not in given:
        raise InputError("this is a result; give the instance that it solves")
    return PROBLEMS[problem]._from_fields(given)


def read(path: PathLike) -> Instance:
    """Read an AFA, VPRP or CFA instance from its JSON file."""
    document = read_json(path)
    with within(path):
        return from_dict(document)
