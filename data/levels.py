"""What the titles of a pandas index say of its levels: which is the program, and which each end."""

from collections.abc import Sequence
from typing import Any

from .notation.columns import FROM, NODE, PROGRAM, TO, Column, match

# In the order in which the axes of every table come.
ROLES = {
    "program": Column("name", PROGRAM),
    "from": Column("name", FROM),
    "node": Column("name", NODE),
    "to": Column("name", TO),
}


def role_of(title: Any) -> str | None:
    """Return the key of ROLES that a level's `title` stands for. A single letter says nothing."""
    if not isinstance(title, str) or len(title) < 2:
        return None
    matched = match(title, ROLES)
    return matched[0] if matched else None


def level_order(titles: Sequence[Any]) -> list[int]:
    """Return the levels in the order of a table's axes; as they are, unless all `titles` tell."""
    levels = list(range(len(titles)))
    roles = [role for title in titles if (role := role_of(title))]
    if len(roles) < len(titles):
        return levels
    return sorted(levels, key=lambda level: list(ROLES).index(roles[level]))
