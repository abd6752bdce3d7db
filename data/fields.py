"""Checks that turn what a user passes into the validated fields of an instance.

Each takes the `place` of a value, such as "links[3].capacity", which an InputError then names.
"""

import re
from collections import Counter
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError, unknown
from ..core.files import plain

LARGEST = 1e30  # far above any rate or cost, and low enough that products of them stay finite
LARGEST_WHOLE = 10**15  # a float holds every whole number up to this

Array: TypeAlias = NDArray[np.float64]
Checks: TypeAlias = Mapping[str, Callable[[str, Any], Any]]
NO_CHECKS: Checks = {}


class Record(msgspec.Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """A link or a demand: the text fields are names, and the numbers are amounts."""


R = TypeVar("R", bound=Record)


def sequence(place: str, value: Any) -> list[Any]:
    """Return the `value` at a `place` as a list, if it is any iterable but text or a mapping."""
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        raise InputError(f"{place} is {value!r:.60}; give a list")
    return list(value)


def text(place: str, value: Any) -> str:
    """Return the `value` at a `place` as a name.

    Whole numbers are names too, as networkx and spreadsheets have them.
    """
    if isinstance(value, bool) or not isinstance(value, str | int | np.integer) or value == "":
        raise InputError(f"{place} is {value!r:.60}; give a name as text")
    if not str(value).isascii() and re.search("[\ud800-\udfff]", str(value)):
        raise InputError(f"{place} is {value!r:.60}, with half a character; write it again")
    return str(value)


def names(place: str, values: Any) -> tuple[str, ...]:
    """Return the `values` at a `place` as a tuple of distinct names."""
    found = tuple(text(f"{place}[{i}]", v) for i, v in enumerate(sequence(place, values)))
    for name, count in Counter(found).items():
        if count > 1:
            raise InputError(f'{place} has "{name}" {count} times; give each a name of its own')
    return found


def amount(place: str, value: Any, positive: bool = False) -> float:
    """Return the `value` at a `place` as a finite number: 0 or more, or above 0 if `positive`."""
    number = isinstance(value, int | float | np.integer | np.floating) and type(value) is not bool
    if not number or not 0 <= value <= LARGEST or (positive and value == 0):
        least = "above 0" if positive else "0 or more"
        raise InputError(
            f"{place} is {value!r:.60}; give a number, {least} and at most {LARGEST:g}"
        )
    return float(value)


def whole(place: str, value: Any, least: int = 0) -> int:
    """Return the `value` at a `place` as a whole number from `least`. A frame has 3 as 3.0."""
    number = isinstance(value, int | float | np.integer | np.floating) and type(value) is not bool
    if not number or not least <= value <= LARGEST_WHOLE or value % 1:
        raise InputError(
            f"{place} is {value!r:.60}; give a whole number, from {least} to {LARGEST_WHOLE:g}"
        )
    return int(value)


def array(
    place: str,
    value: Any,
    shape: Mapping[str, int],
    mesh: bool = False,
    labels: Sequence[Sequence[str]] = (),
) -> Array:
    """Return the `value` at a `place` as a read-only array of amounts.

    With `mesh`, the last two axes are [from][to], and the diagonal is ignored. `shape` names each
    axis and gives its length. With `labels` for each axis, an error names an entry by them.
    """
    lengths = tuple(shape.values())
    wanted = "give numbers as " + "".join(f"[{axis}: {size}]" for axis, size in shape.items())
    try:
        found = np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{place} is ragged or holds what is no number; {wanted}") from None
    if found.size == 0 and 0 in lengths:
        found = found.reshape(lengths)
    if found.shape != lengths:
        raise InputError(f"{place} has the shape {list(found.shape)}; {wanted}")
    if mesh:
        diagonal = np.arange(lengths[-1])
        found[..., diagonal, diagonal] = 0.0
    valid = (found >= 0) & (found <= LARGEST)
    if not valid.all():
        index = np.unravel_index(np.argmin(valid), lengths)
        entry = [labels[axis][int(i)] if labels else i for axis, i in enumerate(index)]
        amount(place + "".join(f"[{label}]" for label in entry), float(found[index]))
    found.flags.writeable = False
    return found


def record(
    place: str, raw: Any, kind: type[R], nodes: Mapping[str, int], lists: Checks = NO_CHECKS
) -> R:
    """Return a link or a demand of a `kind`, from the `raw` dictionary at a `place`.

    `lists` has a check for each key that holds neither a name nor an amount. The keys are those of
    the file format, and any ends must be among the `nodes`.
    """
    given = raw
    if type(raw) is not dict:
        given = dict(raw) if isinstance(raw, Mapping) else plain(raw)
    keys = kind.__struct_encode_fields__
    if not isinstance(given, dict):
        raise InputError(f"{place} is {raw!r:.60}; give an object with the keys {', '.join(keys)}")
    checked: dict[str, Any] = {}
    for key, value in given.items():
        if key not in keys:
            raise InputError(f"{place}: {unknown('key', key, keys)}")
        if value is None:
            continue
        if key in lists:
            checked[key] = lists[key](f"{place}.{key}", value)
        elif key in ("from", "to", "source", "target", "client"):
            checked[key] = node(f"{place}.{key}", value, nodes)
        elif key in ("name", "circuit"):
            checked[key] = text(f"{place}.{key}", value)
        else:
            checked[key] = amount(f"{place}.{key}", value)
    try:
        return msgspec.convert(checked, kind)
    except msgspec.ValidationError as error:
        missing = re.search("`(.*)`", str(error))
        raise InputError(f'{place} has no "{missing and missing[1]}"; add it') from None


def records(
    place: str, raws: Any, kind: type[R], nodes: Mapping[str, int], lists: Checks = NO_CHECKS
) -> tuple[R, ...]:
    """Return a `record` for each of the `raws` at a `place`, by `kind`, `nodes` and `lists`."""
    listed = enumerate(sequence(place, raws))
    return tuple(record(f"{place}[{i}]", raw, kind, nodes, lists) for i, raw in listed)


def node(place: str, value: Any, nodes: Mapping[str, int], kind: str = "node") -> str:
    """Return the `value` at a `place` as the name of one of the `nodes`, or things of a `kind`."""
    name = text(place, value)
    if name not in nodes:
        raise InputError(f"{place}: {unknown(kind, name, nodes)}")
    return name


def numbered(stem: str, taken: Container[str], first: int = 1) -> tuple[str, int]:
    """Return the first of stem, stem#2, stem#3, ... that is not taken, with its number."""
    number = first
    while (name := stem if number == 1 else f"{stem}#{number}") in taken:
        number += 1
    return name, number


def labels(place: str, given: Sequence[str | None], defaults: Iterable[str]) -> tuple[str, ...]:
    """Name each item: by its given name, or else by its default and its order among equals.

    `given` has a name or None for each item of the list at `place`, and `defaults` a name for each.
    """
    taken = set(names(place, [name for name in given if name is not None]))
    last: dict[str, int] = {}
    found = []
    for name, default in zip(given, defaults, strict=True):
        if name is None:
            name, last[default] = numbered(default, taken, last.get(default, 1))
            taken.add(name)
        found.append(name)
    return tuple(found)
