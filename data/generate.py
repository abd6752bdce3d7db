"""Random instances of any problem."""

from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.host import insulated
from ..core.options import with_options
from .instance import Instance
from .problems import problem_named


@insulated
def generate(problem: str, *, seed: int = 0, **settings: Any) -> Instance:
    """Return a random instance of "afa", "vprp" or "cfa", by default at its paper's size.

    `problem` is one of those names, and the same `seed` gives the same instance. `settings` are the
    problem's own, such as `nodes`; its page in the manual lists them.
    """
    recipe = problem_named(problem).generate
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed is {seed!r}; give a whole number, 0 or more")
    return with_options(recipe, settings, f"generate {problem}")(seed)
