"""The method `auto`: the tuned path, and then HiGHS where it can close the gap."""

import importlib
from collections.abc import Callable
from typing import Any

from ..core.run import Run
from ..data.instance import Instance
from ..models.formulations import nonzeros

CLOSABLE = 250_000  # nonzeros; on larger models HiGHS adds nothing to the tuned answer


def finish(tuned: Callable[[Any, Run], None], instance: Instance, run: Run) -> None:
    """Run the tuned method until it stalls, and hand a small model with its solution to HiGHS."""
    tuned(instance, run)
    if not run.stopped and nonzeros(instance) <= CLOSABLE:
        exact = importlib.import_module(f"..models.{instance.problem}.exact", __package__).exact
        exact(instance, run)
