"""The step rules, and the dual loop for a relaxation of your own. docs/research.md shows both."""

from .lagrangean.own_relaxation import ascend
from .lagrangean.steps import Bundle, Deflected, Evaluation, Polyak, Volume

__all__ = ["Bundle", "Deflected", "Evaluation", "Polyak", "Volume", "ascend"]
