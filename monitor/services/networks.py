"""Gives a watched network's result, and takes an engineer's word that its last day was normal."""

import sqlite3

from pydantic import Field

from monitor.lines.results import iso_time
from monitor.networks.estimation.monitored_network import MonitoredNetwork, NetworkSnapshot
from monitor.networks.model import PIPE
from monitor.planning.answer import Answer, Figure
from monitor.services import arguments
from monitor.services.journal import JournalEntry
from monitor.site.schema.site import Site
from monitor.store.database import transaction
from monitor.store.influx_points import record_entries
from monitor.store.tables import networks
from monitor.store.tables.journal import Entry

# A network's file names its nodes, or numbers them.
NodeId = str | int


class TapPlace(Answer):
    """Stands for the `nodes` that look alike to the sensors. `node` is in their middle."""

    node: NodeId
    probability: float
    mass_flow_kg_s: float
    nodes: list[NodeId]
    reach_m: float


class NetworkState(Answer):
    """Holds what the instruments show of a network. The fields are explained at `NetworkEstimate`."""

    status: str
    load: Figure
    supply_kg_s: Figure
    lowest_pressure_gauge_pa: Figure
    nodes_under_minimum: Figure
    lowest_margin_pa: Figure
    lowest_node: NodeId | None
    lost_capacity: Figure
    lost_capacity_low: Figure
    unaccounted_kg_s: Figure
    unaccounted_low_kg_s: Figure
    finding: str | None
    suspect: str | None
    tap_score: Figure
    tap_node: NodeId | None
    told_apart: bool | None
    next_sensor: NodeId | None
    watched_s: float


class NetworkFindings(NetworkState):
    candidates: list[TapPlace]


class NetworkResult(NetworkFindings):
    time: str
    network: str


class NetworkOutline(Answer):
    network: str
    nodes: int
    pipes: int
    notes: list[str] = Field(description="What it cannot be watched for")


def accept(connection: sqlite3.Connection, site: Site, name: str, by: str, now: float, comment: str) -> JournalEntry:
    """Takes the network's last day as normal, from the daemon's next cycle on."""
    arguments.check_network(site, name)
    arguments.check_name_and_comment(by, comment, required=True)
    entry = Entry(now, name, "", "accepted", message=comment, by=by)
    with transaction(connection):
        networks.ask_to_accept(connection, name)
        record_entries(connection, site, [entry])
    return JournalEntry.of(entry)


def result_of_network(name: str, picture: NetworkSnapshot) -> NetworkResult:
    return NetworkResult(time=iso_time(picture.time), network=name, **picture.result)


def outline_of(watched: MonitoredNetwork) -> NetworkOutline:
    nodes, pipes = (~watched.network.nodes.hidden).sum(), (watched.network.links.kind == PIPE).sum()
    return NetworkOutline(network=watched.name, nodes=nodes, pipes=pipes, notes=list(watched.cautions()))
