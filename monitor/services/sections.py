"""What is known of one section: its calibrated model, its latest result and its low points."""

from monitor.lines.liquid.low_points import low_points
from monitor.lines.model.structs import SectionModel, Terrain
from monitor.lines.sample import Sample
from monitor.planning.answer import Answer, Figure


class LowPoint(Answer):
    chainage_m: float
    sweep_velocity_m_s: Figure
    critical_m3: Figure
    liquid_m3: Figure


class LowPointAndRise(LowPoint):
    rise_m: float


def low_points_and_rises(model: SectionModel, terrain: Terrain, sample: Sample) -> list[LowPointAndRise]:
    """Each low point, with the length of the rise that follows it."""
    rises = terrain.rises["length"][terrain.stretches[model.first_stretch].first_rise :]
    points = zip(low_points(model, terrain, sample), rises, strict=False)
    return [LowPointAndRise(**point, rise_m=rise) for point, rise in points]
