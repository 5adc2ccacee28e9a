"""Where the liquid lies."""

from typing import Any

import numpy as np

from monitor.analysis import status
from monitor.analysis.capacity import gas_in, holding
from monitor.analysis.model import SectionModel, Terrain
from monitor.analysis.sample import Sample
from monitor.physics.holdup import gas_froude


def low_points(model: SectionModel, terrain: Terrain, sample: Sample) -> list[dict[str, Any]]:
    """The volume fills the low points in the order of flow; what is beyond critical is shared by room."""
    if not model.has_profile:
        return []
    stretches = terrain.stretches[model.first_stretch : model.end_stretch]
    rises = terrain.rises[stretches[0].first_rise : stretches[-1].end_rise]
    names = ("sweep_velocity_m_s", "critical_m3", "liquid_m3")
    if sample.status != status.OK or len(rises) == 0:
        return [{"chainage_m": chainage, **dict.fromkeys(names)} for chainage in rises["chainage"].tolist()]

    density, rows = sample.gas_density_kg_m3, []
    for stretch in stretches:
        gas = gas_in(model, stretch, sample, sample.sweeping_flow, density)
        per_velocity = gas_froude(1.0, density, model.liquid_density, stretch.diameter)
        for rise in terrain.rises[stretch.first_rise : stretch.end_rise]:
            held = holding(model, stretch, rise, gas)
            rows.append((rise.sweep_froude * model.sweep_scale / per_velocity, held.pool + held.column, held.most))
    sweep, critical, most = (np.array(rows) * [1, model.volume_scale, model.volume_scale]).T
    liquid = np.clip(sample.liquid_m3 - (np.cumsum(critical) - critical), 0, critical)
    room = most - critical
    if room.sum() > 0:
        liquid += max(sample.liquid_m3 - critical.sum(), 0.0) * room / room.sum()
    table = np.array([rises["chainage"], sweep, critical, liquid]).T.tolist()
    return [dict(zip(("chainage_m", *names), row, strict=True)) for row in table]
