"""The commands `solve` and `check`."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from . import flags
from .flags import flag
from .terminal import Exit, end_by, given, key_values, printable, protect

Method = Annotated[str, flag("M", "auto, lagrangean, local, exact or a published method.")]
Gap = Annotated[float | None, flags.share("Stop at this proven gap.  [default: 1e-4; 0 for exact]")]
Iterations = Annotated[int | None, flag("N", "Stop after this many, for a repeatable answer.")]
Options = Annotated[list[str] | None, flag("KEY=VALUE", "One of the method's own options.")]


def solve(
    context: typer.Context,
    instance_file: flags.InstanceFile,
    method: Method = "auto",
    time_limit: flags.TimeLimit = 60.0,
    gap: Gap = None,
    seed: flags.Seed = 0,
    threads: Annotated[int | None, flag("N", "[default: all cores]")] = None,
    max_iterations: Iterations = None,
    start: Annotated[Path | None, flag("RESULT", "Begin from an earlier result.")] = None,
    change_price: Annotated[float | None, flag("X", "For each change from --start.")] = None,
    solver: Annotated[str | None, flag("NAME", "A Pyomo solver in place of HiGHS.")] = None,
    option: Options = None,
    output: Annotated[Path | None, flags.output("Write the result here.")] = None,
    tables: flags.Tables = None,
    as_json: flags.AsJson = False,
    quiet: flags.Quiet = False,
) -> None:
    """Solve an instance, and prove how far from the optimum the answer can be."""
    from ..core.files import to_json
    from ..core.result import Result
    from ..core.spreadsheet import prepare_tables
    from ..data.read import read
    from ..methods.solve import solve
    from .saving import saving

    protect(output, instance_file)
    instance = read(instance_file)
    if tables:
        prepare_tables(tables)
    settings = given(context, "instance_file", "start", "option", "tables", "as_json", "quiet")
    settings |= {"start": Result.read(start) if start else None, "options": key_values(option)}
    result = solve(instance, **settings, progress=not quiet)
    with saving(result, output, None if result.solution is None else tables):
        if as_json:
            sys.stdout.buffer.write(to_json(result.to_dict()))
        elif not quiet:
            from .summary import print_summary

            print_summary(instance, result, _next_command(instance_file, output))
        if result.reason and (quiet or as_json):
            print(f"{result.status}: {printable(result.reason)}", file=sys.stderr)
    end_by(result.status, result.stop)


def _next_command(instance_file: Path, output: Path | None) -> str:
    if output is None:
        return "add -o plan.json to keep the plan, or --tables plan.xlsx for a workbook"
    files = shlex.join([str(instance_file), str(output)])
    page = shlex.quote(str(output.with_suffix(".html")))
    return f"flowbound report {files} -o {page}, or flowbound whatif {files}"


def check(instance_file: flags.InstanceFile, result_file: flags.ResultFile) -> None:
    """Recompute a result from its instance, with no code from the solvers."""
    from ..core.errors import InvalidSolution
    from ..core.result import Result
    from ..data.check import check
    from ..data.read import read

    instance = read(instance_file)
    result = Result.read(result_file)
    try:
        objective = check(instance, result)
    except InvalidSolution as fault:
        print(f"fault: {printable(fault)}")
        raise typer.Exit(Exit.FAULT) from None
    print(f"ok: the solution meets every constraint, and its objective is {objective:.10g}")


def compile_kernels() -> None:
    """Compile every kernel now, as for an image or a cluster. NUMBA_CACHE_DIR says where to."""
    from ..heuristics.cache import cache_root
    from ..methods.table import compile_all

    root = cache_root()
    for part in compile_all():
        print(f"compiling the kernels of {part}", file=sys.stderr, flush=True)
    print(f"the kernels are cached in {printable(root)}")
