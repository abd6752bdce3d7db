"""Records: named numbers that a kernel can change, where a named tuple's would be fixed.

Declare the fields in a class, and annotate with its numba type:

    class Tally:
        work: int
        best: float

    TallyRecord: TypeAlias = Annotated[Tally, record_type(Tally)]

`new_record(Tally)` then has `.work` and `.best`, in Python and in kernels alike. It is passed by
reference, also as a field of a named tuple.
"""

import typing
from functools import cache
from typing import Any, TypeVar

import numba
import numpy as np

FIELD_TYPES = {int: np.int64, float: np.float64, bool: np.bool_}
CACHE_LINE = 64  # bytes

Fields = TypeVar("Fields")


@cache
def _dtype(fields: type) -> np.dtype[Any]:
    listed = [(name, FIELD_TYPES[hint]) for name, hint in typing.get_type_hints(fields).items()]
    return np.dtype((np.record, np.dtype(listed, align=True)))


def record_type(fields: type) -> Any:
    """Return numba's type for the class `fields`, whose annotations are int, float or bool."""
    return numba.from_dtype(_dtype(fields))


def new_record(fields: type[Fields]) -> Fields:
    """Return a record of zeros, with the annotations of the class `fields`.

    It has its cache lines to itself, so threads that write to their own records do not wait.
    """
    dtype = _dtype(typing.cast(type, fields))
    padding = CACHE_LINE // dtype.itemsize + 1
    return typing.cast(Fields, np.zeros(2 * padding + 1, dtype)[padding])
