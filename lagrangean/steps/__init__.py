"""The step rules of the dual loop, and what a rule of your own receives.

| file | holds |
|---|---|
| `subgradient.py` | the subgradient method (Polyak, 1969), as in the papers; deflected; Rprop |
| `volume.py` | the volume algorithm (Barahona and Anbil, 2000) |
| `scheduled.py` | steps with momentum, whose lengths are set beforehand |
| `bundle.py` | the boxstep method (Marsten, Hogan and Blankenship, 1975) |
| `named.py` | those that the option `step` takes by name |
"""

from ..loop import Evaluation
from .bundle import Bundle
from .subgradient import Deflected, Polyak
from .volume import Volume

__all__ = ["Bundle", "Deflected", "Evaluation", "Polyak", "Volume"]
