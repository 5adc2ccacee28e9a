"""Where the liquid lies. It works on all the rises of many sections at once, so a whole site costs little."""

from itertools import pairwise
from typing import Any

import numpy as np

from monitor.lines import status
from monitor.lines.model.structs import POOL_POINTS, POOL_STEP, Integers, SectionModel, Terrain
from monitor.lines.sample import Sample
from monitor.physics.arrays import Floats, Structs
from monitor.physics.holdup import flanigan_holdup, gas_froude, holding_share
from monitor.physics.pipe_flow import bore_area


def low_points(model: SectionModel, terrain: Terrain, sample: Sample) -> list[dict[str, Any]]:
    return low_points_of_all(np.asarray(model).reshape(1), terrain, np.asarray(sample).reshape(1))[0]


def low_points_of_all(models: Structs, terrain: Terrain, samples: Structs) -> list[list[dict[str, Any]]]:
    """The volume fills a section's low points in the order of flow; what is beyond critical is shared by room."""
    models, samples = np.asarray(models), np.asarray(samples)
    first = terrain.stretches["first_rise"][models["first_stretch"]]
    counts = (terrain.stretches["end_rise"][models["end_stretch"] - 1] - first) * models["has_profile"]
    bounds = np.r_[0, np.cumsum(counts)]
    owner = np.repeat(np.arange(len(models)), counts)
    rises = np.arange(len(owner)) + (first - bounds[:-1])[owner]
    known = (samples["status"] == status.OK)[owner] & np.isfinite(samples["time"])[owner]

    def total(values: Floats) -> Any:
        return np.bincount(owner, values, len(models))[owner]

    with np.errstate(all="ignore"):
        sweep, critical, most = np.where(known, _when_full(models, terrain, samples, owner, rises), 0.0)
        volume, room = samples["liquid_m3"][owner], most - critical
        filled = np.r_[0.0, np.cumsum(np.nan_to_num(critical))]
        liquid = np.clip(volume - (filled[:-1] - filled[bounds[owner]]), 0, critical)
        liquid += np.maximum(volume - total(critical), 0.0) * np.where(total(room) > 0, room / total(room), 0.0)
    figures = np.array([sweep, critical, liquid])
    columns = np.where(known & np.isfinite(figures), figures, np.array(None)).tolist()
    points = [
        {"chainage_m": chainage, "sweep_velocity_m_s": velocity, "critical_m3": holds, "liquid_m3": lies}
        for chainage, velocity, holds, lies in zip(terrain.rises["chainage"][rises].tolist(), *columns, strict=True)
    ]
    return [points[start:end] for start, end in pairwise(bounds.tolist())]


def _when_full(
    models: Structs, terrain: Terrain, samples: Structs, owner: Integers, index: Integers
) -> tuple[Floats, Floats, Floats]:
    """Each rise's sweep velocity, critical volume and most: `capacity.holding`, over arrays."""
    rises = np.asarray(terrain.rises)
    stretch = np.asarray(terrain.stretches)[rises["stretch"][index]]
    density, area, length = samples["gas_density_kg_m3"][owner], bore_area(stretch["diameter"]), rises["length"][index]
    flow = np.abs(samples["sweeping_flow"][owner] + samples["side_flows"][owner, stretch["branches_passed"]])
    velocity = flow * stretch["share"] / (density * area)
    per_velocity = gas_froude(1.0, density, models["liquid_density"][owner], stretch["diameter"])
    sweep = rises["sweep_froude"][index] * models["sweep_scale"][owner] / per_velocity
    position = np.fmin(np.sqrt(velocity * per_velocity) / POOL_STEP, POOL_POINTS - 1.001)
    below = position.astype(int)

    def look_up(table: Floats) -> Any:
        return table[index, below] + (position - below) * (table[index, below + 1] - table[index, below])

    counted = holding_share(velocity / sweep) * stretch["pipes"] * models["volume_scale"][owner]
    pool, column = look_up(rises["pool"]), flanigan_holdup(velocity) * area * length
    bridged = look_up(rises["bridged_area"]) * length
    return sweep, counted * (pool + column), counted * (pool + np.maximum(column, bridged))
