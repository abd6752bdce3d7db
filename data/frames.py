"""What the frames of all problems share: those of an instance, and the tables of a result."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import InputError
from ..core.result import Result, Solution
from .fields import Array
from .labelled import Axis
from .listings import Listing
from .network import Network
from .view import View


def listing_frame(listed: Listing) -> pd.DataFrame:
    """Return the rows of a listing by name, with the columns that any of them has."""
    columns = [column for column in listed.columns if column != "name"]
    present = {column for row in listed.rows for column in row}
    shown = [column for column in columns if column in present] or columns
    cells = {column: [row.get(column, np.nan) for row in listed.rows] for column in shown}
    return pd.DataFrame(cells, index=pd.Index(listed.names, name=listed.kind))


def table_frame(
    key: str, table: Array, axes: Sequence[Axis], titles: Sequence[str]
) -> pd.DataFrame:
    """Return a copy of a `table`, with the names of its `axes` under their `titles`.

    With two axes it is a matrix. With more it has a row for each entry, and the one column `key`.
    """
    if len(axes) == 2:
        index = pd.Index(axes[0].names, name=titles[0])
        columns = pd.Index(axes[1].names, name=titles[1])
        return pd.DataFrame(table.copy(), index=index, columns=columns)
    entries = pd.MultiIndex.from_product([axis.names for axis in axes], names=titles)
    return pd.DataFrame({key: table.flatten()}, index=entries)


def solution_of(view: View, result: Result) -> Solution:
    """Return the solution of a `result`, which must belong to the instance with this `view`."""
    if result.solution is None:
        raise InputError(f"the result has no solution to tabulate; its status is {result.status}")
    # A result of `relax` also names its rows and blocks.
    if result.names and not view.names.items() <= result.names.items():
        raise InputError(
            "the result has other names than the instance; give the one that it solves"
        )
    return result.solution


def share(used: Any, capacity: Any) -> Array:
    """Return used / capacity, and 0 where there is no capacity."""
    capacity = np.asarray(capacity, dtype=np.float64)
    shares = np.zeros(capacity.shape)
    np.divide(used, capacity, out=shares, where=capacity > 0)
    return shares


def prices(result: Result, key: str, shape: tuple[int, ...]) -> Array:
    """Return a `result`'s multipliers under `key`, or NaN if it has none of this `shape`."""
    found = np.array(result.multipliers.get(key, np.nan), dtype=np.float64)
    return found if found.shape == shape else np.full(shape, np.nan)


def link_table(network: Network, capacity: Any, flow: Any, **others: Any) -> pd.DataFrame:
    """Return a row for each link of the `network`: its `capacity`, `flow` and `others` by name."""
    columns = {
        "from": [link.source for link in network.links],
        "to": [link.target for link in network.links],
        "capacity": capacity,
        "flow": flow,
        "utilisation": share(flow, capacity),
    }
    return pd.DataFrame(columns | others, index=pd.Index(network.names, name="link"))
