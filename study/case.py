"""One run of a benchmark."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..data.instance import Instance
from ..methods.table import name_of


class Case(NamedTuple):
    """One method on one instance. `settings` are those of `solve`, and `extra` are more columns.

    With `timed_by`, it gets no more time than the run of that name took on the same instance.
    """

    label: str
    instance: Instance
    method: Any
    settings: Mapping[str, Any]
    extra: Mapping[str, Any] = {}
    timed_by: str | None = None

    @property
    def name(self) -> str:
        """The method, with any options."""
        options = self.settings.get("options", {})
        return " ".join([name_of(self.method), *(f"{k}={v}" for k, v in options.items())])
