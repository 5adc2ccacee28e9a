"""Defines what one cycle of a watched network finds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from monitor.networks.estimation.sensors import Sensor
from monitor.networks.estimation.suspects import Candidate
from monitor.networks.model import Network, json_number
from monitor.physics.arrays import Floats

# The public names of a result, but for its list of candidates.
WORDS = ("status", "lowest_node", "finding", "suspect", "tap_node", "next_sensor")
NUMBERS = (
    *("load", "supply_kg_s", "lowest_margin_pa", "lowest_pressure_gauge_pa", "nodes_under_minimum", "lost_capacity"),
    *("lost_capacity_low", "unaccounted_kg_s", "unaccounted_low_kg_s", "tap_score", "told_apart", "watched_s"),
)


@dataclass(frozen=True)
class NetworkEstimate:
    """Unknown is NaN or None. Nodes, links and sensors are positions.

    `status` is `ok`; `readings_missing` (the rest gave an estimate); `below_atmosphere` (some nodes can't be supplied
    and have no pressure); or, with nothing known, `no_data`, `not_solved` or `failed`.
    """

    status: str
    pressure: Floats  # absolute, by node
    flow: Floats  # by link, in the model at the fitted load
    load: float = math.nan  # the demand over the file's
    supply: float = math.nan  # all that is drawn
    under_minimum: float = math.nan  # a count of nodes
    lowest_margin: float = math.nan
    lowest_node: int | None = None
    lost_capacity: float = math.nan  # a share of the file's
    lost_capacity_low: float = math.nan
    unaccounted: float = math.nan  # kg/s, over the last day or since a sudden break
    unaccounted_low: float = math.nan  # alarms rest on the low ends
    finding: str | None = None  # none, tap, restriction or sensor
    # The link of a restriction, or the sensor that is off. With a tap, either that could pass for it.
    suspect: int | None = None
    suspect_is_sensor: bool = False
    tap_score: float = math.nan  # standard deviations; a finding from `evidence.THRESHOLD`
    candidates: list[Candidate] = field(default_factory=list)
    told_apart: bool | None = None
    next_sensor: int | None = None
    watched: float = 0.0  # seconds; what is normal takes some days to learn


def describe(network: Network, sensors: Sequence[Sensor], estimate: NetworkEstimate) -> dict[str, Any]:
    """Returns the estimate under its public names and ready for JSON, without the pressures and flows."""

    def node(position: int | None) -> Any:
        return None if position is None else network.nodes.id[position]

    lowest, suspect = estimate.lowest_node, None
    minimum = math.nan if lowest is None else network.floor[lowest] - network.nodes.atmosphere[lowest]
    if estimate.suspect is not None and not estimate.suspect_is_sensor:
        suspect = network.link_name(estimate.suspect)
    elif estimate.suspect is not None:
        kind, at, *_ = sensors[estimate.suspect]
        suspect = f"the {kind.replace('_', ' ')}" + ("" if at is None else f' at node "{node(at)}"')
    return {
        "status": estimate.status,
        "load": json_number(estimate.load),
        "supply_kg_s": json_number(estimate.supply),
        "lowest_pressure_gauge_pa": json_number(minimum + estimate.lowest_margin),
        "nodes_under_minimum": json_number(estimate.under_minimum),
        "lowest_margin_pa": json_number(estimate.lowest_margin),
        "lowest_node": node(estimate.lowest_node),
        "lost_capacity": json_number(estimate.lost_capacity),
        "lost_capacity_low": json_number(estimate.lost_capacity_low),
        "unaccounted_kg_s": json_number(estimate.unaccounted),
        "unaccounted_low_kg_s": json_number(estimate.unaccounted_low),
        "finding": estimate.finding,
        "suspect": suspect,
        "tap_score": json_number(estimate.tap_score),
        "tap_node": node(estimate.candidates[0].node) if estimate.candidates else None,
        "candidates": [
            {
                "node": node(each.node),
                "probability": each.probability,
                "mass_flow_kg_s": each.flow,
                "nodes": network.nodes.id[each.nodes].tolist(),
                "reach_m": each.reach,
            }
            for each in estimate.candidates
        ],
        "told_apart": estimate.told_apart,
        "next_sensor": node(estimate.next_sensor),
        "watched_s": estimate.watched,
    }
