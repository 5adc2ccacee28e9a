"""Estimates a section's liquid by the paper's other methods: a past cleaning, a stagnant zone or a blowdown test."""

import numpy as np

from monitor.lines.model.structs import SectionModel, SiteModel
from monitor.lines.sample import Sample
from monitor.physics.constants import ATMOSPHERE, GAS_CONSTANT
from monitor.physics.gas import look_up_z
from monitor.physics.pipe_flow import bore_area
from monitor.physics.volume_estimates import (
    blowdown_gas_volume,
    calibrated_volume,
    chokes,
    cleaning_constant,
    fill_share,
)
from monitor.planning.answer import Answer
from monitor.planning.what_if import NoAnswerError

# A vent's discharge coefficient is seldom known better, and the error falls on the whole pipe's volume.
VENT_ERROR = 0.05


class VolumeEstimate(Answer):
    liquid_m3: float
    note: str


def by_cleaning(sample: Sample, removed: float, before: float, after: float) -> VolumeEstimate:
    if not 0 < before < after:
        raise NoAnswerError("the efficiency after a cleaning must be higher than the one before it.")
    constant = cleaning_constant(removed, before, after)
    # A line that comes out better than the formula's clean pipe is its own standard.
    volume = calibrated_volume(constant, sample.efficiency, max(after, 1.0))
    return VolumeEstimate(liquid_m3=volume, note=f"κ = {constant:.3g} m³, from one cleaning")


def by_fill_regression(model: SectionModel, sample: Sample, stagnant_length: float, sine: float) -> VolumeEstimate:
    if not 0 < stagnant_length <= model.length:
        raise NoAnswerError("the stagnant length must be above zero and within the section's.")
    share = float(fill_share(min(sample.efficiency, 1.0), sine))
    note = f"{share:.0%} of {stagnant_length:,.0f} m; a regression on a 56 mm model of one sag"
    return VolumeEstimate(liquid_m3=share * stagnant_length * bore_area(model.diameter), note=note)


def by_blowdown(
    site: SiteModel, index: int, start: float, end: float, duration: float, vent_area: float
) -> VolumeEstimate:
    model = site.sections[index]
    if not (start > end and chokes(end, ATMOSPHERE) and duration > 0 and vent_area > 0):
        raise NoAnswerError("a blowdown must lower the pressure through an open vent, and end above 0.19 MPa absolute.")
    temperature = model.soil_temperature
    z, slope = look_up_z(site.gas_tables[model.gas_table], model.z_scale, (start + end) / 2, temperature)
    if np.isnan(z):
        raise NoAnswerError("the gas's compressibility is not known at the blowdown's pressure.")
    gas = blowdown_gas_volume(start, end, duration, vent_area, z * GAS_CONSTANT * temperature / model.molar_mass)
    # A real gas gives up more mass for each pascal than p/zRT says.
    gas /= 1 - (start + end) / 2 * slope / z
    pipe = float(model.grid.volume.sum())
    if gas > (1 + 3 * VENT_ERROR) * pipe:
        raise NoAnswerError(
            f"the blowdown shows {gas:,.0f} m³ of gas in a pipe of {pipe:,.0f} m³. Check the vent and the valves."
        )
    note = f"± {VENT_ERROR * gas:,.0f} m³ if the vent's area is known to {VENT_ERROR:.0%}"
    return VolumeEstimate(liquid_m3=max(pipe - gas, 0.0), note=note)
