"""Telling whether a value, above all a user's function, is the one that an earlier run had.

A function is followed through its defaults, its enclosed values and the globals that it names.
Only what is known to be self-contained gets a lasting description. A needless run costs time, but
a stale row is a wrong result.
"""

import dis
import hashlib
import re
import secrets
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

from ..core.spreadsheet import digest
from ..data.instance import Instance, stated_fields

# These compute from their arguments alone, but for the names in REACHES_OUTSIDE.
LIBRARIES = {
    *("bisect", "builtins", "collections", "copy", "functools", "heapq", "itertools", "math"),
    *("operator", "random", "statistics", "time", "typing", "_bisect", "_functools", "_heapq"),
    *("_operator", "flowbound", "networkx", "numba", "numpy", "pandas", "pyomo", "scipy"),
}
STEP_RULES = "flowbound.lagrangean.steps."  # an object from here is its class and its attributes
# Names that lead to files, to other programs, or to code that is not named in the function.
REACHES_OUTSIDE = re.compile(
    r"open\w*|read|read_\w+|\w*load(s|txt|mat|_npz)?|mmread|fromfile|fromregex|genfromtxt|memmap"
    r"|io|os|sys|import_\w+|Excel\w+|HDFStore|Data(Portal|Source)|create_instance|SolverFactory"
    r"|input|eval|exec|globals|__(import|globals|builtins)__"
)


class _CannotTell(Exception):
    """A value may have changed without a trace."""


def signature(value: Any) -> str:
    """Return a digest that changes whenever `value` may have: if in doubt, at every call."""
    try:
        return digest(_described(value, {}))
    except (_CannotTell, RecursionError, OSError):
        return digest(secrets.token_hex())


def content_of(instance: Instance) -> str:
    """Return a digest of an instance's fields, of which some may be a user's functions."""
    values = stated_fields(instance).values()
    return digest([signature(value) if callable(value) else value for value in values])


def code_of(function: Any) -> list[Any]:
    """Describe a function's own code and defaults, with nothing that it calls."""
    code = function.__code__
    defaults = [function.__defaults__, function.__kwdefaults__]
    return [code.co_code.hex(), code.co_names, list(map(repr, code.co_consts)), repr(defaults)]


def _described(value: Any, seen: dict[int, int]) -> Any:
    """`seen` numbers the functions and modules met so far, which may refer to each other."""
    kind = type(value)
    if value is None or value is ... or kind in (bool, int, float, complex, str, bytes, range):
        return repr(value)
    if kind in (list, tuple):
        return [kind.__name__, [_described(item, seen) for item in value]]
    if kind in (set, frozenset):
        return [kind.__name__, [_described(item, seen) for item in sorted(value, key=repr)]]
    if kind is dict:
        return ["dict", _described(list(value.items()), seen)]
    if kind is slice:
        return ["slice", _described([value.start, value.stop, value.step], seen)]
    if (kind is np.ndarray or isinstance(value, np.generic)) and not value.dtype.hasobject:
        return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
    if kind is pd.Series:
        return ["series", _described([list(value.index), value.to_numpy()], seen)]
    if kind is partial:
        return ["partial", _described([value.func, value.args, value.keywords], seen)]
    if isinstance(value, Instance):
        return [value.problem, content_of(value)]
    if kind is CodeType:
        names = (value.co_names, value.co_varnames, value.co_freevars)
        body = value.co_code + value.co_exceptiontable
        return [body.hex(), names, _described(value.co_consts, seen)]
    if (name := _library_name(value)) is not None:
        return [name, _library_version(name)]
    if id(value) in seen:
        return ["again", seen[id(value)]]
    seen[id(value)] = len(seen)
    if kind.__module__.startswith(STEP_RULES) and hasattr(value, "__dict__"):
        return ["step rule", _described([kind, vars(value)], seen)]
    if kind is FunctionType:
        return _function(value, seen)
    if kind.__module__.startswith("numba.") and hasattr(value, "py_func"):
        return ["compiled", _described([value.py_func, value.targetoptions], seen)]
    if kind is ModuleType and _is_own_source(value):
        members = {name: member for name, member in vars(value).items() if name[:2] != "__"}
        return [_source(value), _described(members, seen)]
    raise _CannotTell


def _function(function: FunctionType, seen: dict[int, int]) -> list[Any]:
    names: set[str] = set()
    global_names: set[str] = set()
    imports = []
    for step in _instructions(function.__code__):
        if step.opname == "IMPORT_NAME":
            imports.append([step.argval, _library_version(step.argval)])
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            global_names.add(step.argval)
        if step.opcode in dis.hasname:
            names.update(step.argval.split("."))
    if any(REACHES_OUTSIDE.fullmatch(name) for name in names):
        raise _CannotTell
    try:
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    except ValueError:  # a name that has no value yet
        raise _CannotTell from None
    scope = function.__globals__
    named = {name: scope[name] for name in sorted(global_names) if name in scope}
    defaults = [function.__defaults__, function.__kwdefaults__]
    parts = [function.__code__, defaults, enclosed, named, vars(function)]
    return [imports, _source(sys.modules.get(function.__module__)), _described(parts, seen)]


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _library_name(value: Any) -> str | None:
    """Return the full name of a library's module, class or function, and None for all else."""
    if isinstance(value, ModuleType):
        name = value.__name__
    else:
        module = str(getattr(value, "__module__", None))
        member = str(getattr(value, "__name__", None))
        if getattr(sys.modules.get(module), member, None) is not value:
            return None
        name = f"{module}.{member}"
    if name.partition(".")[0] not in LIBRARIES:
        return None
    if any(REACHES_OUTSIDE.fullmatch(part) for part in name.split(".")):
        raise _CannotTell
    return name


def _library_version(name: str) -> str:
    from importlib.metadata import PackageNotFoundError, version

    library = name.partition(".")[0]
    if library not in LIBRARIES:
        raise _CannotTell
    if library in sys.stdlib_module_names:
        return sys.version
    try:
        return version(library)
    except PackageNotFoundError:
        raise _CannotTell from None


def _is_own_source(module: ModuleType) -> bool:
    """Whether this is a file of Python from outside the standard library."""
    standard = module.__name__.partition(".")[0] in sys.stdlib_module_names
    return not standard and str(getattr(module, "__file__", None)).endswith(".py")


def _source(module: ModuleType | None) -> str | None:
    """A run's process imports a module afresh, so its file counts as well as what is loaded here.

    The functions of a script or a notebook travel as they are.
    """
    if module is None or module.__name__ == "__main__":
        return None
    if not _is_own_source(module):
        raise _CannotTell
    return hashlib.sha256(Path(str(module.__file__)).read_bytes()).hexdigest()
