"""Watched networks: their results, their sensors and weakest nodes, and their past."""

from typing import Any

import numpy as np
from fastapi import APIRouter
from pydantic import BaseModel, Field

from monitor.engine.snapshot import Snapshot
from monitor.lines.results import finite, iso_time
from monitor.networks.estimation.monitored_network import MonitoredNetwork, NetworkSnapshot
from monitor.networks.model import PIPE
from monitor.physics.constants import DAY
from monitor.services import networks
from monitor.site.units import Unit
from monitor.store.queries import trends
from monitor.text.shown_units import flow_text
from monitor.web.access import FOR_VIEWERS, Body, Engineer, Running, Store
from monitor.web.routes.section_detail import Days, Trend, alarm_marks
from monitor.web.routes.tags import TagState, tag_states
from monitor.web.units import ShownUnit, network_units

MOST_LISTED = 6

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


class NetworkDetail(BaseModel):
    network: str
    nodes: int
    pipes: int
    length_m: float
    units: dict[str, ShownUnit] = Field(description="Those of its instruments: flow, pressure (gauge), drop")
    result: dict[str, Any] | None = Field(description="As in /networks; null until the network's first cycle")
    sensors: list[NetworkSensor]
    weakest: list[WeakNode] = Field(description="The nodes with least to spare over their minimum")
    fastest: list[FastPipe]
    notes: list[str] = Field(description="What it cannot be watched for")


class Acceptance(Body):
    network: str
    comment: str


def find_network(snapshot: Snapshot, name: str) -> tuple[MonitoredNetwork, NetworkSnapshot | None]:
    networks.check_network(snapshot.site, name)
    return snapshot.networks[name], snapshot.pictures.get(name)


def _result(name: str, picture: NetworkSnapshot) -> dict[str, Any]:
    return {"time": iso_time(picture.time), "network": name, **picture.result}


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
def latest_network_results(daemon: Running) -> list[dict[str, Any]]:
    """The latest result of each network that has had one."""
    return [_result(name, picture) for name, picture in daemon.snapshot.pictures.items()]


@router.get("/network")
def network_in_full(daemon: Running, network: str) -> NetworkDetail:
    """A network's latest result, its sensors, its weakest nodes and its fastest pipes."""
    snapshot = daemon.snapshot
    watched, picture = find_network(snapshot, network)
    nodes, links = watched.network.nodes, watched.network.links
    tags = tag_states(snapshot, snapshot.network_tags[network])
    units = (
        Unit(flow_text(tag.settings.unit), scale, offset)
        for tag, scale, offset in zip(watched.tags, watched.scale, watched.offset, strict=True)
    )
    return NetworkDetail(
        network=network,
        nodes=(~nodes.hidden).sum(),
        pipes=(links.kind == PIPE).sum(),
        length_m=links.length.sum(),
        units=network_units(watched),
        result=_result(network, picture) if picture else None,
        sensors=[NetworkSensor(**dict(t), shown_unit=ShownUnit.of(unit)) for t, unit in zip(tags, units, strict=True)],
        weakest=_weakest(watched, picture, tags) if picture else [],
        fastest=_fastest(watched, picture) if picture else [],
        notes=list(watched.cautions()),
    )


@router.get("/network-trend")
def network_trend(daemon: Running, store: Store, network: str, days: Days = 1) -> Trend:
    """A network's results up to now, in some hundreds of steps, with its alarms."""
    find_network(daemon.snapshot, network)
    end = daemon.clock.now()
    start = end - days * DAY
    step, table = trends.read_network_trend(store, network, start, end, daemon.site.site.cycle)
    return Trend.of(start, end, step, trends.NETWORK_COLUMNS, table, alarm_marks(store, network, start, end))


@router.post("/networks/accept")
def accept(acceptance: Acceptance, who: Engineer, daemon: Running, store: Store) -> dict[str, Any]:
    """Take a network's last day as normal, as when a suspected tap is a lawful consumer. Gives the journal's entry."""
    now = daemon.clock.now()
    return networks.accept(store, daemon.site, acceptance.network, who.name, now, acceptance.comment).as_json()
