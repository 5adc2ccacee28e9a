"""Holds everything known of one section at one time. Each stage of the analysis fills in its part."""

from functools import cache
from typing import Annotated

import numpy as np

from monitor.physics.arrays import Floats, Structs, compilable, new_structs
from monitor.site.schema.section import MOST_BRANCHES

# What a result on gas quality lacks, or takes from outside a correlation's range. Each is one bit.
CAVEATS = (
    "no_water_dew_point",
    "outlet_dew_point_only",
    "branch_dew_point_unknown",
    "water_content_extrapolated",
    "hydrate_out_of_range",
)
NO_DEW_POINT, OUTLET_ONLY, BRANCH_UNKNOWN, EXTRAPOLATED, HYDRATE_OUT_OF_RANGE = (1 << n for n in range(len(CAVEATS)))
CAVEAT_NAMES = tuple(
    " ".join(name for bit, name in enumerate(CAVEATS) if flags >> bit & 1) or "none"
    for flags in range(1 << len(CAVEATS))
)


ASSUMED, MODELLED, CALIBRATED = range(3)
BASIS_NAMES = ("assumed", "modelled", "calibrated")


class Sample:
    """A number that is not known is NaN."""

    time: float
    status: int
    basis: int

    # Inputs
    fault: int  # a status that names an input in trouble, even one that the result can do without
    thermometer_lost: bool
    p_in_pa: float
    p_out_pa: float
    t_in_k: float
    t_out_k: float
    flow_in_kg_s: float
    flow_out_kg_s: float
    side_flows: Annotated[Floats, MOST_BRANCHES + 1]  # net gas added by the first 0, 1, 2… branches
    side_flow: float  # by all of them
    metered_flow: float  # the meters' mean, as a flow at the inlet
    flow_accuracy: float
    molar_mass: float
    z_scale: float
    catcher_free_m3: float
    collected_m3: float
    pig_signal_peak: float  # the most that it read since the last row
    pig_arrived: bool
    liquid_arrived: bool

    # The gas
    soil_k: float
    temperature_k: float
    z: float
    zrt: float
    gas_density_kg_m3: float
    viscosity: float
    lift: float  # eˢ

    # Line pack
    flow_kg_s: float  # the steady flow that the end pressures stand for
    sweeping_flow: float
    flow_error: float
    line_pack_kg: float
    packing: float
    packing_error: float

    # Efficiency
    clean_loss: float
    efficiency: float
    efficiency_low: float
    efficiency_high: float
    velocity_m_s: float
    excess_drop_pa: float
    clean_drop_pa: float
    floor_pa: float

    # Liquid
    volume_scale: float
    wall_factor: float
    liquid_drop_pa: float
    liquid_drop_low_pa: float
    full_drop_pa: float
    unscaled_m3_per_pa: float
    liquid_m3: float
    liquid_low_m3: float
    liquid_high_m3: float
    critical_m3: float
    slug_ratio: float
    unexplained_pa: float
    fouling_m3: float

    # Slugs
    slug_m3: float
    slug_low_m3: float
    slug_high_m3: float
    slug_on_its_way: float
    slug_from_upstream: bool
    arrival_from: float
    arrival_to: float
    held_m3: float
    min_slug_m3: float
    peak_flow_kg_s: float
    slug_at_peak_m3: float

    # Balance
    imbalance_kg_s: float
    imbalance_share: float
    imbalance_limit: float
    meter_bias: float

    # Streams
    water_in_k: float  # the four dew points, as they are read
    water_out_k: float
    hydrocarbon_in_k: float
    hydrocarbon_out_k: float
    water_content_kg_m3: float
    water_dew_point_k: float
    hydrocarbon_dew_point_k: float
    seen_at_outlet: bool
    quality_lost: bool  # an analyser that it rests on has failed, here or upstream
    leaving_water: float
    leaving_hydrocarbon_k: float
    off_spec_k: float
    off_spec_limit_k: float
    off_spec_source: int
    off_spec_water: bool

    # Condensation and hydrates. A margin is infinite where nothing could ever tell of it.
    caveats: int
    condensation_from_m: float
    condensation_to_m: float
    water_from_m: float
    hydrocarbon_from_m: float
    water_drop_kg_s: float
    hydrocarbon_drop_kg_s: float
    hydrocarbon_dropout: float
    dew_margin_k: float
    dew_point_rise_k: float
    leaves_dry: bool
    liquid_lies: bool
    hydrate_temperature_k: float
    hydrate_margin_k: float
    wet_hydrate_margin_k: float
    hydrate_from_m: float
    hydrate_to_m: float
    methanol_share: float
    methanol_kg_s: float

    # Diagnosis
    cause: int
    evidence: int
    wall_efficiency: float
    rough_wall: float
    offset_pa: float
    flow_spread: float
    frozen_input: int
    blinded: bool  # the results rest on it
    instrument_fault: float


@compilable
def withhold_results(sample: Sample) -> None:
    """Sets the results to unknown, apart from those of a slug that is on its way."""
    sample.efficiency = sample.efficiency_low = sample.efficiency_high = sample.velocity_m_s = np.nan
    sample.excess_drop_pa = sample.clean_drop_pa = sample.imbalance_kg_s = sample.imbalance_share = np.nan
    sample.liquid_m3 = sample.liquid_low_m3 = sample.liquid_high_m3 = sample.critical_m3 = sample.slug_ratio = np.nan
    sample.fouling_m3 = sample.unexplained_pa = sample.slug_at_peak_m3 = sample.slug_m3 = np.nan
    sample.z = sample.temperature_k = sample.gas_density_kg_m3 = sample.line_pack_kg = np.nan
    sample.liquid_drop_pa = sample.volume_scale = sample.t_in_k = sample.t_out_k = np.nan


@cache
def _unknown() -> Structs:
    sample = new_structs(Sample, 1)
    for name in sample.dtype.names:
        if sample.dtype[name] == np.float64:
            sample[name] = np.nan
    sample["frozen_input"] = -1
    return sample


def blank_samples(rows: int, sections: int) -> Structs:
    # Copied as bytes: NumPy copies structs field by field, many times slower.
    return np.tile(_unknown().view(np.uint8, np.ndarray), (rows, sections)).view(_unknown().dtype, np.recarray)
