"""Resting a search for longer and longer while it gains nothing."""

import math
from dataclasses import dataclass


@dataclass
class Backoff:
    """Counts the turns that a search sits out. It never reads the clock.

    Attributes:
        increment: Turns that are added to the rest after a try that gained nothing.
        growth: A factor on the rest after such a try, before the increment.
        relief: A factor on the rest after a try that gained something.
        shortest: The least that a gain brings the rest down to.
        longest: The most that the rest grows to.
        rest: The length of the latest rest.
        wait: The turns that are still to be sat out; at first, those before the first try.
    """

    increment: float = 1.0
    growth: float = 1.0
    relief: float = 0.5
    shortest: float = 0.0
    longest: float = math.inf
    rest: float = 0.0
    wait: float = 0.0

    def due(self) -> bool:
        """Count one turn, and say whether the search may take it."""
        self.wait -= 1
        return self.wait < 0

    def record(self, gained: bool) -> None:
        """Begin the rest after a try, which has `gained` something or not."""
        if gained:
            self.rest = max(self.relief * self.rest, self.shortest)
        else:
            self.rest = min(self.growth * self.rest + self.increment, self.longest)
        self.wait = self.rest
