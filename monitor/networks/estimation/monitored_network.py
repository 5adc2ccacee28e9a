"""Joins a site's network to its tags, and tells what their readings mean."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from monitor.networks import topology
from monitor.networks.estimation.estimate import NetworkEstimate, describe
from monitor.networks.estimation.estimator import NetworkEstimator
from monitor.networks.estimation.sensors import USUAL_SHARE, Sensor
from monitor.networks.files import keys
from monitor.networks.files.load import load_network
from monitor.networks.model import Flags, Indexes, Network, NetworkError
from monitor.networks.solver.results import general_notes, velocities
from monitor.physics.arrays import Floats
from monitor.site import units
from monitor.site.load import SiteError, as_site_error
from monitor.site.schema.network import PlacedTag
from monitor.site.schema.site import Site
from monitor.site.schema.tag import FlowTag
from monitor.site.tags import list_network_tags

WEAKEST_NODES = 5
# What may change in a network's file without making it another network to the sensors.
_NOT_HYDRAULIC = ("x", "y", "route", "min_pressure", "max_pressure")
_MOST_OF_DEMAND = 50.0


class NetworkSnapshot(NamedTuple):
    """A network at one cycle."""

    time: float
    result: dict[str, Any]
    pressure: Floats  # absolute, by node
    velocity: Floats  # by link


class MonitoredNetwork:
    """Raises SiteError. A reading in SI is `scale` × its value in the tag's unit + `offset`."""

    def __init__(self, site: Site, name: str) -> None:
        self.name, self._site, self.settings = name, site, site.networks[name]
        self.network, self.tags = self._load(), list_network_tags(site, name)
        placed, problems = [], []
        for tag in self.settings.placed_tags():
            try:
                with self._as_site_error(*tag.key):
                    placed.append(self._place(tag))
            except SiteError as error:
                problems += error.problems
        if problems:
            raise SiteError(problems)
        self.sensors = [sensor for sensor, _, _ in placed]
        self.scale, self.offset = (np.array([each[part] for each in placed]) for part in (1, 2))
        self._is_pressure = np.array([sensor.kind == "pressure" for sensor in self.sensors])

    def _as_site_error(self, *key: str) -> AbstractContextManager[None]:
        return as_site_error("networks", self.name, *key, also=NetworkError)

    def _load(self) -> Network:
        with self._as_site_error("file"):
            network = load_network(self.settings.file)
        with self._as_site_error("friction"):
            network = replace(network, friction=keys.law(self.settings.friction or network.friction))
        return network.with_minimum(least) if (least := self.settings.min_pressure) else network

    def _place(self, placed: PlacedTag) -> tuple[Sensor, float, float]:
        tag, node = placed.tag, None if placed.node is None else self.network.node(placed.node)
        air = float(self.network.nodes.atmosphere[node or 0])
        if isinstance(tag, FlowTag):
            scale, offset = self.mass_flow(units.Flow(1.0, tag.unit), tag), 0.0
            amount = tag.accuracy.absolute * scale
        else:
            scale, offset = tag.unit.scale, tag.unit.gauge * (tag.atmosphere or air)
            amount = tag.accuracy.absolute
        share = tag.accuracy.relative if "accuracy" in tag.model_fields_set else USUAL_SHARE[placed.kind]
        if placed.kind == "pressure" and not offset:  # a share of an absolute reading
            amount += share * air
        return Sensor(placed.kind, node, float(amount), share), scale, float(offset)

    def mass_flow(self, flow: units.Flow, tag: FlowTag | None = None) -> float:
        """The tag's own conditions come first, then the unit's, then the site's."""
        settings = self._site.site
        temperature, pressure = flow.unit.conditions or (settings.standard_temperature, settings.standard_pressure)
        if tag:
            temperature, pressure = tag.standard_temperature or temperature, tag.standard_pressure or pressure
        unit = flow.unit._replace(conditions=units.Conditions(temperature, pressure))
        return self.network.gas.mass_flow(units.Flow(flow.value, unit))

    def prepare(self) -> NetworkEstimator:
        """Raises SiteError if the network has no solution, or its sensors can tell nothing."""
        with self._as_site_error():
            return NetworkEstimator(self.network, self.sensors)

    @cached_property
    def fingerprint(self) -> str:
        """Changes when the pipes, the demand or the gas are described otherwise."""
        network = self.network
        digest = hashlib.sha256(repr((network.friction, network.gas.normal_density)).encode())
        for table in (network.nodes, network.links):
            for name in (column.name for column in fields(table) if column.name not in _NOT_HYDRAULIC):
                column = getattr(table, name)
                digest.update(repr(column.tolist()).encode() if name == "id" else column.tobytes())
        return digest.hexdigest()

    @cached_property
    def sensor_keys(self) -> list[str]:
        """Identifies each sensor. One that is described otherwise is another sensor."""
        return [
            f"{tag.role} {tag.settings.unit.text} {sensor.accuracy:.6g} {sensor.share:.6g}"
            for tag, sensor in zip(self.tags, self.sensors, strict=True)
        ]

    def is_possible(self, readings: Floats) -> Flags:
        """The bounds are wide: they catch a wrong unit, or a broken instrument's code."""
        nodes = self.network.nodes
        most = _MOST_OF_DEMAND * (nodes.demand.sum() + self.network.links.demand.sum())
        pressures = (readings > 0.9 * nodes.atmosphere.min()) & (readings < 3 * np.nanmax(nodes.feed))
        possible: Flags = np.where(self._is_pressure, pressures, np.abs(readings) < most)
        return possible

    def cautions(self) -> Iterator[str]:
        """Yields what it cannot be watched for, and the notes of its file."""
        yield from general_notes(self.network)
        if not (self.network.nodes.min_pressure > 0).any():
            yield "no node has a minimum pressure, so low_pressure comes only when the gas is gone. Give min_pressure."
        if not (self.settings.feed_flows or self.settings.total_consumption):
            yield "no feed's flow is measured, so lost capacity passes for demand. Add feed_flows."

    def likely_mistakes(self, values: Mapping[str, float]) -> Iterator[str]:
        """Guesses at mistakes from one good reading of some tags, by role and in their units."""
        readings = np.array([values.get(tag.role, np.nan) for tag in self.tags]) * self.scale + self.offset
        air, working = self.network.nodes.atmosphere, topology.working_pressure(self.network)
        possible = self.is_possible(readings)
        for at in np.flatnonzero(np.isfinite(readings)).tolist():
            role, node = self.tags[at].role, self.sensors[at].node
            if not possible[at]:
                yield f"{role} has an impossible value. Check its unit and its scale."
            elif self._is_pressure[at] and not 0.2 < (readings[at] - air[node]) / working[node] < 2:
                gauge, fed = (readings[at] - air[node]) / 1000, working[node] / 1000
                yield f"{role} comes to {gauge:.3g} kPa g where the file feeds {fed:.3g}. Check its node and its unit."

    def highest(self, readings: Floats) -> tuple[int | None, float, float]:
        """Finds the measured node that is highest for its maximum, with its gauge reading and that maximum."""
        nodes, at = self.network.nodes, np.array([sensor.node or 0 for sensor in self.sensors])
        gauge = np.where(self._is_pressure, readings - nodes.atmosphere[at], np.nan)
        most = (nodes.max_pressure - nodes.atmosphere)[at]
        if np.isnan(shares := gauge / np.maximum(most, 1.0)).all():
            return None, np.nan, np.nan
        sensor = int(np.nanargmax(shares))
        return int(at[sensor]), float(gauge[sensor]), float(most[sensor])

    def reported_nodes(self, pressure: Floats) -> Indexes:
        """Returns the measured nodes, and the few others that have least to spare at these pressures."""
        measured = np.array([sensor.node for sensor in self.sensors if sensor.kind == "pressure"], np.intp)
        margin = np.where(self.network.nodes.hidden, np.nan, pressure - self.network.floor)
        margin[measured] = np.nan
        weakest = np.argsort(margin, kind="stable")[:WEAKEST_NODES]
        return np.concatenate([measured, weakest[np.isfinite(margin[weakest])]])

    def picture(self, time: float, estimate: NetworkEstimate) -> NetworkSnapshot:
        result = describe(self.network, self.sensors, estimate)
        if estimate.suspect is not None:
            is_link = not estimate.suspect_is_sensor
            suspect = self.network.links.id[estimate.suspect] if is_link else self.tags[estimate.suspect].role
            result["suspect"] = str(suspect)
        return NetworkSnapshot(
            time, result, estimate.pressure, velocities(self.network, estimate.pressure, estimate.flow)
        )
