"""From the metrics that a source gives, or leaves out, to a whole weight for every link."""

import math
import warnings
from contextlib import suppress
from fractions import Fraction

from ...core.errors import InputError, InputWarning, listing
from ..fields import LARGEST_WHOLE
from ..igp import LARGEST_NEW_WEIGHT
from . import assume
from .tidy import unhonoured
from .topology import Topology

RULES = ("length", "capacity", "cost")
WIDEST_METRIC = 100  # by capacity; it keeps a ratio such as 100G to 40G whole
DIGITS = 15  # that a spreadsheet keeps; any beyond are the noise of its arithmetic


def give_weights(topology: Topology, given: float | str | None, cost_is_money: bool) -> None:
    """Turn each link's "metric" into its "weight". Lengths and capacities must be settled.

    `given` is the user's metric for the links that have none, or one of RULES. Unless a
    `cost_is_money` for certain, costs with no metrics beside them stop the import.
    """
    _check_ways_back(topology)
    _fill(topology, _number_or_rule(given), cost_is_money)
    if zeros := _names([link for link in topology.links if link["metric"] == 0]):
        raise InputError(f"the metric of {zeros} is 0, which lets traffic loop; give one above 0")
    metrics = [Fraction(f"{link.pop('metric'):.{DIGITS}g}") for link in topology.links]
    for link, weight in zip(topology.links, _whole(topology, metrics), strict=True):
        link["weight"] = weight


def _number_or_rule(given: float | str | None) -> float | str | None:
    if given is None or given in RULES:
        return given
    with suppress(ValueError):
        if 0 < float(given) < math.inf:
            return float(given)
    raise InputError(f"--metric is {given!r:.40}; give a number above 0, or {listing(RULES)}")


def _names(links: list[dict[str, object]]) -> str:
    return listing([f"{link['from']}->{link['to']}" for link in links]) if links else ""


def _check_ways_back(topology: Topology) -> None:
    """A link that was not doubled still has its metric back, which another row must bear out."""
    listed = {(link["from"], link["to"], link.get("metric")) for link in topology.links}
    for link in topology.links:
        back = link.pop("metric_back", None)
        if back is not None and (link["to"], link["from"], back) not in listed:
            raise InputError(
                f"{link['from']}->{link['to']} has the metric {back:g} for its way back, but no "
                "link back has that metric; make the rows agree, or list each link once and drop "
                "--directed"
            )


def _fill(topology: Topology, given: float | str | None, cost_is_money: bool) -> None:
    links = topology.links
    missing = [link for link in links if "metric" not in link]
    if not missing:
        return
    if isinstance(given, float):
        assume.fill(topology, "metric", given, "", "")
    elif len(missing) < len(links):
        raise InputError(
            f"{len(missing)} of {len(links)} links have no metric ({_names(missing)}); "
            "fill them in, or give them one number, as in --metric 10"
        )
    elif given is not None:
        _by_rule(topology, given)
    elif not cost_is_money and any("cost" in link for link in links):
        raise InputError(
            "the links have a cost and no metric; if the routers forward by that cost, say "
            "--metric cost, and otherwise --metric 1, length or capacity"
        )
    else:
        assume.fill(topology, "metric", 1, "", ", so routers take the fewest hops")
        warnings.warn(topology.notes[-1], InputWarning, stacklevel=2)


def _by_rule(topology: Topology, rule: str) -> None:
    links = topology.links
    if lacking := _names([link for link in links if rule not in link]):
        raise InputError(f"--metric {rule}: there is no {rule} for {lacking}; fill it in")
    if rule == "capacity":
        reference = WIDEST_METRIC * max(link["capacity"] for link in links)
        metrics = [round(reference / k["capacity"]) if k["capacity"] else 1 for k in links]
        meaning = f"{reference:,.10g} Mbit/s over its capacity, rounded"
    elif rule == "length":
        metrics = [max(1, round(link["length"])) for link in links]
        meaning = "its length in whole km, and at least 1"
    else:
        metrics = [link["cost"] for link in links]
        meaning = "its cost"
    for link, metric in zip(links, metrics, strict=True):
        link["metric"] = metric
    topology.notes.append(f"metric: each link gets {meaning} (--metric)")


def _whole(topology: Topology, metrics: list[Fraction]) -> list[int]:
    """Return whole numbers in the ratios of the `metrics`, or as near as exact sums allow."""
    least = math.lcm(*(metric.denominator for metric in metrics))
    factor = 1
    while factor % least:
        factor *= 10
    if factor * max(metrics, default=0) > LARGEST_NEW_WEIGHT:
        factor = least
    if factor * sum(metrics) > LARGEST_WHOLE:
        return _rounded(topology, metrics)
    weights = [int(metric * factor) for metric in metrics]
    if factor > 1:
        note = (
            f"metric: some have decimals, so all are multiplied by {factor:,}, which keeps every "
            "shortest path and every tie"
        )
        if max(weights) > LARGEST_NEW_WEIGHT:
            note += f"; today's may pass {LARGEST_NEW_WEIGHT:,}, which limits only new metrics"
        topology.notes.append(note)
    return weights


def _rounded(topology: Topology, metrics: list[Fraction]) -> list[int]:
    decimals = math.floor(math.log10(LARGEST_WHOLE / sum(metrics)))
    if decimals < 0 or min(metrics) * 10**decimals < 1:
        raise InputError(
            f"the metrics run from {float(min(metrics)):g} to {float(max(metrics)):g}, too far to "
            "add them up exactly; give whole numbers such as the routers have"
        )
    unhonoured(
        topology,
        "metric: some have too many digits to add up exactly, so all are multiplied by "
        f"1e{decimals} and rounded, which may make or break a tie; give the routers' own numbers",
    )
    return [round(metric * 10**decimals) for metric in metrics]
