"""Single attributes of a graph, a node or an edge, however they are spelt."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from ...core.errors import InputError

Attributes: TypeAlias = Mapping[Any, Any]

TRUTHS = dict.fromkeys(("true", "1", "1.0", "yes", "directed"), True) | dict.fromkeys(
    ("false", "0", "0.0", "no", "undirected"), False
)


def missing(value: Any) -> bool:
    """Whether a value is None, blank, or one of a data frame's marks for a gap."""
    if value is None or isinstance(value, str):
        return not (value or "").strip()
    try:
        return bool(value != value)
    except TypeError:  # pandas' NA is neither true nor false
        return True
    except ValueError:  # an array
        return False


def check_nodes(graph: Any) -> None:
    """Refuse a networkx graph in which a gap in a data frame has become a node."""
    if gaps := [node for node in graph if missing(node)]:
        raise InputError(f"the graph has a node {gaps[0]!r}; fill in or drop the edges with no end")


def present(attributes: Attributes) -> dict[str, Any]:
    """Return the attributes that have a value."""
    return {str(title): value for title, value in attributes.items() if not missing(value)}


def spelling(attributes: Attributes, key: str) -> str:
    """Return `key` in the letter case that the attributes have it in."""
    if key in attributes:
        return key
    return next((str(title) for title in attributes if str(title).lower() == key.lower()), key)


def lookup(attributes: Any, key: str) -> Any:
    """Return the attribute `key` in any letter case, or None."""
    return attributes.get(spelling(attributes, key)) if isinstance(attributes, Mapping) else None


def without(attributes: Attributes, *keys: str) -> dict[str, Any]:
    """Return all attributes but those that `lookup` finds for the keys."""
    titles = {spelling(attributes, key) for key in keys}
    return {title: value for title, value in attributes.items() if title not in titles}


def is_directed(place: str, value: Any, otherwise: bool) -> bool:
    """Read a mark that says whether edges run one way.

    `otherwise` is the answer where the `value` is missing.
    """
    if missing(value):
        return otherwise
    if (truth := TRUTHS.get(str(value).strip().lower())) is None:
        raise InputError(f"{place} is {value!r:.40}; write true or false, directed or undirected")
    return truth
