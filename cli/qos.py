"""The commands `qos`, `design` and `simulate`."""

import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

from . import flags
from .flags import flag
from .network_flags import with_network_flags
from .saving import saving
from .terminal import Exit, end_by, given, printable, protect

Latency = Annotated[float | None, flags.seconds("The time of a flow of 20 segments.")]
Throughput = Annotated[float | None, flags.mbps("The rate of longer flows.")]
Loss = Annotated[float | None, flags.share("The loss from end to end.  [default: 0.01]")]
PageTime = Annotated[float | None, flags.seconds("The time to load a web page.")]
Objects = Annotated[int | None, flag("N", "The objects of a page.  [default: 20]")]
Connections = Annotated[int | None, flag("N", "A browser's parallel connections.  [default: 4]")]
VoiceDelay = Annotated[float | None, flags.seconds("The one-way delay of voice over UDP.")]
VoiceLoss = Annotated[float | None, flags.share("The loss of voice.  [default: 0.01]")]
VoicePayload = Annotated[int | None, flag("BYTES", "In a voice packet.  [default: 160]")]
VoiceShare = Annotated[float | None, flags.share("Of the traffic is voice.")]
Tcp = Annotated[str, flag("paper|modern", "modern has a handshake, and windows of 10 to 4096.")]
Queue = Annotated[str | None, flag("droptail|red", "In ns-2.  [default: droptail]")]
TwoWay = Annotated[
    bool | None, flags.switch("--two-way/--one-way", "In ns-2, whether ACKs meet traffic too.")
]
Seconds = Annotated[float | None, flags.seconds("Simulated in each run.  [default: by load]")]

OPTIMISTIC = (
    "These TCP settings reproduce the paper and are optimistic: they leave out the handshake and "
    "delayed ACKs. For today's TCP, use --tcp modern."
)


def qos(
    context: typer.Context,
    latency: Latency = None,
    throughput: Throughput = None,
    loss: Loss = None,
    page_time: PageTime = None,
    objects: Objects = None,
    connections: Connections = None,
    voice_delay: VoiceDelay = None,
    voice_loss: VoiceLoss = None,
    voice_payload: VoicePayload = None,
    voice_share: VoiceShare = None,
    tcp: Tcp = "paper",
    as_json: flags.AsJson = False,
) -> None:
    """Turn users' targets into the longest round-trip time that meets them."""
    from ..core.files import to_json
    from ..qos.targets import translate, window_fault
    from ..qos.tcp import tcp_settings

    found = translate(**given(context, "as_json"))
    if as_json:
        sys.stdout.buffer.write(to_json(found))
    if found.rtt is None:
        print(f"These targets cannot be met: {found.reason}.", file=sys.stderr)
        raise typer.Exit(Exit.INFEASIBLE)
    if not as_json:
        print(f"RTT at most {found.rtt:.4g} s, at a loss of {found.loss:g}.")
        for target, limit in found.limits.items():
            binds = ", which binds" if target == found.binds else ""
            print(f"  {target.replace('_', ' ')} allows {limit:.4g} s{binds}")
        if found.wide_window_rtt:
            print(f"{window_fault(found, tcp_settings(tcp))}.")
        print(f"Each Mbit/s of content puts {found.load_factor:.4g} on the links.")
    if tcp == "paper" and (found.latency or found.throughput):
        print(OPTIMISTIC, file=sys.stderr)


@with_network_flags
def design(
    context: typer.Context,
    topology: flags.Topology,
    output: Annotated[Path | None, flags.output("Write the design here.")] = None,
    demands: flags.Demands = None,
    latency: Latency = None,
    throughput: Throughput = None,
    loss: Loss = None,
    page_time: PageTime = None,
    objects: Objects = None,
    connections: Connections = None,
    voice_delay: VoiceDelay = None,
    voice_loss: VoiceLoss = None,
    voice_payload: VoicePayload = None,
    voice_share: VoiceShare = None,
    tcp: Tcp = "paper",
    flows: Annotated[str | None, flag("FILE", "A histogram or CDF of flow lengths.")] = None,
    flow_unit: Annotated[str | None, flag("packets|bytes", "Of --flows.")] = None,
    queue_model: Annotated[str | None, flag("batch|mm1", "mm1 is the classical model.")] = None,
    calibrate: Annotated[
        bool | None, flags.switch("--calibrate", "Trim or raise it in ns-2, to just meet targets.")
    ] = None,
    queue: Queue = None,
    two_way: TwoWay = None,
    paths: Annotated[int | None, flag("N", "Critical paths to calibrate on.  [default: 3]")] = None,
    seeds: Annotated[int | None, flag("N", "Runs of ns-2 on each.  [default: 6]")] = None,
    seconds: Seconds = None,
    method: Annotated[str | None, flag("M", "The CFA method.  [default: auto]")] = None,
    time_limit: flags.TimeLimit = 60.0,
    gap: Annotated[float | None, flags.share("Stop at this proven gap.")] = None,
    seed: flags.Seed = 0,
    tables: flags.Tables = None,
    quiet: flags.Quiet = False,
    **network: Any,
) -> None:
    """From targets to capacities, routes, buffers and RED settings."""
    from ..core.spreadsheet import prepare_tables
    from ..methods.pipeline import design
    from .summary import print_design

    protect(output, topology, demands, flows, network["nodes"], network["prices"])
    if tables:
        prepare_tables(tables)
    made = design(**given(context, "tables", "quiet"), progress=not quiet)
    with saving(made, output, tables) if made.links else nullcontext():
        if made.reason:
            print(f"{made.status}: {printable(made.reason)}", file=sys.stderr)
        elif not quiet:
            print_design(made)
            if tcp == "paper":
                print(OPTIMISTIC, file=sys.stderr)
    end_by(made.status, made.result.stop if made.result else "converged")


def simulate(
    context: typer.Context,
    design_file: Annotated[Path, typer.Argument(metavar="DESIGN", help="A design's JSON file.")],
    demand: Annotated[str | None, flag("NAME", "Such as 'A->B'.  [default: the tightest]")] = None,
    queue: Queue = None,
    two_way: TwoWay = None,
    seeds: Annotated[int | None, flag("N", "Runs.  [default: 4]")] = None,
    seed: flags.Seed = 0,
    seconds: Seconds = None,
    overprovision: Annotated[
        float | None, flags.factor("Multiply the capacities; 40% is 1.4.")
    ] = None,
    buffer: Annotated[int | None, flag("PACKETS", "In place of the design's buffers.")] = None,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Print no progress.")] = False,
) -> None:
    """Run one path of a design in ns-2, and print the model beside the measurement."""
    from ..qos.design import Design
    from ..qos.simulate import simulate
    from .comparisons import print_simulation

    settings = given(context, "design_file", "quiet")
    print_simulation(simulate(Design.read(design_file), **settings, progress=not quiet))
