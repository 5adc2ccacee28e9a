"""Checksums that tell when the site file describes a section in a way that its carried state no longer fits."""

import zlib
from collections.abc import Iterable, Sequence

import numpy as np

from monitor.lines import status
from monitor.lines.model.structs import AS_CONFIGURED
from monitor.physics.structs import Structs
from monitor.site.schema.section import Section
from monitor.site.tags import Tag

_METERS = [status.FLOW_IN, status.FLOW_OUT]
_INSTRUMENTS = [
    *(status.P_IN, status.P_OUT, status.T_IN, status.T_OUT, status.BAROMETER, *_METERS),
    *range(status.FIRST_BRANCH, status.CHROMATOGRAPH),
]
_CONDITIONS = (
    *("branch_sign", "branch_flow", "branch_node", "usual_atmosphere", "soil_temperature", "soil_swing"),
    *("soil_coldest", "z_scale", "composition", "has_chromatograph"),
)


def take_fingerprints(models: Structs, sections: Iterable[Section], tags: Sequence[Tag]) -> None:
    # A role without a tag has −1, and so finds the last row.
    meanings = np.array([*((tag.key.coding, tag.settings.unit.scale, tag.scale, tag.offset) for tag in tags), [0] * 4])
    meters = _checksums(meanings[models["tag"][:, _METERS], :2], models["meter_share"])
    conditions = _checksums(meanings[models["tag"][:, _INSTRUMENTS]], *(models[name] for name in _CONDITIONS))
    pipes = list(map(_pipe_checksum, sections))
    models["fingerprints"] = np.column_stack([pipes, meters, conditions, [AS_CONFIGURED] * len(models)])


def _checksums(*fields: Structs) -> list[int]:
    table = np.hstack([field.reshape(len(field), field[:1].size) for field in fields]).round(12)
    return [zlib.crc32(row.tobytes()) for row in table]


def _pipe_checksum(section: Section) -> int:
    """Stores of format 5 hold it too, so it must stay as it is."""
    profile = section.profile and (section.profile.chainage.tobytes(), section.profile.elevation.tobytes())
    parts = [(part.start, part.end, part.diameter, part.loop_diameter) for part in section.segments]
    pipe = section.length, section.bore, section.roughness, section.friction, profile, parts, section.parallel_to
    liquid = section.liquid_density, section.typical_slope, section.critical_volume, section.sweep_scale
    return zlib.crc32(repr((pipe, liquid, section.clean_efficiency, section.gas.molar_mass)).encode())
