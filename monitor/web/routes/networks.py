"""Serves the watched networks: their results, sensors, weakest nodes, past and maps."""

from typing import Annotated, Any, Literal

import numpy as np
from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field
from pydantic_core import to_json

from monitor.engine.snapshot import Snapshot
from monitor.lines.results import finite
from monitor.networks.estimation.monitored_network import MonitoredNetwork, NetworkSnapshot
from monitor.networks.maps import class_edges, geometry, pressure_tiers
from monitor.networks.model import KINDS, PIPE, Network
from monitor.physics.arrays import Floats
from monitor.physics.constants import DAY
from monitor.services import arguments, networks
from monitor.services.journal import JournalEntry
from monitor.services.networks import NetworkOutline, NetworkResult
from monitor.site.units import Unit
from monitor.store.queries import trends
from monitor.text.display import flow_text
from monitor.web.access import FOR_VIEWERS, Body, Engineer, Running, Store
from monitor.web.cache import Cache
from monitor.web.routes.health import TagState, tag_states
from monitor.web.routes.sections import Days, Trend, alarm_marks
from monitor.web.units import ShownUnit, network_units

MOST_LISTED = 6

Quantity = Literal["pressure", "velocity"]

router = APIRouter(prefix="/api/v1", dependencies=FOR_VIEWERS)


class NetworkSensor(TagState):
    shown_unit: ShownUnit = Field(description="Turns `value` into SI")


class WeakNode(BaseModel):
    node: str
    pressure_gauge_pa: float
    minimum_gauge_pa: float
    measured: bool


class FastPipe(BaseModel):
    pipe: str
    velocity_m_s: float


class NetworkDetail(NetworkOutline):
    length_m: float
    units: dict[str, ShownUnit] = Field(description="Those of its instruments: flow, pressure (gauge), drop")
    result: NetworkResult | None = Field(description="As in /networks; null until the network's first cycle")
    sensors: list[NetworkSensor]
    weakest: list[WeakNode] = Field(description="The nodes with least to spare over their minimum")
    fastest: list[FastPipe]


class Acceptance(Body):
    network: str
    comment: str


def find_network(snapshot: Snapshot, name: str) -> tuple[MonitoredNetwork, NetworkSnapshot | None]:
    arguments.check_network(snapshot.site, name)
    return snapshot.networks[name], snapshot.pictures.get(name)


def _weakest(watched: MonitoredNetwork, picture: NetworkSnapshot, sensors: list[TagState]) -> list[WeakNode]:
    nodes, floor = watched.network.nodes, watched.network.floor
    margin = np.where(nodes.hidden, np.nan, picture.pressure - floor)
    heard = (s for s, tag in zip(watched.sensors, sensors, strict=True) if tag.condition == "good")
    measured = {sensor.node for sensor in heard if sensor.kind == "pressure"}
    return [
        WeakNode(
            node=str(nodes.id[at]),
            pressure_gauge_pa=picture.pressure[at] - nodes.atmosphere[at],
            minimum_gauge_pa=floor[at] - nodes.atmosphere[at],
            measured=at in measured,
        )
        for at in np.argsort(margin)[:MOST_LISTED].tolist()
        if np.isfinite(margin[at])
    ]


def _fastest(watched: MonitoredNetwork, picture: NetworkSnapshot) -> list[FastPipe]:
    links = watched.network.links
    speed = np.where(links.kind == PIPE, np.abs(picture.velocity), np.nan)
    known = (at for at in np.argsort(-speed)[:MOST_LISTED] if finite(speed[at]))
    return [FastPipe(pipe=str(links.id[at]), velocity_m_s=speed[at]) for at in known]


@router.get("/networks")
def latest_network_results(daemon: Running) -> list[NetworkResult]:
    """List the latest result of each network that has had one."""
    return [networks.result_of_network(name, picture) for name, picture in daemon.snapshot.pictures.items()]


@router.get("/network")
def network_in_full(daemon: Running, network: str) -> NetworkDetail:
    """Get a network's latest result, its sensors, its weakest nodes and its fastest pipes."""
    snapshot = daemon.snapshot
    watched, picture = find_network(snapshot, network)
    tags = tag_states(snapshot, snapshot.network_tags[network])
    units = (
        Unit(flow_text(tag.settings.unit), scale, offset)
        for tag, scale, offset in zip(watched.tags, watched.scale, watched.offset, strict=True)
    )
    return NetworkDetail(
        **dict(networks.outline_of(watched)),
        length_m=watched.network.links.length.sum(),
        units=network_units(watched),
        result=networks.result_of_network(network, picture) if picture else None,
        sensors=[NetworkSensor(**dict(t), shown_unit=ShownUnit.of(unit)) for t, unit in zip(tags, units, strict=True)],
        weakest=_weakest(watched, picture, tags) if picture else [],
        fastest=_fastest(watched, picture) if picture else [],
    )


