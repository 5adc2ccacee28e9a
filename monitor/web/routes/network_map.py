"""All that a network's map shows, in columns, so that a large one stays small."""

from typing import Annotated, Any, Literal

import numpy as np
from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field
from pydantic_core import to_json

from monitor.networks.estimation.monitored_network import MonitoredNetwork, NetworkSnapshot
from monitor.networks.maps import colouring
from monitor.networks.maps.drawing import geometry
from monitor.networks.model import KINDS, PIPE, Network
from monitor.physics.arrays import Floats
from monitor.web.access import FOR_VIEWERS, Running
from monitor.web.cache import Cache
from monitor.web.routes.networks import find_network

Quantity = Literal["pressure", "velocity"]

router = APIRouter(prefix="/api/v1", dependencies=FOR_VIEWERS)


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
    values, tiers = (mean, colouring.tiers(network, gauge)) if by == "pressure" else (speed, np.zeros(len(links), int))
    live, scales = links.open & (links.kind == PIPE) & np.isfinite(mean + values), []
    for tier in np.unique(tiers[live]):
        members = np.flatnonzero(live & (tiers == tier))
        edges = colouring.edges(values[members])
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
    """Where a network's nodes and links lie, with the pressure or the velocity in each."""
    snapshot = daemon.snapshot
    watched, picture = find_network(snapshot, network)

    def make() -> bytes:
        drawing = _drawings.get(snapshot.site, network, lambda: _drawing(watched))
        return to_json(drawing | _state(watched.network, picture, by), inf_nan_mode="null")

    return Response(
        _maps.get(snapshot.site, (network, by, picture and picture.time), make), media_type="application/json"
    )
