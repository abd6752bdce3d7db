"""The rows from which two plans are compared."""

from collections.abc import Iterator
from typing import NamedTuple

from .renaming import Change, Renaming

OPPOSITES = {
    "new": "gone",
    "gone": "new",
    "copy added": "copy dropped",
    "copy dropped": "copy added",
}


class Difference(NamedTuple):
    """A `Change`, with the node or scenario that is its `place`, and what it costs `extra`."""

    change: str
    name: str
    before: str = ""
    after: str = ""
    place: str = ""
    extra: float | None = None


class Cost(NamedTuple):
    """A part of a plan's objective. `words` says what it pays for, where the amount does not."""

    kind: str
    name: str
    amount: float
    words: str | None = None


def changed_detours(
    before: dict[str, str], after: dict[str, str], renaming: Renaming, s: int
) -> Iterator[Difference]:
    """Yield how the detours differ in scenario `s` of those that a `renaming` leads to.

    `before` and `after` have them in words, by demand. Only demands of both plans count.
    """
    shared = set(renaming.then["demands"]).intersection(renaming.now["demands"])
    for demand in before | after:
        old = before.get(demand, "normal route")
        new = after.get(demand, "normal route")
        if demand in shared and old != new:
            yield Difference("detour changed", demand, old, new, renaming.now["scenarios"][s])


def undone(row: Change) -> Difference:
    """Return the change that takes back the one in a `row`."""
    change = OPPOSITES.get(row.change, row.change)
    return Difference(change, row.name, before=row.after, after=row.before)
