"""The commands that make and convert instances: `generate`, `import` and `export`."""

import csv
import sys
from typing import Annotated

import typer

from . import quantities
from .terminal import InstanceFile, Output, Seed, flag, given, printable, protect

Problem = Annotated[str, typer.Argument(metavar="afa|vprp|cfa", help="The problem.")]
Topology = Annotated[
    str, typer.Argument(metavar="TOPOLOGY", help="A file, or such as topohub:sndlib/germany50.")
]
Demands = Annotated[str | None, flag("FILE", "A list or a matrix of traffic, or of streams.")]
Nodes = Annotated[str | None, flag("FILE", "A table of nodes, with longitude and latitude.")]
Directed = Annotated[bool | None, typer.Option("--directed", help="Each link runs one way.")]
LineRates = Annotated[str | None, flag("RATE:PRICE,...", "cfa: sizes of links, priced per km.")]
Installed = Annotated[
    bool | None, typer.Option("--installed", help="cfa: keep the links' capacity.")
]
Continuous = Annotated[
    bool | None, typer.Option("--continuous", help="cfa: ignore SNDlib's modules.")
]
Encoding = Annotated[str | None, flag("NAME", "Of files that do not say, such as cp1250.")]
Decimal = Annotated[str | None, flag("point|comma", "The decimal mark in tables.")]
Columns = Annotated[
    str | None, flag("KEY=HEADER,...", "Columns by header or number, such as from=Here,to=2.")
]
Coordinates = Annotated[str | None, flag("degrees|pixels", "Only degrees give lengths.")]


def generate(
    context: typer.Context,
    problem: Problem,
    output: Output,
    nodes: Annotated[int | None, flag("N", "[default: afa 36, vprp 50, cfa 40]")] = None,
    links: Annotated[int | None, flag("N", "afa, cfa: directed links [4 per node]")] = None,
    demands: Annotated[int | None, flag("N", "afa: [10 per node]")] = None,
    replicas: Annotated[int | None, flag("N", "afa: [4]")] = None,
    load: Annotated[float | None, quantities.share("afa: of the replicas' links [0.6]")] = None,
    capacity: Annotated[float | None, quantities.mbps("afa: of each link [1000]")] = None,
    objective: Annotated[str | None, flag("NAME", "afa: delay, flow or congestion")] = None,
    programs: Annotated[int | None, flag("N", "vprp: [20]")] = None,
    storage: Annotated[
        float | None, quantities.share("vprp: of the library, per disk [0.4]")
    ] = None,
    rate: Annotated[float | None, quantities.mbps("cfa: mean for a pair of nodes [5]")] = None,
    rtt: Annotated[float | None, quantities.seconds("cfa: the RTT limit [0.032]")] = None,
    shortest: Annotated[float | None, quantities.km("cfa: the shortest link [100]")] = None,
    longest: Annotated[float | None, quantities.km("cfa: the longest link [300]")] = None,
    seed: Seed = 0,
) -> None:
    """Make a random instance by the recipe of the problem's paper."""
    from ..data.generate import generate

    protect(output)
    instance = generate(problem, **given(context))
    instance.write(output)
    print(f"wrote {output}: {instance!r}")


def import_network(
    context: typer.Context,
    problem: Problem,
    topology: Topology,
    output: Output,
    demands: Demands = None,
    nodes: Nodes = None,
    directed: Directed = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    coordinates: Coordinates = None,
    columns: Columns = None,
    replicas: Annotated[str | None, flag("A,B", "afa: makes the traffic anycast")] = None,
    upstream: Annotated[float | None, quantities.share("afa: of anycast traffic [0.1]")] = None,
    objective: Annotated[str | None, flag("NAME", "afa: delay, flow, cost or congestion")] = None,
    capacity: Annotated[float | None, quantities.mbps("afa, vprp: of links with none")] = None,
    cost: Annotated[float | None, flag("X", "afa, vprp: per Mbit/s on links with none")] = None,
    length: Annotated[float | None, quantities.km("Of links with none.")] = None,
    rate: Annotated[float | None, quantities.mbps("Of each generated demand.")] = None,
    pairs: Annotated[int | None, flag("N", "The most demands to generate [5000]")] = None,
    rtt: Annotated[float | None, quantities.seconds("cfa: the RTT limit")] = None,
    line_rates: LineRates = None,
    installed: Installed = None,
    continuous: Continuous = None,
    programs: Annotated[str | None, flag("N|FILE", "vprp: a number [20], or a table")] = None,
    servers: Annotated[str | None, flag("FILE", "vprp: a table of nodes and their disks")] = None,
    mesh: Annotated[bool | None, typer.Option("--mesh", help="vprp: as a full mesh")] = None,
    zipf: Annotated[float | None, flag("X", "vprp: the exponent of popularity [0.8]")] = None,
    storage: Annotated[
        float | None, quantities.share("vprp: of the library, per disk [0.4]")
    ] = None,
    storage_price: Annotated[float | None, flag("X", "vprp: the cost of a stored GB")] = None,
    seed: Seed = 0,
) -> None:
    """Make an instance from a real network, and say what had to be assumed."""
    from ..data.inputs.importer import import_network
    from ..data.problems import problem_of

    protect(output, topology, demands, nodes, programs, servers)
    settings = given(context, "topology")
    if replicas is not None:
        settings["replicas"] = [name.strip() for name in next(csv.reader([replicas]), [])]
    instance = import_network(problem, topology, **settings)
    instance.write(output)
    print(f"wrote {output}: {instance!r}")
    for line in problem_of(instance).overview():
        print(f"  {line}")
    for assumption in instance.assumptions:
        print(f"  {printable(assumption)}")


def export(instance_file: InstanceFile, output: Output) -> None:
    """Write the exact model as an LP or MPS file, with readable names."""
    from ..data.read import read
    from ..models.export import export

    protect(output, instance_file)
    if export(read(instance_file), output):
        print(
            "note: the file holds the first tangents of the nonlinear terms, so its optimum is a "
            "lower bound; `solve --method exact` refines them",
            file=sys.stderr,
        )
    print(f"wrote {output}")
