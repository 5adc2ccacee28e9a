"""Gives a sample's results their public names, which are the same in JSON, CSV, InfluxDB and the store."""

import math
from datetime import UTC, datetime
from typing import Any

import numpy as np

from monitor.lines.diagnostics.diagnosis import CAUSE_NAMES
from monitor.lines.sample import BASIS_NAMES, CAVEAT_NAMES, Sample
from monitor.lines.status import STATUS_NAMES
from monitor.physics.arrays import Structs

NUMBERS = (
    "efficiency",
    "efficiency_low",
    "efficiency_high",
    "z",
    "velocity_m_s",
    "excess_drop_pa",
    "liquid_m3",
    "liquid_low_m3",
    "liquid_high_m3",
    "critical_m3",
    "slug_ratio",
    "slug_m3",
    "imbalance_kg_s",
    "hydrate_temperature_k",
    "condensation_from_m",
    "p_in_pa",
    "p_out_pa",
    "flow_kg_s",
    "temperature_k",
    "gas_density_kg_m3",
    "line_pack_kg",
    "clean_drop_pa",
    "floor_pa",
    "slug_at_peak_m3",
    "wall_efficiency",
    "offset_pa",
    "collected_m3",
    "volume_scale",
    "liquid_drop_pa",
    "t_in_k",
    "t_out_k",
    "water_content_kg_m3",
    "water_dew_point_k",
    "hydrocarbon_dew_point_k",
    "dew_point_rise_k",
    "condensation_to_m",
    "water_drop_kg_s",
    "hydrocarbon_drop_kg_s",
    "hydrocarbon_dropout",
    "hydrate_margin_k",
    "hydrate_from_m",
    "hydrate_to_m",
    "methanol_kg_s",
)
WORDS = {"status": STATUS_NAMES, "basis": BASIS_NAMES, "cause": CAUSE_NAMES, "caveats": CAVEAT_NAMES}


def iso_time(time: float) -> str:
    """
    >>> iso_time(86400.0)
    '1970-01-02T00:00:00Z'
    """
    return datetime.fromtimestamp(time, UTC).isoformat().replace("+00:00", "Z")


def finite(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None


def result_columns(samples: Structs) -> dict[str, Any]:
    """Returns one flat array for each public name, row after row."""
    flat = np.asarray(samples).reshape(-1)
    words = {name: np.array(names, object)[flat[name]] for name, names in WORDS.items()}
    return words | {name: flat[name] for name in NUMBERS}


def result_of(section: str, sample: Sample) -> dict[str, Any]:
    return {
        "time": iso_time(sample.time),
        "section": section,
        **{name: names[getattr(sample, name)] for name, names in WORDS.items()},
        **{name: finite(getattr(sample, name)) for name in NUMBERS},
    }
