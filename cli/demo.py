"""The command `demo`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from . import flags
from .terminal import Exit, protect

NETWORK = "topohub:sndlib/germany50"
PLANS: dict[str, tuple[str, dict[str, Any]]] = {
    "afa": (
        "Which of three replicas serves each client, and over which paths?",
        {"replicas": ["Berlin", "Frankfurt", "Muenchen"]},
    ),
    "vprp": ("Which servers store which videos, and who serves whom?", {}),
    "cfa": ("How much capacity does each link need, if every RTT limit is to hold?", {}),
}
SMALL = {"nodes": 20, "programs": 10}


def demo(
    time_limit: Annotated[float, typer.Option(min=0, metavar="S", help="For each solve.")] = 8.0,
    output: Annotated[Path, flags.output("The report.")] = Path("flowbound-demo.html"),
) -> None:
    """Plan a real backbone three ways, and compare the exact method with the heuristics."""
    from ..core.progress import percent
    from ..core.result import Result
    from ..data.generate import generate
    from ..data.inputs.importer import import_network
    from ..data.instance import Instance
    from ..methods.solve import solve
    from ..study.report import report
    from .summary import figure, print_summary, print_table

    def solved(instance: Instance, method: str, gap: float | None = None) -> Result:
        result = solve(instance, method, time_limit=time_limit, gap=gap, progress=True)
        if result.stop == "interrupted":
            raise typer.Exit(Exit.INTERRUPTED)
        return result

    protect(output)
    plans = {}
    for problem, (question, settings) in PLANS.items():
        instance = import_network(problem, NETWORK, mirror=True, **settings)
        print(f"== {question}\n{instance!r}", flush=True)
        plans[problem] = instance, solved(instance, "auto")
        print_summary(*plans[problem])
        print(flush=True)
    small = generate("vprp", **SMALL)
    print(f"== Exact beside heuristic\n{small!r}", flush=True)
    rows = []
    for method in ("exact", "lagrangean", "local"):
        r = solved(small, method, gap=0.0)
        figures = figure(r.objective), figure(r.bound), percent(r.gap), f"{r.seconds:.2f}"
        rows.append((r.method, r.status, *figures))
    print_table(["method", "status", "objective", "bound", "gap", "seconds"], rows)
    report(*plans["afa"], output=output)
    print(f"\nwrote {output}: the first plan, as a page to open in a browser")
