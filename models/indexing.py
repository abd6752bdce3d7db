"""What the places in a family's index mean, and the words for an index that is wrong."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from ..core.errors import InputError, listing

LISTED = 12  # of the right names, at most

Named = dict[int, Any]  # the parts of an index that are not sliced, by their place


class WrongIndex(InputError, KeyError, IndexError):
    """An index or a slice that names no variable. It is also what Pyomo raises for either."""

    def __str__(self) -> str:
        return str(self.args[0])  # a KeyError would put it in quotes


@dataclass(frozen=True)
class Indexing:
    """How a family of variables is indexed.

    Attributes:
        places: What each place names, such as "demand".
        hint: A sentence on which members exist, for an error.
        aliases: Other names for the first place, and the name that each stands for.
    """

    places: tuple[str, ...]
    hint: str = ""
    aliases: Mapping[str, str] = field(default_factory=dict)

    def may_be_empty(self, named: Named) -> bool:
        """Whether a slice with these `named` parts makes sense, though it has no member."""
        return False

    def wrong_length(self, family: str, parts: Sequence[Any]) -> WrongIndex:
        """Return the error for an index of a `family` with too many or too few `parts`."""
        return WrongIndex(
            f"{_written(family, parts)} has the wrong number of indices; "
            f"write {family}[{', '.join(self.places)}]"
        )

    def wrong_name(
        self, family: str, parts: Sequence[Any], named: Named, right: Sequence[Any]
    ) -> WrongIndex:
        """Return the error for an index that goes wrong in one place.

        Args:
            family: The name of the variables.
            parts: The index.
            named: The wrong part, last, after those that narrow the choice for it.
            right: What could stand in its place.
        """
        *narrowing, place = named
        name = named[place]
        kind = self.places[place]
        given = " and ".join(f"the {self.places[i]} {_quoted(named[i])}" for i in narrowing)
        problem = f"{family} has no {kind} {_quoted(name)}" + (f" for {given}" if given else "")
        if not right:
            remedy = "there is none to choose from"
        else:
            remedy = f"choose from {listing([_quoted(choice) for choice in right], LISTED)}"
        aliases = self.aliases if place == 0 else ()
        if (near := _nearest(str(name), (*right, *aliases))) is not None:
            remedy = f"did you mean {_quoted(near)}? If not, {remedy}"
        return WrongIndex(f"{_written(family, parts)}: {problem}; {remedy}. {self.hint}".strip())


BY_LINK = Indexing(("link",))


@lru_cache(maxsize=4096)  # a program may try many indices, and catch the errors
def _nearest(name: str, choices: tuple[Any, ...]) -> Any:
    """Return the one of the `choices` that is most like a `name`; None if none is like it."""
    folded = {str(choice).casefold(): choice for choice in choices}
    near = difflib.get_close_matches(name[:200].casefold(), folded, n=1)
    return folded[near[0]] if near else None


def _written(family: str, parts: Sequence[Any]) -> str:
    return f"{family}[{', '.join(map(_quoted, parts))}]"


def _quoted(part: Any) -> str:
    if part is ...:
        return "..."
    if isinstance(part, slice):
        return ":"
    return f'"{part:.200}"' if isinstance(part, str) else f"{part!s:.200}"
