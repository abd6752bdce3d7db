"""The rows from which two plans are compared."""

from typing import NamedTuple

from .renaming import Change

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


def undone(row: Change) -> Difference:
    """Return the change that takes back the one in a `row`."""
    change = OPPOSITES.get(row.change, row.change)
    return Difference(change, row.name, before=row.after, after=row.before)
