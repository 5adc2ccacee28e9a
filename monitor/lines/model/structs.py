"""Defines what the analysis knows of a site before any reading arrives, laid out for the compiled loop."""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.lines.status import INPUT_COUNT
from monitor.physics.arrays import Floats, Structs
from monitor.physics.gas import MOLAR_MASSES
from monitor.physics.pipe_flow import LENGTH_TERMS
from monitor.physics.transient import Grid
from monitor.site.schema.section import MOST_BRANCHES

Integers = NDArray[np.int64]

# Pools are tabulated over the square root of the gas Froude number, since they grow steeply as it falls.
POOL_POINTS = 32
POOL_STEP = 0.035

# A section has a checksum of each of these parts of its model. The conditions are all else that shapes its drop.
PIPE, FLOW_METERS, CONDITIONS, CALIBRATION, PLANT_TAGS, FINGERPRINTS = range(6)
AS_CONFIGURED = 1  # the checksum of a calibration that no record has changed


class RiseModel:
    chainage: float  # of its low point
    length: float
    height: float
    sweep_froude: float
    stretch: int
    steepest: int  # at a section's nth rise: the index of its nth steepest
    pool: Annotated[Floats, POOL_POINTS]
    bridged_area: Annotated[Floats, POOL_POINTS]


class Stretch:
    """A part of a section with one bore and one flow."""

    start: float
    length: float
    diameter: float
    share: float  # of the gas that takes the main pipe, where there is a loop
    pipes: float  # the bore of main pipe and loop together, over that of the main pipe
    series: Annotated[Floats, LENGTH_TERMS]
    branches_passed: int
    first_rise: int
    end_rise: int


class SectionModel:
    fingerprints: Annotated[Integers, FINGERPRINTS]
    length: float
    diameter: float
    climb: float
    roughness: float
    friction_law: int
    soil_temperature: float
    soil_swing: float
    soil_coldest: float
    first_low_point: float
    liquid_density: float
    has_profile: bool
    first_stretch: int
    end_stretch: int
    grid: Grid

    gas_table: int
    pack_table: int  # line pack needs z's slope, which the short formula gets badly wrong at high pressure
    pack_scale: float  # on that table's departure, beside `z_scale`
    molar_mass: float
    z_scale: float
    has_chromatograph: bool
    composition: Annotated[Floats, len(MOLAR_MASSES)]  # of its usual gas; zeros if only the density is given
    component_tag: Annotated[Integers, len(MOLAR_MASSES)]  # −1 where the chromatograph has none

    tag: Annotated[Integers, INPUT_COUNT]  # −1 where there is no tag
    relative_error: Annotated[Floats, INPUT_COUNT]
    absolute_error: Annotated[Floats, INPUT_COUNT]
    counts_volume: Annotated[Floats, INPUT_COUNT]
    usual_atmosphere: Annotated[Floats, 2]  # at each end; 0 for an absolute transmitter
    atmosphere_error: float
    meter_share: float
    branch_count: int
    branch_sign: Annotated[Floats, MOST_BRANCHES]
    branch_flow: Annotated[Floats, MOST_BRANCHES]
    branch_node: Annotated[Integers, MOST_BRANCHES]

    # NaN where the site file gives none.
    min_flow: float
    peak_flow: float
    min_slug: float
    catcher: float
    imbalance_limit: float
    downstream: int

    # Gas quality; NaN where the site file gives none. A stated stream is the inlet's, and then each branch's.
    analyser_pressure: Annotated[Floats, 2]  # to which each end's water dew point is referred
    stated_water: Annotated[Floats, MOST_BRANCHES + 1]
    stated_pressure: Annotated[Floats, MOST_BRANCHES + 1]
    stated_hydrocarbon: Annotated[Floats, MOST_BRANCHES + 1]
    heavy_ends: float
    contract_pressure: float
    has_limits: bool
    water_limit: Annotated[Floats, 12]
    hydrocarbon_limit: Annotated[Floats, 12]
    hydrate_safety: float

    # From the site file at first, then from the line's own records.
    clean_efficiency: float
    clean_offset: float  # the part of the clean line's drop that is the transmitters'
    critical_volume: float
    sweep_scale: float
    volume_scale: float
    volume_spread: float  # NaN until a record has set the scale
    calibrated_drop: float  # the most that liquid cost before any of the records that set it


class Terrain(NamedTuple):
    """The stretches and rises of all sections, into which each `SectionModel` points."""

    stretches: Structs
    rises: Structs


class SiteModel(NamedTuple):
    sections: Structs
    terrain: Terrain
    gas_tables: Floats
    flow_order: Integers  # every section before the one that it feeds
