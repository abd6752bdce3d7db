"""One run of a benchmark."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..data.instance import Instance


class Case(NamedTuple):
    """One method on one instance. `settings` are those of `solve`, and `extra` are more columns."""

    label: str
    instance: Instance
    method: Any
    settings: Mapping[str, Any]
    extra: Mapping[str, Any] = {}
