"""The step rules that `relax` takes, and what a rule of your own receives."""

from .bundle import Bundle
from .loop import Evaluation
from .steps import Polyak
from .volume import Volume

__all__ = ["Bundle", "Evaluation", "Polyak", "Volume"]
