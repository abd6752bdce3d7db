"""Reading a pandas Series, a frame or a mapping by its labels, and never by its order."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core.errors import InputError, listing, unknown


class Axis(NamedTuple):
    """One axis of a table: what its entries are, and their names in order.

    `aliases` are other labels for the same entries, such as the index of the Series that gave the
    names.
    """

    kind: str
    names: Sequence[str]
    aliases: Sequence[str] = ()


def is_pandas(value: Any) -> bool:
    """Tell a Series or a frame, without importing pandas."""
    return hasattr(value, "iloc") and hasattr(value, "axes")


def labels_of(value: Any, axis: int = 0) -> list[str]:
    """Return the labels along one axis of a Series or a frame, and none for anything else."""
    if not is_pandas(value) or axis >= len(value.axes):
        return []
    return [str(label) for label in value.axes[axis]]


def in_order(place: str, value: Any, axes: Sequence[Axis], current: Any = None) -> Any:
    """Return a table with its entries in the order of the axes' names.

    `value` is a Series, a frame, a mapping, or lists of these; what has no labels is returned as
    it is. Entries that it does not name are those of `current`. Without `current`, it must name
    them all. `place` stands for the table in errors.
    """
    if not axes:
        return value
    if is_pandas(value) and value.ndim == 2 and len(axes) == 2:
        return _frame_in_order(place, value, axes, current)
    if is_pandas(value) and value.ndim == 1 and value.index.nlevels > 1:
        value = _nested(place, value)
    if isinstance(value, Mapping) or (is_pandas(value) and value.ndim == 1):
        return _entries_in_order(place, value, axes, current)
    if isinstance(value, list | tuple) and len(axes) > 1:
        return [in_order(f"{place}[{i}]", row, axes[1:]) for i, row in enumerate(value)]
    if is_pandas(value):
        raise InputError(f"{place} is a frame; give one of its columns, or a frame for each entry")
    return value


def _frame_in_order(place: str, frame: Any, axes: Sequence[Axis], current: Any) -> Any:
    down, across = axes
    if not _names_entries(frame.columns, across) and _names_entries(frame.columns, down):
        frame = frame.T
    whole = current is None
    rows = _positions(place, list(frame.index), down, whole)
    columns = _positions(place, list(frame.columns), across, whole)
    table = np.zeros((len(down.names), len(across.names))) if whole else np.array(current)
    try:
        table[np.ix_(rows, columns)] = frame.to_numpy(dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{place} holds what is no number; give numbers alone") from None
    return table


def _entries_in_order(place: str, value: Any, axes: Sequence[Axis], current: Any) -> list[Any]:
    axis = axes[0]
    items = list(value.items())
    positions = _positions(place, [label for label, _ in items], axis, whole=current is None)
    entries = [None] * len(axis.names) if current is None else list(current)
    for position, (label, entry) in zip(positions, items, strict=True):
        entries[position] = in_order(f"{place}[{label}]", entry, axes[1:], entries[position])
    return entries


def _nested(place: str, series: Any) -> dict[Any, Any]:
    """Return a Series with several levels of labels as mappings within mappings."""
    nested: dict[Any, Any] = {}
    for labels, entry in series.items():
        inner = nested
        for label in labels[:-1]:
            inner = inner.setdefault(label, {})
        if labels[-1] in inner:
            raise InputError(f"{place} has the label {labels} twice; keep one")
        inner[labels[-1]] = entry
    return nested


def _names_entries(labels: Any, axis: Axis) -> bool:
    return set(map(str, labels)) <= set(axis.names)


def _positions(place: str, labels: list[Any], axis: Axis, whole: bool) -> list[int]:
    """Return where each label is on the axis. With `whole`, no entry may be left out."""
    texts = [str(label) for label in labels]
    if axis.aliases and texts == list(axis.aliases):
        return list(range(len(texts)))
    if not _names_entries(texts, axis) and _only_count_rows(labels, axis):
        return list(range(len(texts)))
    aliased = sorted(texts) == sorted(axis.aliases)
    position = {name: i for i, name in enumerate(axis.aliases if aliased else axis.names)}
    seen = set()
    for text in texts:
        if text not in position:
            fault = unknown(axis.kind, text, axis.names)
            raise InputError(f"{place}: {fault} (labels are names; .to_numpy() goes by position)")
        if text in seen:
            raise InputError(f'{place} has the label "{text}" twice; keep one')
        seen.add(text)
    if whole and (absent := [name for name in position if name not in seen]):
        raise InputError(f"{place} has no entry for {listing(absent)}; give one for each")
    return [position[text] for text in texts]


def _only_count_rows(labels: list[Any], axis: Axis) -> bool:
    """Tell whether labels are the rising numbers that pandas gives to rows with no names.

    Numbers of which some are names, as 0, 1, 2 beside the nodes 1, 2, 3, count only if they are
    pandas' own: 0, 1, 2 and so on.
    """
    if len(labels) != len(axis.names):
        return False
    if not all(isinstance(label, numbers.Integral) for label in labels):
        return False
    if labels == list(range(len(labels))):
        return True
    return labels == sorted(set(labels)) and set(map(str, labels)).isdisjoint(axis.names)
