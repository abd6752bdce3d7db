"""What the result tables of all problems share."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import InputError
from ..core.result import Result, Solution
from .fields import Array
from .network import Network
from .view import View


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
