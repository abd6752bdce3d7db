"""HiGHS on a core of its own, while a method works on the same model."""

import queue
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import copy_context
from typing import Any

from ...core.process import POLL_SECONDS
from ...data.fields import Array
from .highs import Outcome
from .matrix import Matrix
from .remote import Apart


class Beside:
    """What the worker has found waits here, until the method's own thread collects it."""

    def __init__(self) -> None:
        self.outcome: Outcome | None = None  # once the solve has ended
        self._ended = threading.Event()
        self._found: queue.SimpleQueue[Any] = queue.SimpleQueue()

    @property
    def settled(self) -> bool:
        """Whether HiGHS has closed its gap or found the model infeasible. Any thread may ask."""
        return self.outcome is not None and self.outcome.verdict in ("optimal", "infeasible")

    @property
    def unread(self) -> bool:
        """Whether anything waits to be collected. Any thread may ask."""
        return not self._found.empty()

    def wait(self) -> None:
        """Rest for a moment, or until the solve has ended."""
        self._ended.wait(POLL_SECONDS)

    def collect(
        self, on_values: Callable[[Array], object], on_bound: Callable[[float], object]
    ) -> None:
        """Hand the new solutions to `on_values`, and the new bounds to `on_bound`."""
        while not self._found.empty():
            found = self._found.get()
            if isinstance(found, Exception):
                raise found
            if isinstance(found, float):
                on_bound(found)
            else:
                on_values(found)

    @contextmanager
    def solving(
        self, matrix: Matrix, options: dict[str, Any] | None = None, **settings: Any
    ) -> Iterator[None]:
        """Solve for no longer than the block lasts.

        Args:
            matrix: The model.
            options: Those of `Solver`.
            settings: Those of `Apart.solve`.
        """
        over = threading.Event()
        put = self._found.put

        def solve() -> None:
            try:
                outcome = Apart(matrix, options or {}).solve(
                    stop=over.is_set, on_values=put, on_bound=lambda b: put(float(b)), **settings
                )
            except Exception as error:
                put(error)
                return
            if outcome.values is not None:
                put(outcome.values)
            put(float(outcome.bound))
            self.outcome = outcome
            self._ended.set()

        waiter = threading.Thread(target=copy_context().run, args=(solve,), daemon=True)
        waiter.start()
        try:
            yield
        finally:
            over.set()
            waiter.join()
