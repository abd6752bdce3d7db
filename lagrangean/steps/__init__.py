"""The step rules that `relax` takes, and what a rule of your own receives.

| file | holds |
|---|---|
| `subgradient.py` | the subgradient method (Polyak, 1969), as the three papers use it; Rprop |
| `volume.py` | the volume algorithm (Barahona and Anbil, 2000) |
| `bundle.py` | the boxstep method (Marsten, Hogan and Blankenship, 1975) |
"""

from ..loop import Evaluation
from .bundle import Bundle
from .subgradient import Polyak
from .volume import Volume

__all__ = ["Bundle", "Evaluation", "Polyak", "Volume"]
