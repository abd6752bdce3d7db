"""The commands `bench`, `whatif` and `report`."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from ..core.errors import InputError, unknown
from . import flags
from .flags import flag
from .terminal import Exit, given, protect

Jobs = Annotated[int, typer.Option(min=1, metavar="N", help="Runs side by side on this machine.")]
Scheduler = Annotated[str | None, flag("ADDRESS", "Run on this Dask cluster.")]
Csv = Annotated[Path | None, flags.output("Save the rows here, and resume from them.", "FILE.csv")]
Growth = Annotated[str | None, flag("X,Y", "Such as 1.4 or 40%.  [default: 1.1,1.25,1.5]")]
Upgrade = Annotated[
    list[str] | None,
    flag("KEY=AMOUNT", "Rank the places for storage_capacity=1TB, capacity=10G or replicas=1."),
]
Cases = Annotated[list[str] | None, flag("[LABEL=]FILE", "Rank this changed instance. Repeat it.")]
Methods = Annotated[
    str | None,
    flag("A,B", "Each is [LABEL=]METHOD[:KEY=VALUE]...  [default: auto,exact, or the suite's]"),
]
Seeds = Annotated[
    str | None, flag("N|A,B", "A count of seeds, or a list such as 3,5.  [default: 1]")
]


def _show(table: Any, print_rows: Callable[[Any], None], quiet: bool) -> None:
    """Print a study. One that could not be saved is printed in any case, and ends as an error."""
    from ..study.saving import UNSAVED

    if not quiet or UNSAVED in table.attrs:
        print_rows(table)
    if UNSAVED in table.attrs:
        raise InputError(table.attrs[UNSAVED])


def bench(
    context: typer.Context,
    instances: Annotated[list[Path] | None, typer.Argument(metavar="INSTANCE...")] = None,
    methods: Methods = None,
    time_limit: Annotated[float | None, flags.seconds("For each run.  [default: 60]")] = None,
    gap: Annotated[float | None, flags.share("Stop each run at this proven gap.")] = None,
    max_iterations: Annotated[int | None, flag("N", "Stop each run after this many.")] = None,
    seeds: Seeds = None,
    target: Annotated[float | None, flags.share("For seconds_to_target.  [default: 1%]")] = None,
    threads: Annotated[int | None, flag("N", "For each run.  [default: cores / jobs]")] = None,
    suite: Annotated[str | None, flag("NAME", "A paper's experiment, such as vprp-1.")] = None,
    quick: Annotated[bool, flags.switch("--quick", "Only a few runs of the suite.")] = False,
    repeats: Annotated[int | None, flag("N", "The most instances for a paper's row.")] = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    output: Csv = None,
    results: Annotated[Path | None, flag("DIR", "Keep each run's result in this folder.")] = None,
    quiet: flags.Quiet = False,
) -> None:
    """Compare methods. Run it again after an interruption, and it does only what is missing."""
    from ..study.bench import bench
    from .comparisons import print_benchmark

    protect(output, *instances or ())
    settings = given(context, "quiet")
    if seeds is not None and "," in seeds:
        settings["seeds"] = [seed.strip() for seed in seeds.removesuffix(",").split(",")]
    runs = bench(**settings, output=output, progress=not quiet)
    _show(runs, print_benchmark, quiet)
    if runs["conflict"].any():
        raise typer.Exit(Exit.FAULT)


def whatif(
    context: typer.Context,
    instance_file: flags.InstanceFile,
    result_file: flags.ResultFile,
    upgrade: Upgrade = None,
    case: Cases = None,
    growth: Growth = None,
    failures: Annotated[str | None, flag("links,nodes,groups", "[default: links,groups]")] = None,
    time_limit: Annotated[float | None, flags.seconds("For each case.  [default: up to 2]")] = None,
    gap: Annotated[float | None, flags.share("[default: 0.001, or 0.0001 to rank]")] = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    output: Csv = None,
    quiet: flags.Quiet = False,
) -> None:
    """Re-plan under each single failure and under growth, and list the worst cases first.

    With --upgrade or --case, rank those by their savings, each with a proven interval. Failures and
    growth then run only if they are asked for too.
    """
    from ..core.result import Result
    from ..data.read import read
    from ..study.whatif import whatif
    from .comparisons import print_cases

    files = _case_files(case or [])
    protect(output, instance_file, result_file, *files.values())
    settings = given(context, "instance_file", "result_file", "quiet", "upgrade", "case")
    if files:
        settings["cases"] = files
    if upgrade:
        settings["upgrade"] = _upgrades(upgrade)
    if growth is not None:
        settings["growth"] = [flags.as_factor(x) for x in growth.split(",") if x.strip()]
    instance = read(instance_file)
    result = Result.read(result_file)
    cases = whatif(instance, result, **settings, output=output, progress=not quiet)
    _show(cases, print_cases, quiet)


def _case_files(cases: list[str]) -> dict[str, Path]:
    """Split the [LABEL=]FILE of each --case. The label defaults to the file's stem."""
    files: dict[str, Path] = {}
    for case in cases:
        label, equals, file = case.partition("=")
        if not equals or os.path.exists(case):
            label = Path(case).stem
            file = case
        if label in files:
            raise InputError(f'two cases are called "{label}"; write --case LABEL=FILE')
        files[label] = Path(file)
    return files


def _upgrades(upgrades: list[str]) -> dict[str, list[float]]:
    """Split the KEY=AMOUNT of each --upgrade. A key that is repeated gets each amount."""
    from ..data.notation.amounts import Kind, amount

    kinds: dict[str, Kind] = {"storage_capacity": "size", "capacity": "rate", "replicas": "count"}
    amounts: dict[str, list[float]] = {}
    for upgrade in upgrades:
        key, equals, text = upgrade.partition("=")
        key = key.strip().replace("-", "_")
        if not equals or "," in text:
            raise InputError(
                f"--upgrade {upgrade}: write KEY=AMOUNT with no comma, such as capacity=2.5G; "
                "repeat the flag for more amounts"
            )
        if key not in kinds:
            raise InputError(f"--upgrade: {unknown('upgrade', key, kinds)}")
        amounts.setdefault(key, []).append(amount(f"--upgrade {key}", text, kinds[key]))
    return amounts


def report(
    subject: Annotated[Path, typer.Argument(metavar="INSTANCE|DESIGN|RUNS.csv")],
    output: flags.Output,
    result: Annotated[Path | None, typer.Argument(metavar="[RESULT]")] = None,
    whatif: Annotated[Path | None, flag("FILE.csv", "Add the outcome of `whatif`.")] = None,
    against: Annotated[str | None, flag("METHOD", "Test a benchmark's others against it.")] = None,
) -> None:
    """Write one self-contained HTML page, with the answer, its proof, a map and tables.

    For a benchmark, -o FILE.tex writes its summary as a LaTeX table.
    """
    from ..study.report import report

    protect(output, subject, result, whatif)
    report(subject, result, output=output, whatif=whatif, against=against)
    print(f"wrote {output}")
