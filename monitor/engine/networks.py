"""A site's networks, followed over the rows of a block."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from monitor.lines.results import finite
from monitor.networks.estimation.monitored_network import MonitoredNetwork, NetworkSnapshot
from monitor.networks.estimation.tracker import NetworkSample, NetworkTracker
from monitor.physics.arrays import Floats
from monitor.readings.align import Block
from monitor.site.load import SiteError
from monitor.site.schema.site import Site
from monitor.site.tags import Tag


class NetworkRow(NamedTuple):
    """What is kept of a network's cycle: its result, and a few of its nodes."""

    network: str
    time: float
    result: dict[str, Any]
    nodes: dict[str, dict[str, float | None]]


def prepare_trackers(site: Site) -> dict[str, NetworkTracker]:
    """Raises SiteError with all that is wrong with any of them."""
    trackers, problems = {}, []
    for name in site.networks:
        try:
            trackers[name] = NetworkTracker(MonitoredNetwork(site, name))
        except SiteError as error:
            problems += error.problems
    if problems:
        raise SiteError(problems)
    return trackers


class Networks:
    """Raises SiteError."""

    def __init__(self, site: Site, tags: Sequence[Tag]) -> None:
        self.names, self.trackers = list(site.networks), prepare_trackers(site)
        self.columns = {name: [at for at, tag in enumerate(tags) if tag.section == name] for name in self.names}
        self.acceptances: Collection[tuple[str, float]] = ()  # each network and row at which one takes effect
        self.pictures: dict[str, NetworkSnapshot] = {}  # of the last row

    def step(self, name: str, block: Block, row: int, *, alarmed: bool) -> NetworkSample:
        time, columns = float(block.times[row]), self.columns[name]
        values, conditions = block.values[row, columns], block.conditions[row, columns]
        accepted = (name, time) in self.acceptances
        sample = self.trackers[name].step(time, values, conditions, accepted=accepted, alarmed=alarmed)
        self.pictures[name] = sample.picture
        return sample

    def row_of(self, sample: NetworkSample) -> NetworkRow:
        watched, picture = sample.watched, sample.picture
        nodes, reported = watched.network.nodes, self.trackers[watched.name].reported_nodes
        measured: Floats = np.full(len(nodes), np.nan)
        for sensor, reading in zip(watched.sensors, sample.readings.tolist(), strict=True):
            if sensor.kind == "pressure":
                measured[sensor.node] = reading
        columns = {
            "pressure_gauge_pa": picture.pressure - nodes.atmosphere,
            "measured_gauge_pa": measured - nodes.atmosphere,
            "margin_pa": picture.pressure - watched.network.floor,
        }
        shown = {str(nodes.id[at]): {key: finite(column[at]) for key, column in columns.items()} for at in reported}
        return NetworkRow(watched.name, picture.time, picture.result | {"candidates": None}, shown)
