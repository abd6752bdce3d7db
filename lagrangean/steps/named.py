"""The step rules that can be chosen by name."""

from collections.abc import Callable

from ..loop import StepRule
from .bundle import Bundle
from .subgradient import Deflected, Polyak
from .volume import Volume

STEP_RULES: dict[str, Callable[[], StepRule]] = {
    "bundle": Bundle,
    "volume": lambda: Volume(0.5, reach=0.5, patience=5),
    "polyak": Polyak,
    "deflected": Deflected,
}
