"""Writing a model as an LP or MPS file that other solvers read."""

import re
import tempfile
import unicodedata
from pathlib import Path
from typing import Any

from pyomo.opt import ProblemFormat

from ..core.errors import InputError
from ..core.files import PathLike, replacing
from ..core.host import insulated
from ..data.instance import Instance
from .table import formulate

ENDLESS_BOUND = re.compile(rb" [LU]I BOUND (\S+) (-?)10E20\s")
LONGEST_LABEL = 200  # readers stop at 255 characters, and Pyomo adds a few to a row's name


class _Labeler:
    """Makes names that are readable, distinct, and made only of what every reader accepts."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def __call__(self, component: Any) -> str:
        stem = str(component.parent_component().local_name)
        index = component.index()
        if index is not None:
            parts = index if isinstance(index, tuple) else (index,)
            stem += f"({','.join(map(_safe, parts))[:LONGEST_LABEL]})"
        label = stem
        number = 1
        while label in self._taken:
            number += 1
            label = f"{stem}_{number}"
        self._taken.add(label)
        return label


def _safe(name: object) -> str:
    letters = unicodedata.normalize("NFKD", str(name).replace("->", "_to_"))
    return re.sub(r"[^A-Za-z0-9]", "_", re.sub("[\u0300-\u036f]", "", letters))


@insulated
def export(instance: Instance, path: PathLike) -> bool:
    """Write an `instance`'s exact model to an .lp or .mps `path`; say whether it has tangents."""
    ending = Path(path).suffix.lower()
    if ending not in (".lp", ".mps"):
        raise InputError(f"{path}: the ending chooses the format; use .lp or .mps")
    model = formulate(instance).model
    model.name = _safe(model.local_name)[:LONGEST_LABEL]
    with replacing(path) as scratch:
        if ending == ".mps":
            _write_mps(model, scratch)
        else:
            model.write(str(scratch), ProblemFormat.cpxlp, io_options={"labeler": _Labeler()})
    return len(model.component("tangents") or ()) > 0


def _write_mps(model: Any, path: Path) -> None:
    """Write free MPS without the extensions that GLPK refuses.

    Every model minimises, which needs no OBJSENSE. Pyomo writes an integer's missing bound as
    10E20; between integer markers, it can be an infinite one.
    """
    options = {"labeler": _Labeler(), "skip_objective_sense": True}
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, "model.mps")
        model.write(str(draft), ProblemFormat.mps, io_options=options, int_marker=True)
        with draft.open("rb") as lines, path.open("wb") as file:
            for line in lines:
                if endless := ENDLESS_BOUND.match(line):
                    name, minus = endless.groups()
                    line = b" %s BOUND %s\n" % (b"MI" if minus else b"PL", name)
                file.write(line)
