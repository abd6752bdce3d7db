"""Writing a model as an LP or MPS file that other solvers read."""

import re
import unicodedata
from pathlib import Path
from typing import Any

from pyomo.opt import ProblemFormat

from ..core.errors import InputError
from ..core.files import PathLike, replacing
from ..data.instance import Instance
from .formulation import uncollected
from .formulations import formulate

FORMATS = {".lp": ProblemFormat.cpxlp, ".mps": ProblemFormat.mps}
LONGEST_LABEL = 200  # readers stop at 255 characters, and Pyomo adds a few to a row's name


class _Labeler:
    """Makes names that are readable, distinct, and made only of what every reader accepts."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def __call__(self, component: Any) -> str:
        stem, index = str(component.parent_component().local_name), component.index()
        if index is not None:
            parts = index if isinstance(index, tuple) else (index,)
            stem += f"({','.join(map(_safe, parts))[:LONGEST_LABEL]})"
        label, number = stem, 1
        while label in self._taken:
            number += 1
            label = f"{stem}_{number}"
        self._taken.add(label)
        return label


def _safe(name: object) -> str:
    letters = unicodedata.normalize("NFKD", str(name).replace("->", "_to_"))
    return re.sub(r"[^A-Za-z0-9]", "_", re.sub("[\u0300-\u036f]", "", letters))


def export(instance: Instance, path: PathLike) -> bool:
    """Write the exact model in the format of the path's ending; say whether it has tangents."""
    ending = Path(path).suffix.lower()
    if ending not in FORMATS:
        raise InputError(f"{path}: the ending chooses the format; use .lp or .mps")
    with uncollected():
        model = formulate(instance).model
    with replacing(path) as scratch:
        model.write(str(scratch), format=FORMATS[ending], io_options={"labeler": _Labeler()})
    return model.component("tangents") is not None
