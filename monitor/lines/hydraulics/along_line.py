"""The gas's temperature and pressure from inlet to outlet, at the nodes of the transient model."""

from typing import NamedTuple

import numpy as np

from monitor.lines import status
from monitor.lines.model.structs import SectionModel
from monitor.lines.sample import Sample
from monitor.physics.arrays import compilable
from monitor.physics.temperature import temperature_curve
from monitor.physics.transient import CELLS

# So steep that a thermometer speaks only for its own end.
DECAY_AT_REST = 3.0 * CELLS


class Walk(NamedTuple):
    """The two terms of `temperature_curve` at a node, and their change to the next."""

    from_inlet: float
    from_outlet: float
    per_step: float


@compilable
def start_walk(sample: Sample, stride: int) -> Walk:
    if sample.status == status.NO_FLOW:
        # Gas at rest takes the soil's temperature, while the thermometers above ground take the weather's.
        from_inlet, from_outlet, decay = sample.t_in_k - sample.soil_k, sample.t_out_k - sample.soil_k, DECAY_AT_REST
    else:
        from_inlet, from_outlet, decay = temperature_curve(sample.t_in_k, sample.t_out_k, sample.soil_k)
    return Walk(from_inlet, from_outlet * np.exp(-decay), np.exp(-decay * stride / CELLS))


@compilable
def step_on(sample: Sample, walk: Walk) -> tuple[float, Walk]:
    """The temperature here, and the walk at the next node."""
    temperature = sample.soil_k + walk.from_inlet + walk.from_outlet
    return temperature, Walk(walk.from_inlet * walk.per_step, walk.from_outlet / walk.per_step, walk.per_step)


@compilable
def pressure_at(sample: Sample, node: int) -> float:
    return float(np.sqrt(sample.p_in_pa**2 + (sample.p_out_pa**2 - sample.p_in_pa**2) * node / CELLS))


@compilable
def chainage_of(model: SectionModel, node: float) -> float:
    return model.length * node / CELLS


@compilable
def crossing(model: SectionModel, node: int, before: float, now: float) -> float:
    """The chainage at which a margin passed zero on the way to this node."""
    return chainage_of(model, node - (now / (now - before) if node > 0 and before * now < 0 else 0.0))
