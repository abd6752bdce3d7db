"""The commands that make and convert instances: `generate`, `import`, `template` and `export`."""

import csv
import shlex
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from . import flags
from .flags import flag
from .network_flags import with_network_flags
from .terminal import given, printable, protect

Problem = Annotated[str, typer.Argument(metavar="afa|vprp|cfa", help="The problem.")]
Objective = Annotated[
    str | None, flag("NAME", "afa: delay, latency, flow, cost, congestion, overload")
]
AllowOverload = Annotated[
    bool | None, flags.switch("--allow-overload/--no-overload", "afa: let the congestion pass 100%")
]
Storage = Annotated[float | None, flags.share("vprp: of the library, per disk [0.4]")]


def generate(
    context: typer.Context,
    problem: Problem,
    output: flags.Output,
    nodes: Annotated[int | None, flag("N", "[default: afa 36, vprp 50, cfa 40]")] = None,
    links: Annotated[int | None, flag("N", "afa, cfa: directed links [4 per node]")] = None,
    demands: Annotated[int | None, flag("N", "afa: [10 per node]")] = None,
    replicas: Annotated[int | None, flag("N", "afa: [4]")] = None,
    load: Annotated[float | None, flags.share("afa: of the replicas' links [0.6]")] = None,
    capacity: Annotated[float | None, flags.mbps("afa: of each link [1000]")] = None,
    objective: Annotated[
        str | None, flag("NAME", "afa: delay, flow, congestion or overload")
    ] = None,
    programs: Annotated[int | None, flag("N", "vprp: [20]")] = None,
    storage: Storage = None,
    transmission: Annotated[
        float | None, flags.share("vprp: of all programs, on the widest link [1]")
    ] = None,
    rate: Annotated[float | None, flags.mbps("cfa: mean for a pair of nodes [5]")] = None,
    rtt: Annotated[float | None, flags.round_trip("cfa: the RTT limit [0.032]")] = None,
    shortest: Annotated[float | None, flags.km("cfa: the shortest link [100]")] = None,
    longest: Annotated[float | None, flags.km("cfa: the longest link [300]")] = None,
    seed: flags.Seed = 0,
) -> None:
    """Make a random instance by the recipe of the problem's paper."""
    from ..data.generate import generate

    protect(output)
    instance = generate(problem, **given(context))
    instance.write(output)
    print(f"wrote {output}: {instance!r}")


@with_network_flags
def import_network(
    context: typer.Context,
    problem: Problem,
    topology: flags.Topology,
    output: flags.Output,
    demands: Annotated[
        list[str] | None, flag("FILE", "Traffic or streams; cfa takes several.")
    ] = None,
    replicas: Annotated[str | None, flag("A,B", "afa: makes the traffic anycast")] = None,
    upstream: Annotated[float | None, flags.share("afa: of anycast traffic [0.1]")] = None,
    objective: Objective = None,
    allow_overload: AllowOverload = None,
    igp: Annotated[str | None, flag("fixed", "afa: routers forward by the links' metrics")] = None,
    metric: Annotated[
        str | None, flag("N|length|capacity|cost", "--igp: of links with none")
    ] = None,
    waypoints: Annotated[int | None, flag("N", "--igp: the most in one tunnel [0]")] = None,
    max_tunnels: Annotated[int | None, flag("N", "--igp: the most tunnels [no limit]")] = None,
    scenario: Annotated[str | None, flag("FILE", "afa: of the ROADEF challenge")] = None,
    capacity: Annotated[float | None, flags.mbps("afa, vprp: of links with none")] = None,
    cost: Annotated[float | None, flag("X", "afa, vprp: per Mbit/s on links with none")] = None,
    rtt: Annotated[float | None, flags.round_trip("cfa: the RTT limit")] = None,
    no_rtt: Annotated[bool | None, flags.switch("--no-rtt", "cfa: assume no RTT limit")] = None,
    matrices: Annotated[str | None, flag("A,B", "cfa: sheets or columns of traffic")] = None,
    programs: Annotated[str | None, flag("N|FILE", "vprp: a number [20], or a table")] = None,
    servers: Annotated[str | None, flag("FILE", "vprp: a table of nodes and their disks")] = None,
    mesh: Annotated[bool | None, flags.switch("--mesh", "vprp: as a full mesh")] = None,
    zipf: Annotated[float | None, flag("X", "vprp: the exponent of popularity [0.8]")] = None,
    storage: Storage = None,
    storage_price: Annotated[float | None, flag("X", "vprp: the cost of a stored GB")] = None,
    seed: flags.Seed = 0,
    **network: Any,
) -> None:
    """Make an instance from a real network, and say what had to be assumed."""
    from ..data.inputs.importer import import_network
    from ..data.inputs.roadef import files_beside
    from ..data.problems import problem_of

    tables = (programs, servers, network["nodes"], network["prices"])
    protect(output, topology, *demands or (), scenario, *files_beside(topology).values(), *tables)
    settings = given(context, "topology")
    if replicas is not None:
        settings["replicas"] = [name.strip() for name in next(csv.reader([replicas]), [])]
    instance = import_network(problem, topology, **settings)
    instance.write(output)
    print(f"wrote {output}: {instance!r}")
    for title, lines in (
        ("Assumed:", instance.assumptions),
        ("Check that this is your network:", list(problem_of(instance).overview())),
    ):
        if lines:
            print("", title, *(f"  {printable(line)}" for line in lines), sep="\n")


def template(problem: Problem, output: flags.Output) -> None:
    """Write a small filled-in workbook that imports with no guess, to paste your data into."""
    from ..data.inputs.template import write_template

    write_template(problem, output)
    then = shlex.join(["flowbound", "import", problem, str(output), "-o", "net.json"])
    print(f"wrote {output}", f"Put your own rows in its sheets. Then: {then}", sep="\n")


def export(
    instance_file: flags.InstanceFile,
    output: flags.Output,
    roadef: Annotated[
        Path | None, flag("RESULT", "Write this as the ROADEF challenge's solution file instead.")
    ] = None,
) -> None:
    """Write the exact model as an LP or MPS file, with readable names."""
    from ..core.result import Result
    from ..data.inputs.roadef_solution import write_roadef
    from ..data.read import read

    protect(output, instance_file, roadef)
    if roadef:
        write_roadef(read(instance_file), Result.read(roadef), output)
        print(f"wrote {output}")
        return
    from ..models.export import export

    if export(read(instance_file), output):
        print(
            "note: the file holds the first tangents of the nonlinear terms, so its optimum is a "
            "lower bound; `solve --method exact` refines them",
            file=sys.stderr,
        )
    print(f"wrote {output}")
