"""Cuts a section into stretches, rises and the cells of the transient model."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from monitor.lines.model.structs import POOL_POINTS, POOL_STEP, RiseModel, Stretch
from monitor.physics.arrays import Floats, Structs, new_structs
from monitor.physics.holdup import critical_angle, pool_volume, sweep_froude, wetted_area
from monitor.physics.pipe_flow import LAWS, bore_area, friction_factor, length_series
from monitor.physics.terrain import Rise, find_rises
from monitor.physics.transient import CELLS, Grid
from monitor.site.schema.section import Section

# A pool hardly depends on the friction factor, so its table takes that of a usual flow.
USUAL_REYNOLDS = 1e6
# A pipe's flow at a given drop goes as D^2.5/√λ, and λ as D^−0.2.
CONDUCTANCE_POWER = 2.6


class Geometry(NamedTuple):
    """Indexes in it count from this section's own first stretch and rise."""

    stretches: Structs
    rises: Structs
    grid: Structs
    climb: float


def build_geometry(section: Section) -> Geometry:
    profile = section.profile
    chainage = profile.chainage if profile else np.array([0.0, section.length])
    height = profile.elevation - profile.elevation[0] if profile else np.zeros(2)
    stretches = _stretches(section, chainage, height)
    found = find_rises(chainage, height) if profile else _assumed_rises(section, stretches)
    rises = _rises(section, stretches, found)
    return Geometry(stretches, rises, _grid(section, stretches, chainage, height), float(height[-1]))


def conductance(stretches: Structs) -> float:
    """Returns a number that is proportional to the flow that the clean section takes at a given drop."""
    resistance = stretches["length"] * (stretches["share"] / stretches["diameter"] ** CONDUCTANCE_POWER) ** 2
    return float(resistance.sum() ** -0.5)


def _stretches(section: Section, chainage: Floats, height: Floats) -> Structs:
    cuts = {0.0, section.length, *(branch.at for branch in section.branches)}
    cuts |= {min(end, section.length) for segment in section.segments for end in (segment.start, segment.end)}
    stretches = new_structs(Stretch, len(cuts) - 1)
    for stretch, (start, end) in zip(stretches, pairwise(sorted(cuts)), strict=True):
        segment = next((s for s in section.segments if s.start <= start < s.end), None)
        diameter = (segment and segment.diameter) or section.bore
        loop = ((segment and segment.loop_diameter) or 0.0) / diameter
        points: Floats = np.r_[start, chainage[(chainage > start) & (chainage < end)], end]
        stretch.start, stretch.length, stretch.diameter = start, end - start, diameter
        stretch.share, stretch.pipes = 1 / (1 + loop**CONDUCTANCE_POWER), 1 + loop**2
        stretch.series = length_series(points, np.interp(points, chainage, height))
        stretch.branches_passed = sum(branch.at <= start for branch in section.branches)
    return stretches


def _assumed_rises(section: Section, stretches: Structs) -> list[Rise]:
    """Assumes that half of every stretch rises at the typical slope."""
    sine = np.sin(section.typical_slope)
    return [Rise(s.start + s.length / 4, s.length / 2, s.length / 2 * sine, 0.0, 0.0) for s in stretches]


def _rises(section: Section, stretches: Structs, found: list[Rise]) -> Structs:
    rises = new_structs(RiseModel, len(found))
    low_point, length, height, fall_length, fall_height = np.array(found).reshape(-1, len(Rise._fields)).T
    owner = np.searchsorted(stretches["start"], low_point + length / 2, side="right") - 1
    stretches["first_rise"] = np.searchsorted(owner, np.arange(len(stretches)))
    stretches["end_rise"] = np.searchsorted(owner, np.arange(len(stretches)), side="right")
    sine = np.minimum(height / length, 0.99)
    rises["chainage"], rises["length"], rises["height"], rises["stretch"] = low_point, length, height, owner
    rises["sweep_froude"] = sweep_froude(sine)
    rises["steepest"] = np.argsort(-sine, kind="stable")

    froude = (POOL_STEP * np.arange(POOL_POINTS)) ** 2
    diameter = stretches["diameter"][owner, None]
    rises["bridged_area"] = wetted_area(critical_angle(froude, sine[:, None]), diameter)
    if section.profile:
        friction = friction_factor(LAWS[section.friction], USUAL_REYNOLDS, section.roughness / diameter)
        fall = np.clip(fall_height / np.maximum(fall_length, 1.0), 0, 0.99)[:, None], fall_length[:, None]
        rises["pool"] = pool_volume(froude, diameter, friction, (sine[:, None], length[:, None]), fall)
    return rises


def _grid(section: Section, stretches: Structs, chainage: Floats, height: Floats) -> Structs:
    nodes = np.linspace(0, section.length, CELLS + 1)
    start, diameter = stretches["start"], stretches["diameter"]
    overlap = np.clip(
        np.minimum(nodes[1:, None], start + stretches["length"]) - np.maximum(nodes[:-1, None], start), 0, None
    )
    area = bore_area(diameter)
    volume = overlap @ (area * stretches["pipes"])
    grid = new_structs(Grid, 1)
    grid["resistance"] = overlap @ (stretches["share"] ** 2 * (section.bore / diameter) ** 0.2 / (diameter * area**2))
    grid["inertia"] = overlap @ (1 / (area * stretches["pipes"]))
    grid["climb"] = np.diff(np.interp(nodes, chainage, height))
    grid["volume"] = (np.r_[volume, 0] + np.r_[0, volume]) / 2
    return grid
