"""A town whose truth is known, made on other assumptions than the estimator's.

It has another friction law, roughness and lengths that differ from the file, consumers of three kinds with their own
days, streets that are wrong together, weather, a feed that wanders, and instruments that drift, round and drop out.
Only the flow solver is shared.
"""

import copy
from dataclasses import replace

import numpy as np
from scipy.sparse import csgraph

from monitor.networks import topology
from monitor.networks.estimation.sensors import Sensor
from monitor.networks.solver.newton import Solver

HOUR = 3600.0
MEAN_LOAD = 0.65


def pipe_distances(network, nodes):
    links = network.links
    return csgraph.dijkstra(
        topology.graph(len(network.nodes), links.start, links.end, links.length + 1e-3), False, nodes
    )


def spread_sensors(network, count, accuracy, metered):
    """The feed's pressure and flow, and pressures each as far from the others as can be."""
    feed = int(np.nanargmax(network.nodes.feed))
    nodes = [feed]
    for _ in range(count):
        nodes.append(int(pipe_distances(network, nodes).min(axis=0).argmax()))
    sensors = [Sensor("pressure", node, accuracy) for node in nodes] + [Sensor("feed_flow", feed, share=0.01)]
    return sensors + [Sensor("consumption", None, share=0.01)] * metered


class Town:
    def __init__(self, network, sensors, seed):
        self.rng = rng = np.random.default_rng(seed)
        nodes, links = network.nodes, network.links
        true = network.with_links(
            roughness=links.roughness * rng.lognormal(0, 0.7, len(links)),
            length=links.length * rng.uniform(0.95, 1.15, len(links)),
        )
        self.solver, self.sensors = Solver(replace(true, friction="altshul")), sensors
        self.consumers = np.flatnonzero(self.solver.demand)
        count = len(self.consumers)
        self.area = pipe_distances(network, rng.choice(self.consumers, 25))[:, self.consumers].argmin(axis=0)
        self.base = (
            self.solver.demand[self.consumers] * rng.gamma(8, 1 / 8, count) * rng.uniform(0.85, 1.15, 25)[self.area]
        )
        self.kind = rng.choice(3, count, p=[0.75, 0.17, 0.08])
        self.hour, self.weather, self.wander, self.balance = 0, 0.0, 0.0, None
        self.area_mood, self.mood = np.zeros(25), np.zeros(count)
        self.bias = rng.uniform(-0.8, 0.8, len(sensors))
        self.gauge = nodes.feed - nodes.atmosphere
        self.tap_node, self.tap_flow, self.tap_follows_day = 0, 0.0, False

    def with_tap(self, node, share, follows_day):
        """From this moment on; `share` is of the mean flow."""
        other = copy.copy(self)
        other.rng = copy.deepcopy(self.rng)
        other.tap_node, other.tap_follows_day = node, follows_day
        other.tap_flow = share * MEAN_LOAD * self.solver.demand.sum()
        return other

    def next_hour(self):
        """The readings an hour later."""
        rng, solver = self.rng, self.solver
        self.hour += 1
        turn = 2 * np.pi * self.hour / 24
        homes = 1 - 0.3 * np.cos(turn - 0.6) - 0.2 * np.cos(2 * turn - 0.5)
        shops = (1.6 if 8 <= self.hour % 24 < 18 else 0.6) * (0.6 if self.hour // 24 % 7 > 4 else 1.1)
        self.weather = 0.98 * self.weather + 0.025 * rng.normal()
        self.wander = 0.9 * self.wander + 0.002 * rng.normal()
        self.area_mood = 0.9 * self.area_mood + 0.015 * rng.normal(size=25)
        self.mood = 0.6 * self.mood + 0.25 * rng.normal(size=len(self.base))
        self.bias = self.bias + 0.01 * rng.normal(size=len(self.bias))
        lawful = np.zeros(len(solver.fed))
        lawful[self.consumers] = self.base * np.array([homes, shops, 1.0])[self.kind] * MEAN_LOAD
        lawful[self.consumers] *= np.exp(self.weather + self.area_mood[self.area] + self.mood - 0.05)
        draw = lawful.copy()
        draw[self.tap_node] += self.tap_flow * (homes if self.tap_follows_day else 1.0)
        feed = solver.network.nodes.feed + self.wander * self.gauge
        self.balance = solver.solve(MEAN_LOAD, draw - MEAN_LOAD * solver.demand, feed, self.balance)

        pressure, readings = self.balance.pressure, []
        for sensor, error in zip(self.sensors, self.bias + 0.3 * rng.standard_t(4, len(self.bias)), strict=True):
            if sensor.kind == "pressure":
                step = sensor.accuracy / 5
                readings.append(step * round((pressure[sensor.node] + error * sensor.accuracy) / step))
            else:
                readings.append((draw if sensor.kind == "feed_flow" else lawful).sum() * (1 + error * sensor.share))
        return np.where(rng.uniform(size=len(readings)) < 0.01, np.nan, readings)
