"""From what users want to what the network must give: TCP models, queues, buffers and RED."""

from .targets import Translation, translate
from .tcp import TCP

__all__ = ["TCP", "Translation", "translate"]
