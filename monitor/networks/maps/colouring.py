"""Chooses the classes of pressure or velocity by which every map colours a network's pipes."""

from typing import NamedTuple

import numpy as np

from monitor.networks import topology
from monitor.networks.model import PIPE, Flags, Indexes, Network
from monitor.physics.arrays import Array, Floats

# Even steps of lightness along viridis, which every kind of colour blindness keeps in order. Dark is the worse end.
COLOURS = ("#440154", "#46327e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#a0da39")
NO_GAS = "#9a9a9a"


class Shade(NamedTuple):
    colour: str
    low: float
    high: float


class Colouring(NamedTuple):
    """Each array is by link. The shades of `scales` run from the highest down."""

    unit: str
    values: Floats
    live: Flags
    colours: Array
    scales: list[list[Shade]]


def colour_links(network: Network, pressure: Floats, velocity: Floats | None = None) -> Colouring:
    """Colours by absolute `pressure` at the nodes (NaN: no gas), or by the links' `velocity` if that is given."""
    links, gauge = network.links, pressure - network.nodes.atmosphere
    kilopascals = (gauge[links.start] + gauge[links.end]) / 2000
    live = links.open & np.isfinite(kilopascals)
    if velocity is None:
        unit, values, groups = "kPa g", kilopascals, tiers(network, gauge)
    else:
        unit, values, groups = "m/s", np.abs(velocity), np.zeros(len(links), np.intp)
    colours, scales, pipes = np.full(len(links), NO_GAS), [], live & (links.kind == PIPE)
    for group in np.unique(groups[pipes])[::-1]:
        members = pipes & (groups == group)
        bounds = edges(values[members])
        darkening = np.array(COLOURS)[np.linspace(len(COLOURS) - 1, 0, len(bounds) - 1).round().astype(int)]
        palette = darkening[::-1] if velocity is None else darkening
        colours[members] = palette[np.searchsorted(bounds[1:-1], values[members])]
        scales.append(list(map(Shade, palette.tolist(), bounds[:-1], bounds[1:]))[::-1])
    return Colouring(unit, values, live, colours, scales)


def tiers(network: Network, gauge: Floats) -> Indexes:
    """Returns each link's level of pressure. Each has its own scale, or 2 and 3 kPa would look alike beside 300."""
    zone = topology.zones(network)
    top = np.ones(len(zone))
    np.fmax.at(top, zone, gauge)
    levels = np.unique(top[zone])
    return np.searchsorted(levels[1:][levels[1:] > 2 * levels[:-1]], top[zone[network.links.start]], "right")


def edges(values: Floats) -> Array:
    """Returns round borders of at most as many classes as there are colours."""
    low, high = values.min(), values.max()
    decade = 10 ** np.floor(np.log10(max(high - low, 1e-4 * abs(high), 1e-3) / len(COLOURS)))
    for step in decade * np.array([1, 2, 2.5, 5, 10, 20]):
        first = np.floor(low / step)
        if (count := max(np.ceil(high / step) - first, 1)) <= len(COLOURS):
            break
    return step * (first + np.arange(count + 1))
