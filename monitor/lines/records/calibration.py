"""What a section's records say of its clean efficiency, the scale of its volume and its sweep velocity."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.lines.model.structs import SectionModel
from monitor.lines.records.evidence import Evidence, Moment

RECENT = 6
# A line that is no better than this after a cleaning was not cleaned through.
POOREST_CLEAN = 0.75
# A flow whose own drop is less than this share of the transmitters' error tells nothing of the wall.
LEAST_TELLING_DROP = 0.1
# Before it is seen, a clean wall's friction over the formula's is 1.08 ± 0.15.
USUAL_WALL, WALL_DOUBT = 1.08, 0.15
SCALE_RANGE = (0.02, 50.0)
SPREAD_OF_ONE = 0.5
LEAST_SPREAD = 0.25


class Calibration(NamedTuple):
    """Named as in `SectionModel`. NaN is not known."""

    clean_efficiency: float
    clean_offset: float
    volume_scale: float
    volume_spread: float
    calibrated_drop: float
    sweep_scale: float
    critical_volume: float

    @classmethod
    def of(cls, model: SectionModel) -> "Calibration":
        return cls(*(float(getattr(model, name)) for name in cls._fields))

    def apply_to(self, model: SectionModel) -> None:
        for name, value in self._asdict().items():
            setattr(model, name, value)


def calibrate(configured: Calibration, has_profile: bool, evidence: Sequence[Evidence]) -> Calibration:
    """`evidence` is in order of time. What it says nothing of stays as configured."""
    found = configured
    cleaned = [item.after for item in evidence if item.kind == "cleaning" and item.after and _is_clean(item.after)]
    if cleaned:
        # A poor cleaning leaves liquid behind, so the best of the last few is the clean line.
        wall, offset = _clean_line(max(cleaned[-3:], key=lambda moment: moment.efficiency))
        found = found._replace(clean_efficiency=wall**-0.5, clean_offset=offset)

    if weighed := [item for item in evidence if _tells_scale(item, found)][-RECENT:]:
        measured, modelled = np.array([(item.volume, _removed(item, found)) for item in weighed]).T
        scale = float(np.clip(measured.sum() / modelled.sum(), *SCALE_RANGE))
        misses = np.log(measured / (scale * modelled))
        spread = np.expm1(np.sqrt((np.log1p(SPREAD_OF_ONE) ** 2 + 4 * (misses**2).sum()) / len(misses)))
        found = found._replace(
            volume_scale=scale,
            volume_spread=max(float(spread), LEAST_SPREAD),
            calibrated_drop=max(_liquid_drop(item.before, found) for item in weighed if item.before),
        )

    ejections = [item for item in evidence if item.kind == "ejection"][-RECENT:]
    if sweeps := [item.sweep_scale for item in ejections if item.sweep_scale]:
        found = found._replace(sweep_scale=float(np.exp(np.mean(np.log(sweeps)))))
    held = [_volume(item.before, found) * found.volume_scale for item in ejections if item.before]
    if not has_profile and np.isnan(configured.critical_volume) and held and np.median(held) > 0:
        found = found._replace(critical_volume=float(np.median(held)))
    return found


def lessons(item: Evidence, calibration: Calibration) -> str:
    """What one record taught, or why it taught nothing."""
    taught = []
    if item.kind == "cleaning" and item.after and _is_clean(item.after):
        taught.append("clean efficiency")
    if _tells_scale(item, calibration):
        taught.append("volume scale")
    if item.sweep_scale:
        taught.append("sweep velocity")
    if taught:
        return ", ".join(taught)
    if item.before is None or item.after is None:
        return f"nothing: there are no results from {'before' if item.before is None else 'after'} it"
    return "nothing: the drop did not clearly fall" if item.volume else "nothing: it has no volume"


def _tells_scale(item: Evidence, calibration: Calibration) -> bool:
    return bool(item.volume) and _removed(item, calibration) > 0


def _is_clean(moment: Moment) -> bool:
    if moment.clean_drop_pa <= LEAST_TELLING_DROP * moment.floor_pa:
        return False
    return moment.efficiency**2 * (1 + moment.floor_pa / moment.clean_drop_pa) >= POOREST_CLEAN**2


def _clean_line(moment: Moment) -> tuple[float, float]:
    """Shares what drop is left between the wall and the transmitters, by how far each may be out."""
    seen = moment.efficiency**-2
    weight = 1 / (1 + (moment.floor_pa / 2 / (WALL_DOUBT * moment.clean_drop_pa)) ** 2)
    offset = float(
        np.clip((1 - weight) * (seen - USUAL_WALL) * moment.clean_drop_pa, -moment.floor_pa, moment.floor_pa)
    )
    return max(seen - offset / moment.clean_drop_pa, 0.3), offset


def _liquid_drop(moment: Moment, calibration: Calibration) -> float:
    wall = 1.0 if np.isnan(calibration.clean_efficiency) else calibration.clean_efficiency**-2
    return max(moment.excess_drop_pa - (wall - 1) * moment.clean_drop_pa - calibration.clean_offset, 0.0)


def _volume(moment: Moment, calibration: Calibration) -> float:
    return _liquid_drop(moment, calibration) * moment.unscaled_m3_per_pa


def _removed(item: Evidence, calibration: Calibration) -> float:
    """The volume that the unscaled model saw leave; 0 unless the drop fell by more than the floor."""
    if item.before is None or item.after is None:
        return 0.0
    fall = _liquid_drop(item.before, calibration) - _liquid_drop(item.after, calibration)
    if fall <= item.before.floor_pa:
        return 0.0
    return _volume(item.before, calibration) - _volume(item.after, calibration)