@router.get("/network-trend")
def network_trend(daemon: Running, store: Store, network: str, days: Days = 1) -> Trend:
    """Get a network's results up to now, in some hundreds of steps, with its alarms."""
    find_network(daemon.snapshot, network)
    end = daemon.clock.now()
    start = end - days * DAY
    step, table = trends.read_network_trend(store, network, start, end, daemon.site.site.cycle)
    return Trend.of(start, end, step, trends.NETWORK_COLUMNS, table, alarm_marks(store, network, start, end))


@router.post("/networks/accept")
def accept(acceptance: Acceptance, who: Engineer, daemon: Running, store: Store) -> JournalEntry:
    """Take a network's last day as normal, as when a suspected tap is a lawful consumer. Gives the journal's entry."""
    now = daemon.clock.now()
    return networks.accept(store, daemon.site, acceptance.network, who.name, now, acceptance.comment)


class Scale(BaseModel):
    edges: list[float] = Field(description="Of its classes, rising: Pa gauge, or m/s")
    links: list[list[int]] = Field(description="The positions of the pipes in each class")


class NetworkMap(BaseModel):
    """Places are in metres, x east and y north, unless it is schematic. Other lists hold positions in the columns."""

    schematic: bool = Field(description="Laid out here, since the file has no coordinates")
    node_ids: list[str | None] = Field(description="Null for a node that is not one of the user's")
    places: list[tuple[float, float]]
    link_ids: list[str]
    link_kinds: list[str]
    lines: list[list[tuple[float, float]]]
    shut: list[int]
    feeds: list[int]
    sensors: list[int] = Field(description="Nodes whose pressure is measured")
    pressure_gauge_pa: list[float | None]
    velocity_m_s: list[float | None]
    low: list[int] = Field(description="Nodes under their minimum")
    scales: list[Scale] = Field(description="One for each level of pressure, the lowest first; or one of velocity")


_drawings: Cache[dict[str, Any]] = Cache(most=16)
_maps: Cache[bytes] = Cache(most=8)


def _drawing(watched: MonitoredNetwork) -> dict[str, Any]:
    nodes, links, drawn = watched.network.nodes, watched.network.links, geometry(watched.network)
    origin, decimals = drawn.nodes.min(axis=0), 5 - int(np.log10(max(np.ptp(drawn.nodes, axis=0).max(), 1e-9)))
    return {
        "schematic": drawn.schematic,
        "node_ids": [None if hidden else str(name) for name, hidden in zip(nodes.id, nodes.hidden, strict=True)],
        "places": (drawn.nodes - origin).round(decimals).tolist(),
        "link_ids": [*map(str, links.id)],
        "link_kinds": np.array(KINDS)[links.kind].tolist(),
        "lines": [(line - origin).round(decimals).tolist() for line in drawn.links],
        "shut": np.flatnonzero(~links.open).tolist(),
        "feeds": np.flatnonzero(np.isfinite(nodes.feed)).tolist(),
        "sensors": [sensor.node for sensor in watched.sensors if sensor.kind == "pressure"],
    }


def _scales(network: Network, gauge: Floats, speed: Floats, by: Quantity) -> list[Scale]:
    links = network.links
    mean = (gauge[links.start] + gauge[links.end]) / 2
    values, tiers = (mean, pressure_tiers(network, gauge)) if by == "pressure" else (speed, np.zeros(len(links), int))
    live, scales = links.open & (links.kind == PIPE) & np.isfinite(mean + values), []
    for tier in np.unique(tiers[live]):
        members = np.flatnonzero(live & (tiers == tier))
        edges = class_edges(values[members])
        classes = np.searchsorted(edges[1:-1], values[members])
        scales.append(
            Scale(edges=edges.tolist(), links=[members[classes == n].tolist() for n in range(len(edges) - 1)])
        )
    return scales


def _state(network: Network, picture: NetworkSnapshot | None, by: Quantity) -> dict[str, Any]:
    pressure = picture.pressure if picture else np.full(len(network.nodes), np.nan)
    speed = np.abs(picture.velocity) if picture else np.full(len(network.links), np.nan)
    gauge = pressure - network.nodes.atmosphere
    return {
        "pressure_gauge_pa": gauge.round(1).tolist(),
        "velocity_m_s": speed.round(2).tolist(),
        "low": np.flatnonzero((pressure < network.floor) & ~network.nodes.hidden).tolist(),
        "scales": _scales(network, gauge, speed, by),
    }


@router.get("/network-map", response_model=NetworkMap)
def network_map(
    daemon: Running, network: str, by: Annotated[Quantity, Query(description="What classes the pipes")] = "pressure"
) -> Response:
    """Get where a network's nodes and links lie, with the pressure or the velocity in each."""
    snapshot = daemon.snapshot
    watched, picture = find_network(snapshot, network)

    def make() -> bytes:
        drawing = _drawings.get(snapshot.site, network, lambda: _drawing(watched))
        return to_json(drawing | _state(watched.network, picture, by), inf_nan_mode="null")

    return Response(
        _maps.get(snapshot.site, (network, by, picture and picture.time), make), media_type="application/json"
    )
