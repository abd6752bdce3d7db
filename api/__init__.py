"""Network planning in which every answer is checked and comes with a proven gap."""

import importlib
from typing import TYPE_CHECKING, Any

from .data.cfa import sizer as _sizer

if TYPE_CHECKING:
    from . import models as models
    from . import qos as qos
    from . import steps as steps
    from .core.errors import InputError as InputError
    from .core.errors import InputWarning as InputWarning
    from .core.errors import InvalidSolution as InvalidSolution
    from .core.progress import Progress as Progress
    from .core.result import Result as Result
    from .core.run import Run as Run
    from .data.afa.instance import AFA as AFA
    from .data.cfa.instance import CFA as CFA
    from .data.diff import diff as diff
    from .data.generate import generate as generate
    from .data.inputs.importer import import_network as import_network
    from .data.inputs.roadef_solution import write_roadef as write_roadef
    from .data.read import from_dict as from_dict
    from .data.read import read as read
    from .data.vprp.instance import VPRP as VPRP
    from .methods.pipeline import design as design
    from .methods.relax import relax as relax
    from .methods.relaxation import relaxation as relaxation
    from .methods.solve import solve as solve
    from .qos.design import Design as Design
    from .qos.simulate import simulate as simulate
    from .study import plots as plots
    from .study.bench import bench as bench
    from .study.report import report as report
    from .study.summary import summary as summary
    from .study.whatif import whatif as whatif

_HOMES = {
    "AFA": "data.afa.instance",
    "CFA": "data.cfa.instance",
    "Design": "qos.design",
    "InputError": "core.errors",
    "InputWarning": "core.errors",
    "InvalidSolution": "core.errors",
    "Progress": "core.progress",
    "Result": "core.result",
    "Run": "core.run",
    "VPRP": "data.vprp.instance",
    "bench": "study.bench",
    "design": "methods.pipeline",
    "diff": "data.diff",
    "from_dict": "data.read",
    "generate": "data.generate",
    "import_network": "data.inputs.importer",
    "read": "data.read",
    "relax": "methods.relax",
    "relaxation": "methods.relaxation",
    "report": "study.report",
    "simulate": "qos.simulate",
    "solve": "methods.solve",
    "summary": "study.summary",
    "whatif": "study.whatif",
    "write_roadef": "data.inputs.roadef_solution",
}
_MODULES = {"models": "models", "plots": "study.plots", "qos": "qos", "steps": "steps"}

__all__ = [*_HOMES, *_MODULES]


def __getattr__(name: str) -> Any:
    """Import a public name when it is first used, so that `import flowbound` costs nothing."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .core.host import insulation

    with insulation():
        module = importlib.import_module(f".{(_MODULES | _HOMES)[name]}", __name__)
    return module if name in _MODULES else getattr(module, name)


def __dir__() -> list[str]:
    return sorted(__all__)


def _path_sizer() -> _sizer.Sizer:
    """Load what `CFA.tables` needs from a layer above its own."""
    from .methods.baseline import PathSizer

    return PathSizer()


_sizer.provide(_path_sizer)
