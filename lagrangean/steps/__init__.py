"""The step rules that `relax` takes, and what a rule of your own receives."""

from ..loop import Evaluation
from .bundle import Bundle
from .subgradient import Polyak
from .volume import Volume

__all__ = ["Bundle", "Evaluation", "Polyak", "Volume"]
