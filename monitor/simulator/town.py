"""Simulates a small town for the demo: its site file, and its instruments' readings while a tap opens.

Its pipes are rougher than its file says, under another friction law, and each consumer has habits of its own.
"""

from collections.abc import Callable
from dataclasses import replace
from importlib.resources import as_file, files
from pathlib import Path

import numpy as np

from monitor.networks.files.load import load_network
from monitor.networks.solver.newton import Solver
from monitor.physics.arrays import Floats
from monitor.physics.constants import DAY, HOUR

NAME = "verbova"
TAP_NODE, TAP_M3_H, TAP_AT = "river-1", 14.0, 14 * HOUR
_FILE = files("monitor.networks") / "town.toml"
_ENDS = ("governor-out", "hill-3", "orchard-2", "meadow-2", "river-2", "tannery", "square")
# Each tag's table, node, unit and accuracy.
TAGS = {
    "PT200": ("pressures", "station", "kPa g", "0.3 kPa"),
    **{f"PT{201 + number}": ("pressures", node, "kPa g", "10 Pa") for number, node in enumerate(_ENDS)},
    "FT200": ("feed_flows", "station", "m3/h", "1 %"),
    "FT201": ("consumptions", "bakery", "m3/h", "1 %"),
    "FT202": ("consumptions", "dairy", "m3/h", "1 %"),
    "FT203": ("consumptions", "boiler-house", "m3/h", "1 %"),
}


def write_network(folder: Path) -> None:
    (folder / f"{NAME}.toml").write_bytes(_FILE.read_bytes())


def site_text(place: Callable[[str], str]) -> str:
    """Returns the network's tables. `place` gives the keys that say where a tag is read."""
    text = f'\n[networks.{NAME}]\nfile = "{NAME}.toml"\n'
    for name, (table, node, unit, accuracy) in TAGS.items():
        text += f'{table}.{node} = {{ unit = "{unit}", accuracy = "{accuracy}", {place(name)} }}\n'
    return text


def write_site(folder: Path, mqtt_url: str, more: str = "") -> Path:
    """Writes a site of the town alone, after the tables in `more`. Each tag's topic and column is its name."""
    write_network(folder)
    text = f'{more}\n[sources.field]\ntype = "mqtt"\nurl = "{mqtt_url}"\n'
    text += site_text(lambda name: f'source = "field", address = "{name}", column = "{name}"')
    (folder / "site.toml").write_text(text, "utf-8")
    return folder / "site.toml"


def simulate_readings(seconds: Floats, tap_at: float = TAP_AT, seed: int = 0) -> dict[str, Floats]:
    """Returns each tag's noisy readings, in its unit, at these seconds after a midnight."""
    with as_file(_FILE) as path:
        network = load_network(path)
    rng, links, gas = np.random.default_rng(seed), network.links, network.gas
    rougher = network.with_links(roughness=links.roughness * rng.lognormal(0.2, 0.3, len(links)))
    solver, count = Solver(replace(rougher, friction="altshul")), len(network.nodes)
    usual, phase = solver.demand * rng.uniform(0.9, 1.1, count), rng.uniform(0, 2 * np.pi, count)
    nodes = np.array([network.node(node) for _, node, _, _ in TAGS.values()])
    tables = np.array([table for table, *_ in TAGS.values()])
    tap = (network.nodes.id == TAP_NODE) * TAP_M3_H / gas.m3_per_hour(1.0)
    rows, balance = [], None
    for time in seconds.tolist():
        turn = 2 * np.pi * time / DAY
        load = 0.6 - 0.12 * np.cos(turn - 0.6) - 0.08 * np.cos(2 * turn - 0.5)
        lawful = usual * load * (1 + 0.1 * np.sin(5.3 * turn + phase))
        draw = lawful + tap * (time >= tap_at)
        balance = solver.solve(load, draw - load * solver.demand, network.nodes.feed, balance)
        gauge = (balance.pressure - network.nodes.atmosphere)[nodes] + rng.normal(0, 3, len(nodes))
        flow = np.where(tables == "feed_flows", draw.sum(), lawful[nodes]) * rng.normal(1, 0.003, len(nodes))
        rows.append(np.where(tables == "pressures", gauge / 1000, gas.m3_per_hour(flow)))
    return dict(zip(TAGS, np.array(rows).T, strict=True))
