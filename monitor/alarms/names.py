"""The names that rules may use. They are public: none may be removed or change its meaning."""

from monitor.lines.results import NUMBERS
from monitor.networks.estimation.estimate import NUMBERS as NETWORK_NUMBERS
from monitor.site.schema.tag import ROLES

# Of the sample, beyond its results.
WORKING_VALUES = (
    "arrival_from",
    "arrival_to",
    "blinded",
    "catcher_free_m3",
    "fouling_m3",
    "held_m3",
    "imbalance_limit",
    "imbalance_share",
    "instrument_fault",
    "dew_margin_k",
    "hydrocarbon_from_m",
    "methanol_share",
    "off_spec_k",
    "off_spec_limit_k",
    "off_spec_source",
    "off_spec_water",
    "water_from_m",
    "wet_hydrate_margin_k",
    "meter_bias",
    "min_slug_m3",
    "peak_flow_kg_s",
    "rough_wall",
    "slug_from_upstream",
    "slug_high_m3",
    "slug_low_m3",
    "slug_on_its_way",
    "unexplained_pa",
)
SAMPLE_VALUES = (*NUMBERS, *WORKING_VALUES)
STATUS_VALUES = ("ok", "input_fault", "input_stale", "input_topic", "input_spare")
SETTINGS = ("cycle", "cleaning_efficiency", "cleaning_volume", "cleaning_delay", "imbalance_setting")
UNITS = {"kPa": 1e3, "bar": 1e5, "MPa": 1e6, "psi": 6894.757293, "zero_celsius": 273.15}
VALUES = (*SAMPLE_VALUES, *STATUS_VALUES, *SETTINGS, *ROLES, *UNITS)

# For messages only.
WORDS = (
    *("status", "basis", "cause", "evidence", "frozen", "has_catcher", "flow_now"),
    *("flow", "pressure", "drop", "volume", "clock", "catcher", "where", "fault", "safe_flow", "what_would_tell"),
    *("caveats", "temperature", "degrees", "km", "per_day", "off_spec_stream", "contract_pressure", "fixed"),
)

NETWORK_VALUES = (
    *NETWORK_NUMBERS,
    *("minimum_gauge_pa", "highest_pressure_gauge_pa", "maximum_gauge_pa"),
    *("tap_found", "restriction_found", "sensor_found", "witness_lost"),
    *("ok", "input_fault", "input_count", "input_stale", "input_topic"),
    *("cycle", "lost_capacity_limit", "unaccounted_limit_kg_s", *UNITS),
)
NETWORK_WORDS = (
    *("network", "status", "lowest_node", "lowest_is_measured", "suspect", "suspect_is_tag", "tap_node", "next_sensor"),
    *("highest_node", "flow", "pressure", "fixed", "places", "fault"),
)
