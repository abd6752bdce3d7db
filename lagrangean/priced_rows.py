"""A relaxation's priced rows as the user sees them: their names, and their multipliers' units."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import Any, Protocol

import numpy as np

from ..core.errors import InputError, unknown
from .loop import Evaluation, Vector

MOST_SUGGESTED = 5_000  # among more names, the nearest to a wrong one takes too long to find
PUNCTUATED = re.compile(r"""^\||[][(),.'":\\]""")
NUMERIC = re.compile(r"[-+]?[0-9]+([eE][-+]?[0-9]+)?|[-+]?inf|nan")


def row_name(family: str, *index: str | int) -> str:
    """Return the name that a Pyomo model gives the row of a `family` at an `index`.

    A name is quoted if it could be read as a number or as several. Pyomo is slow to import, and
    the tuned methods do without it.
    """
    return f"{family}[{','.join(map(_index_name, index))}]"


@lru_cache(maxsize=10_000)
def _index_name(entry: str | int) -> str:
    if not isinstance(entry, str):
        return str(entry)
    quoted = repr(str(entry))
    bare = quoted[1:-1]
    return quoted if PUNCTUATED.search(bare) or NUMERIC.fullmatch(bare) else bare


class PricedRows:
    """Converts between the user's multipliers and those of a relaxation's kernels.

    Where that is no plain scaling, a subclass overrides `inward` and `outward`.

    Args:
        names: Returns the name of each row. It is called only if they are needed.
        floor: The least value of each of the user's multipliers: 0, or -inf for an equation.
        unit: The user's multipliers are the relaxation's times this.
    """

    def __init__(
        self, names: Callable[[], Sequence[str]], floor: Vector, unit: Vector | float = 1.0
    ) -> None:
        self.floor = floor
        self._name_rows = names
        self._unit = unit

    @cached_property
    def names(self) -> list[str]:
        """The name of each row."""
        return list(self._name_rows())

    def inward(self, multipliers: Vector) -> Vector:
        """Return the user's `multipliers` as the relaxation takes them."""
        return multipliers / self._unit

    def outward(self, evaluation: Evaluation) -> Evaluation:
        """Return the relaxation's `evaluation` in the user's units."""
        unit = self._unit
        planes = evaluation.planes
        if planes is not None:
            heights, slopes = planes
            slopes = slopes.tocsr().astype(np.float64)
            slopes.data /= np.broadcast_to(unit, len(self.floor))[slopes.indices]
            planes = (heights, slopes)
        return Evaluation(
            evaluation.multipliers * unit,
            evaluation.value,
            evaluation.subgradient / unit,
            evaluation.proven,
            planes,
            evaluation.solution,
        )


class DualFunction(Protocol):
    """A problem's part of `flowbound.relaxation`. It is made from an instance and a run."""

    @property
    def rows(self) -> PricedRows:
        """The priced rows."""

    def evaluate(self, multipliers: Vector) -> Evaluation:
        """Return a proven value and a `solution` at checked `multipliers`, in the user's units."""


def read_multipliers(rows: PricedRows, given: Any, place: str) -> Vector:
    """Return a fresh array with a finite number for each of the `rows`, or refuse what is `given`.

    A Series or a mapping is read by name, and the rows that it leaves out get 0. `place` is what
    an error calls the numbers.
    """
    count = len(rows.floor)
    if not isinstance(given, np.ndarray) and hasattr(given, "items"):
        given = _in_order(rows, given, place)
    multipliers = as_numbers(given, place)
    if multipliers.shape != (count,):
        has = (
            f"length {len(multipliers):,}"
            if multipliers.ndim == 1
            else f"shape {multipliers.shape}"
        )
        raise InputError(f"{place} has the {has}; give {count:,} numbers, one for each priced row")
    finite = np.isfinite(multipliers)
    if not finite.all():
        row = int(np.argmin(finite))
        number = "NaN" if np.isnan(multipliers[row]) else multipliers[row]
        raise InputError(f"{place} has {number} for the row {rows.names[row]}; give finite numbers")
    return multipliers


def require_floor(rows: PricedRows, multipliers: Vector, place: str) -> None:
    """Refuse `multipliers` below the floor of their `rows`; `place` is what an error calls them."""
    below = multipliers < rows.floor
    if below.any():
        row = int(np.argmax(below))
        raise InputError(
            f"{place} has {multipliers[row]:g} for the row {rows.names[row]}, which gives no "
            f"bound; give at least its floor of {rows.floor[row]:g}"
        )


def as_numbers(given: Any, place: str) -> Vector:
    """Return what is `given` as a fresh array of floats; `place` is what an error calls it."""
    with suppress(TypeError, ValueError, OverflowError):
        if not np.iscomplexobj(given):
            return np.array(given, dtype=np.float64)
    raise InputError(f"{place} is {given!r:.60}; give an array of real numbers")


def _in_order(rows: PricedRows, given: Any, place: str) -> Any:
    """Return the entries of a mapping, a Series or a table's one row, in the order of the rows."""
    if getattr(given, "ndim", 1) == 2:
        if len(given) != 1:
            raise InputError(f"{place} is a table of {len(given):,} rows; give one, as .iloc[-1]")
        given = given.iloc[0]
    labels = [label for label, _ in given.items()]
    values = [value for _, value in given.items()]
    unlabelled = not isinstance(given, Mapping) and labels == list(range(len(labels)))
    if unlabelled or labels == rows.names:
        return values
    positions = {name: position for position, name in enumerate(rows.names)}
    if len(positions) < len(rows.names):
        raise InputError(f"{place} goes by name, but two rows have the same; give an array")
    ordered = [0.0] * len(positions)
    seen = set()
    for label, value in zip(map(str, labels), values, strict=True):
        if label not in positions:
            raise InputError(
                f"{place}: {unknown('priced row', label, rows.names[:MOST_SUGGESTED])}"
            )
        if label in seen:
            raise InputError(f"{place} names the row {label} twice; keep one")
        seen.add(label)
        ordered[positions[label]] = value
    return ordered
