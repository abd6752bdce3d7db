"""The commands `solve` and `check`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from . import quantities
from .terminal import (
    AsJson,
    Exit,
    InstanceFile,
    Options,
    Quiet,
    ResultFile,
    Seed,
    Tables,
    TimeLimit,
    end_by,
    flag,
    key_values,
    printable,
    protect,
)


def solve(
    instance_file: InstanceFile,
    method: Annotated[
        str, typer.Option(metavar="M", help="auto, lagrangean, local, exact or a published method.")
    ] = "auto",
    time_limit: TimeLimit = 60.0,
    gap: Annotated[
        float | None,
        quantities.share("Stop at this proven gap.  [default: 1e-4; 0 for exact]"),
    ] = None,
    seed: Seed = 0,
    threads: Annotated[int | None, typer.Option(metavar="N", help="[default: all cores]")] = None,
    max_iterations: Annotated[
        int | None, typer.Option(metavar="N", help="Stop after this many, for a repeatable answer.")
    ] = None,
    start: Annotated[
        Path | None, typer.Option(metavar="RESULT", help="Begin from an earlier result.")
    ] = None,
    change_price: Annotated[float | None, flag("X", "For each change from --start.")] = None,
    solver: Annotated[str | None, flag("NAME", "A Pyomo solver in place of HiGHS.")] = None,
    option: Options = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the result here.")
    ] = None,
    tables: Tables = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
) -> None:
    """Solve an instance, and prove how far from the optimum the answer can be."""
    from ..core.files import make_folder, to_json
    from ..core.result import Result
    from ..data.read import read
    from ..methods.solve import solve

    protect(output, instance_file)
    instance = read(instance_file)
    if tables:
        make_folder(tables)
    result = solve(
        instance,
        method,
        time_limit=time_limit,
        gap=gap,
        seed=seed,
        threads=threads,
        max_iterations=max_iterations,
        start=Result.read(start) if start else None,
        progress=not quiet,
        change_price=change_price,
        solver=solver,
        options=key_values(option),
    )
    if output:
        result.write(output)
    if tables and result.solution is not None:
        result.write_tables(tables)
    if as_json:
        sys.stdout.buffer.write(to_json(result.to_dict()))
    elif not quiet:
        from .summary import print_summary

        print_summary(instance, result)
    if result.reason and (quiet or as_json):
        print(f"{result.status}: {printable(result.reason)}", file=sys.stderr)
    end_by(result.status, result.stop)


def check(instance_file: InstanceFile, result_file: ResultFile) -> None:
    """Recompute a result from its instance, with no code from the solvers."""
    from ..core.errors import InvalidSolution
    from ..core.result import Result
    from ..data.check import check
    from ..data.read import read

    instance, result = read(instance_file), Result.read(result_file)
    try:
        objective = check(instance, result)
    except InvalidSolution as fault:
        print(f"fault: {printable(fault)}")
        raise typer.Exit(Exit.FAULT) from None
    print(f"ok: the solution meets every constraint, and its objective is {objective:.10g}")
