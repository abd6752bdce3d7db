"""A benchmark's files: its table of runs, and the folder with each run's result."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import InputError, InputWarning
from ..core.files import PathLike, check_writable, make_folder, replacing
from ..core.spreadsheet import digest, read_csv
from ..methods.table import METHODS
from .compare import COLUMNS, compared
from .runner import Row
from .saving import SavedRows

IDENTITY = ["instance", "method", "seed"]
RESULT_JSON = "result_json"  # a job's row brings its result along, as workers share no disk
LONGEST_NAME = 40  # characters of an instance's or a method's name, in a file's


def read_runs(path: PathLike) -> pd.DataFrame:
    """Read the CSV file of a benchmark."""
    runs = read_csv(path, COLUMNS, "a benchmark")
    if "result" in runs:
        runs["result"] = runs["result"].map(lambda x: str(x).removeprefix("'"), na_action="ignore")
    if "best_bound" not in runs:  # in such a file, only its name tells a method of ours
        names = zip(runs["problem"], runs["method"], strict=True)
        ours = [str(name).partition(" ")[0] in METHODS.get(problem, ()) for problem, name in names]
        runs["best_bound"] = runs["bound"].where(np.array(ours, dtype=bool))
    return runs


def tabulated(rows: list[Row]) -> pd.DataFrame:
    """Compare the `rows`. A proof by a user's function counts only while its run is among them."""
    return compared(pd.DataFrame(rows).assign(best_proven=False))


class SavedRuns(SavedRows):
    """The runs in the CSV file `output`, and their results in the folder `results`.

    Either may be None.
    """

    def __init__(self, output: PathLike | None, results: PathLike | None) -> None:
        super().__init__(output, read_runs, tabulated, IDENTITY)
        self._results = results
        if results is not None:
            make_folder(results)
            check_writable(Path(results, "result.json"))

    def resumed(self, head: Row, row: Row) -> Row | None:
        """Take over today's target and reference values, unless a wanted result is missing."""
        row = row | {name: value for name, value in head.items() if value is not None}
        if self._results is None or row["status"] == "overrun":
            return row
        path = Path(self._results, _file_name(head))
        is_kept = str(row.get("result")).endswith(path.name) and path.is_file()
        return row | {"result": str(path)} if is_kept else None

    def received(self, row: Row) -> Row:
        """Write the run's result. If that fails, the row stays, and names no file."""
        content = row.pop(RESULT_JSON, None)
        if self._results is None:
            return row
        if content is None:
            return row | {"result": None}
        path = Path(self._results, _file_name(row))
        try:
            with replacing(path) as scratch:
                scratch.write_bytes(content)
        except InputError as error:
            warnings.warn(f"a run's result is not kept: {error}", InputWarning, stacklevel=2)
            return row | {"result": None}
        return row | {"result": str(path)}

    def replaced(self, earlier: Row, row: Row) -> Row:
        """Keep what was known of the instance's optimum."""
        if earlier["content"] != row["content"]:
            return row
        objectives = _known(earlier.get("best_known"), row.get("best_known"))
        bounds = _known(earlier.get("best_bound"), row.get("best_bound"))
        return row | {
            "best_known": min(objectives, default=None),
            "best_bound": max(bounds, default=None),
        }


def _known(*figures: Any) -> list[float]:
    return [figure for figure in figures if pd.notna(figure)]


def _file_name(row: Row) -> str:
    """Only letters and digits of the names get into it. The digest tells any two runs apart."""
    words = [
        re.sub(r"[^A-Za-z0-9]+", "-", row[column])[:LONGEST_NAME].strip("-") or column
        for column in ("instance", "method")
    ]
    run = digest([row[column] for column in (*IDENTITY, "key")])
    return "_".join([*words, f"seed{row['seed']}", run]) + ".json"
