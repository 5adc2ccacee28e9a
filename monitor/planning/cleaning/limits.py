"""Finds what a cleaning may ask of a section, and of the sections that it is joined to."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from monitor.lines.sample import Sample
from monitor.physics.arrays import Floats
from monitor.physics.constants import GRAVITY
from monitor.planning.cleaning.ensemble import density_under
from monitor.site import units
from monitor.site.schema.planning import Drain
from monitor.site.schema.section import Section
from monitor.site.schema.site import Site
from monitor.site.tags import atmosphere_of, mass_flow_scale

# A pressure is kept this share inside its limit, for what the model and the transmitter may be off by.
PRESSURE_MARGIN = 0.02
FRICTION_MARGIN = 1.15
# Between two ends whose pressures differ by more than this share stands a compressor or a regulator.
SAME_HEADER = 0.1
# Gas that is more vigorous by this factor may move a section's liquid.
STIRRED = 1.1


class Neighbour(NamedTuple):
    """Describes another section as it runs now. NaN stands for a figure that is not known or not given."""

    name: str
    max_pressure: float
    min_pressure: float
    p_in: float
    p_out: float
    flow: float
    friction_drop: float
    liquid: float
    catcher: float
    beyond: Sequence["Neighbour"] = ()


class Neighbours(NamedTuple):
    upstream: Sequence[Neighbour] = ()
    beside: Sequence[Neighbour] = ()
    downstream: Sequence[Neighbour] = ()


class Limits(NamedTuple):
    """NaN stands for a limit that the site file does not give."""

    max_pressure: float
    min_pressure: float
    max_flow: float  # the meter's, in kg/s
    outlet_valve: bool
    pig_obstacle: str | None
    drains: Sequence[Drain]
    # Its own first, then those beside it: places as shares of the length, and their depths under the inlet.
    routes: Sequence[Floats]
    neighbours: Neighbours


def absolute_pressure(site: Site, name: str, pressure: units.Pressure | None) -> float:
    return pressure.absolute(atmosphere_of(site, site.sections[name])) if pressure else np.nan


def max_flow_of(site: Site, name: str) -> float:
    section = site.sections[name]
    flow = section.cleaning.max_flow or section.peak_flow
    return flow.value * mass_flow_scale(site, section, flow.unit) if flow else np.nan


def limits_of(site: Site, name: str, neighbours: Neighbours) -> Limits:
    """Lines between the same headers have the same pressures, so the limits of each hold for all."""
    section, beside = site.sections[name], neighbours.beside
    equipment = section.cleaning
    obstacles = {
        "no_pig_traps": not equipment.pig_traps,
        "reduced_bore_valves": equipment.reduced_bore_valves,
        "bore_changes": any(abs((part.diameter or section.bore) / section.bore - 1) > 0.1 for part in section.segments),
    }
    # Python's min and max keep a NaN that comes first, and pass over any other.
    return Limits(
        min([absolute_pressure(site, name, section.max_pressure), *(line.max_pressure for line in beside)]),
        max([absolute_pressure(site, name, section.min_pressure), *(line.min_pressure for line in beside)]),
        max_flow_of(site, name),
        equipment.outlet_valve,
        next((reason for reason, stands in obstacles.items() if stands), None),
        equipment.drains,
        [_route(site.sections[line]) for line in (name, *(line.name for line in beside))],
        neighbours,
    )


def _route(section: Section) -> Floats:
    if section.profile is None:
        return np.array([[0.0, 1.0], [0.0, 0.0]])
    return np.array(
        [section.profile.chainage / section.length, section.profile.elevation[0] - section.profile.elevation]
    )


def highest_inlet(limits: Limits, sample: Sample, flow: float, friction: float) -> float:
    """Returns the highest inlet pressure at which no valley of the section, and no feeder, exceeds its max_pressure.

    `friction` is the section's own p₁² − p₂², which spares a valley far from the inlet.
    """
    allowed = limits.max_pressure * (1 - PRESSURE_MARGIN)
    places, depths = np.concatenate(limits.routes, axis=1)
    weight = density_under(sample, allowed) * GRAVITY * depths
    own = np.sqrt((allowed - weight) ** 2 + friction * places).min()
    feeders = _highest_header(limits.neighbours.upstream, sample.p_in_pa, flow / sample.flow_kg_s)
    return float(min(own, feeders))


def lowest_outlet(limits: Limits, sample: Sample, flow: float) -> float:
    """Returns the lowest outlet pressure at which the sections downstream keep their min_pressure."""
    return _lowest_header(limits.neighbours.downstream, sample.p_out_pa, _added(limits, sample, flow))


def _added(limits: Limits, sample: Sample, flow: float) -> float:
    together = sample.flow_kg_s + np.nansum([line.flow for line in limits.neighbours.beside])
    return float(together * (flow / sample.flow_kg_s - 1))


def _apart(end: float, header: float) -> bool:
    return bool(abs(end / header - 1) > SAME_HEADER)


def _loss(line: Neighbour, ratio: float) -> float:
    """Returns the line's p₁² − p₂² at a multiple of its flow, or zero where that is not known."""
    more = FRICTION_MARGIN * max(line.friction_drop, 0.0) * (line.p_in + line.p_out) * (ratio**2 - 1)
    return float(np.nan_to_num(line.p_in**2 - line.p_out**2 + more))


def _highest_header(feeders: Sequence[Neighbour], header: float, ratio: float) -> float:
    highest = np.inf
    for line in feeders:
        if not _apart(line.p_out, header):
            inlet = np.fmin(line.max_pressure * (1 - PRESSURE_MARGIN), _highest_header(line.beyond, line.p_in, ratio))
            highest = min(highest, np.sqrt(max(inlet**2 - max(_loss(line, ratio), 0.0), 0.0)))
    return float(highest)


def _lowest_header(downstream: Sequence[Neighbour], header: float, added: float) -> float:
    lowest = 0.0
    for line in downstream:
        if not _apart(line.p_in, header):
            outlet = np.fmax(line.min_pressure * (1 + PRESSURE_MARGIN), _lowest_header(line.beyond, line.p_out, added))
            lowest = max(lowest, np.sqrt(outlet**2 + max(_loss(line, _ratio(line, added)), 0.0)))
    return float(lowest)


def _ratio(line: Neighbour, added: float) -> float:
    return 1 + added / line.flow if line.flow > 0 else 1.0


def put_at_risk(limits: Limits, sample: Sample, inflow: float, outflow: float, p_out: float) -> list[str]:
    """Names the sections in series whose gas would be stirred up, and that hold more than their catchers take."""
    thinner, added = np.sqrt(sample.p_out_pa / p_out), _added(limits, sample, outflow)
    stirred = [line for line in _all(limits.neighbours.upstream) if thinner * inflow / sample.flow_kg_s > STIRRED]
    stirred += [line for line in _all(limits.neighbours.downstream) if thinner * _ratio(line, added) > STIRRED]
    return sorted({line.name for line in stirred if line.liquid > max(line.catcher, 1.0)})


def _all(lines: Sequence[Neighbour]) -> Iterator[Neighbour]:
    for line in lines:
        yield line
        yield from _all(line.beyond)
