"""Reading a pandas Series, a frame or a mapping by its labels, and never by its order."""

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core.errors import InputError, listing, unknown
from .levels import level_order, role_of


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


def is_labelled(value: Any) -> bool:
    """Tell a Series, a frame or a mapping."""
    return isinstance(value, Mapping) or is_pandas(value)


def is_stacked(value: Any) -> bool:
    """Tell a Series whose labels have several levels."""
    return is_pandas(value) and value.ndim == 1 and value.index.nlevels > 1


def labels_of(value: Any, axis: int = 0) -> list[str]:
    """Return the labels along one axis of a Series or a frame, and none for anything else."""
    if not is_pandas(value) or axis >= len(value.axes):
        return []
    return [str(label) for label in value.axes[axis]]


def in_order(
    place: str, value: Any, axes: Sequence[Axis], current: Any = None, absent: Any = math.nan
) -> Any:
    """Return a table with its entries in the order of the axes' names.

    `value` is a Series, a frame, a mapping, or lists of these; what has no labels is returned as
    it is. Entries that it does not name are those of `current`. Without `current`, it must name
    them all; but a Series with a level for each axis leaves them at `absent`, a number or a table.
    `place` stands for the table in errors.
    """
    if not axes:
        return value
    if is_pandas(value) and value.ndim == 2:
        value = _series_if_list(value, axes)
    if is_stacked(value) and value.index.nlevels == len(axes):
        return _stacked_in_order(place, value, axes, absent if current is None else current)
    if is_pandas(value) and value.ndim == 2 and len(axes) == 2:
        return _frame_in_order(place, value, axes, current)
    if is_stacked(value) or _has_tuple_keys(value, axes):
        value = _nested(place, value)
    if isinstance(value, Mapping) or (is_pandas(value) and value.ndim == 1):
        return _entries_in_order(place, value, axes, current)
    if isinstance(value, list | tuple) and len(axes) > 1:
        return [in_order(f"{place}[{i}]", row, axes[1:]) for i, row in enumerate(value)]
    if is_pandas(value):
        raise InputError(f"{place} is a frame; give one of its columns, or a frame for each entry")
    return value


def _series_if_list(frame: Any, axes: Sequence[Axis]) -> Any:
    """Return a frame that lists one entry in each row as a Series, and a matrix as it is."""
    if len(frame.columns) == len(axes) + 1 > 2:
        titles = [title for title in frame.columns if role_of(title)]
        is_matrix = any(_knows(frame.columns, axis) for axis in axes)
        if len(titles) == len(axes) and not is_matrix:
            frame = frame.set_index(titles)
    if len(frame.columns) == 1 and frame.index.nlevels == len(axes):
        return frame.iloc[:, 0]
    return frame


def _frame_in_order(place: str, frame: Any, axes: Sequence[Axis], current: Any) -> Any:
    down, across = axes
    only_down = _names_entries(frame.columns, down) and not _names_entries(frame.columns, across)
    if only_down or _is_transposed(frame.index, frame.columns, axes):
        frame = frame.T
    whole = current is None
    rows = positions_of(place, list(frame.index), down, whole)
    columns = positions_of(place, list(frame.columns), across, whole)
    table = np.zeros((len(down.names), len(across.names))) if whole else np.array(current)
    table[np.ix_(rows, columns)] = _numbers(place, frame)
    return table


def _stacked_in_order(place: str, series: Any, axes: Sequence[Axis], others: Any) -> Any:
    """Read a Series with a level for each axis. Entries that it does not name are `others`."""
    index = series.index
    if index.has_duplicates:
        raise InputError(f"{place} has the label {index[index.duplicated()][0]} twice; keep one")
    if len(axes) == 2:
        order = [1, 0] if _is_transposed(index.unique(0), index.unique(1), axes) else [0, 1]
    else:
        order = level_order(index.names)
    index = index.set_names([None] * len(axes))  # a title may be a number too
    entries = []
    for level, axis in zip(order, axes, strict=True):
        codes, labels = index.get_level_values(level).factorize(use_na_sentinel=False)
        positions = positions_of(place, list(labels), axis, whole=False)
        entries.append(np.array(positions, dtype=np.int64)[codes])
    table = np.full([len(axis.names) for axis in axes], others, dtype=np.float64)
    table[tuple(entries)] = _numbers(place, series)
    return table


def _is_transposed(first: Any, second: Any, axes: Sequence[Axis]) -> bool:
    """Tell whether two indexes come in the other order than the axes: by labels, or else titles."""
    down, across = axes
    as_given = _knows(first, down) and _knows(second, across)
    transposed = _knows(first, across) and _knows(second, down)
    if as_given != transposed:
        return transposed and not _knows(second, across)
    if not _knows(second, across) and not _knows(first, down) and _knows(first, across):
        return True  # so that the error is about the label that is misspelt
    return level_order([first.name, second.name]) == [1, 0]


def _knows(labels: Any, axis: Axis) -> bool:
    return _names_entries(labels, axis) or set(map(str, labels)) <= set(axis.aliases)


def _numbers(place: str, table: Any) -> Any:
    try:
        return table.to_numpy(dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{place} holds what is no number; give numbers alone") from None


def _has_tuple_keys(value: Any, axes: Sequence[Axis]) -> bool:
    """Tell a mapping such as {(program, node): 5}. A tuple may also be the name of one node."""
    if not isinstance(value, Mapping) or len(axes) < 2 or _names_entries(value, axes[0]):
        return False
    return all(isinstance(key, tuple) and len(key) == len(axes) for key in value)


def _entries_in_order(place: str, value: Any, axes: Sequence[Axis], current: Any) -> list[Any]:
    axis = axes[0]
    items = list(value.items())
    positions = positions_of(place, [label for label, _ in items], axis, whole=current is None)
    entries = [None] * len(axis.names) if current is None else list(current)
    for position, (label, entry) in zip(positions, items, strict=True):
        entries[position] = in_order(f"{place}[{label}]", entry, axes[1:], entries[position])
    return entries


def _nested(place: str, series: Any) -> dict[Any, Any]:
    """Return a Series or a mapping whose labels are tuples as mappings within mappings."""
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


def positions_of(place: str, labels: list[Any], axis: Axis, whole: bool) -> list[int]:
    """Return where each of the `labels` is on the `axis`. With `whole`, none may be left out.

    `place` stands for the table in errors.
    """
    texts = [str(label) for label in labels]
    if axis.aliases and texts == list(axis.aliases):
        return list(range(len(texts)))
    if not _names_entries(texts, axis) and _only_count_rows(labels, axis):
        return list(range(len(texts)))
    aliased = sorted(texts) == sorted(axis.aliases) or _some_aliases(place, texts, axis)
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


def _some_aliases(place: str, texts: list[str], axis: Axis) -> bool:
    """Tell whether labels are some of the aliases. They may not be other entries' names too."""
    if not set(texts) < set(axis.aliases):
        return False
    name_of = dict(zip(axis.aliases, axis.names, strict=False))
    if _names_entries(texts, axis) and any(name_of.get(text) != text for text in texts):
        raise InputError(
            f"{place}: {listing(texts)} may be names, or the labels of the table that gave the "
            f"{axis.kind}s; give the {axis.kind}s' names as a list"
        )
    return True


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
