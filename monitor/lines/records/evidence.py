"""What a line's own results show around a recorded cleaning, ejection or draining."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from monitor.lines.liquid.capacity import capacity
from monitor.lines.model.structs import SectionModel, Terrain
from monitor.lines.sample import blank_samples
from monitor.physics.arrays import Floats
from monitor.physics.constants import HOUR, MINUTE

# A pig or a slug is under way for hours before it arrives, and liquid keeps coming for a while after.
LOOK_BACK = 18 * HOUR
SETTLED_FROM = HOUR
SETTLED_BY = 3 * HOUR
BIN = 30 * MINUTE
SWEEP_SCALES = np.exp(np.linspace(np.log(0.25), np.log(2.5), 47))

Kind = Literal["cleaning", "ejection", "drained"]
# A section's stored results over a span: `time`, and these.
HISTORY_COLUMNS = (
    "efficiency",
    "excess_drop_pa",
    "clean_drop_pa",
    "floor_pa",
    "flow_kg_s",
    "gas_density_kg_m3",
    "collected_m3",
    "unscaled_m3_per_pa",
    "side_flow",
)
Series = Mapping[str, Floats]


class Moment(NamedTuple):
    """The line's mean state over a short span."""

    efficiency: float
    excess_drop_pa: float
    clean_drop_pa: float
    floor_pa: float
    flow_kg_s: float
    gas_density_kg_m3: float
    unscaled_m3_per_pa: float
    side_flow: float


class Evidence(NamedTuple):
    """Where the results cannot show the change, `before` or `after` is None."""

    kind: Kind
    volume: float | None
    before: Moment | None
    after: Moment | None
    sweep_scale: float | None = None

    def as_json(self) -> dict[str, Any]:
        return {key: value._asdict() if isinstance(value, Moment) else value for key, value in self._asdict().items()}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Evidence":
        before, after = (Moment(**data[key]) if data[key] else None for key in ("before", "after"))
        return cls(data["kind"], data["volume"], before, after, data["sweep_scale"])


@dataclass
class Record:
    """Something that took liquid out of a section. `time` is when the pig or the liquid arrived."""

    section: str
    kind: Kind
    time: float
    volume: float | None = None
    by: str = ""
    note: str = ""
    from_tags: bool = False
    id: int | None = None
    withdrawn: bool = False
    evidence: Evidence | None = None
    way: str | None = None  # of a cleaning, if it is known
    # The rows at which the analysis knew of it: from when it was entered, and until it was withdrawn.
    counts_from: float = field(default=-math.inf, compare=False)
    counts_until: float = field(default=math.inf, compare=False)


def gather_evidence(model: SectionModel, terrain: Terrain, record: Record, series: Series) -> Evidence:
    """`series` runs from `LOOK_BACK` before the record to `SETTLED_BY` after it."""
    time, known = series["time"] - record.time, np.isfinite(series["efficiency"])
    after = _moment(series, known & (time >= SETTLED_FROM))
    bins = np.floor(time / BIN)
    earlier = {n: _moment(series, known & (bins == n)) for n in np.unique(bins[known & (time < 0)]).tolist()}
    before, since = None, -LOOK_BACK
    if drops := {n: moment.excess_drop_pa for n, moment in earlier.items() if moment}:
        # The last half hour in which the drop had not yet begun to fall.
        fullest = max(drops.values())
        last = max(n for n, drop in drops.items() if drop >= fullest - 0.03 * abs(fullest))
        before, since = earlier[last], last * BIN

    kind, volume = record.kind, record.volume
    collected = series["collected_m3"][(time >= since) & np.isfinite(series["collected_m3"])]
    if volume is None and len(collected) and collected[-1] > collected[0]:
        volume = float(collected[-1] - collected[0])
    if record.from_tags and kind == "drained" and before and after and _swept_harder(before, after):
        kind = "ejection"
    sweep = None
    if kind == "ejection" and model.has_profile and before and after and _swept_harder(before, after):
        sweep = _sweep_scale(model, terrain, after)
    return Evidence(kind, volume, before, after, sweep)


def _moment(series: Series, rows: Any) -> Moment | None:
    return Moment(*(float(np.median(series[name][rows])) for name in Moment._fields)) if rows.any() else None


def _swept_harder(before: Moment, after: Moment) -> bool:
    """The drop fell, and a faster gas can be the reason: the line is then as full as it can be."""
    fell = before.excess_drop_pa - after.excess_drop_pa > before.floor_pa
    return fell and after.flow_kg_s**2 / after.gas_density_kg_m3 > 0.98 * before.flow_kg_s**2 / before.gas_density_kg_m3


def _sweep_scale(model: SectionModel, terrain: Terrain, after: Moment) -> float:
    """The scale at which the full rises cost the drop that the ejection left; of several, the nearest to 1."""
    sample = blank_samples(1, 1)[0, 0]
    sample.side_flows[:] = np.interp(
        np.arange(len(sample.side_flows)), [0, model.branch_count or 1], [0, after.side_flow]
    )
    wall = 1.0 if np.isnan(model.clean_efficiency) else model.clean_efficiency**-2
    left = max(after.excess_drop_pa - (wall - 1) * after.clean_drop_pa, 0.0)
    trial: Any = np.array([model]).view(np.recarray)[0]
    drops = []
    for trial.sweep_scale in SWEEP_SCALES:
        drops.append(capacity(trial, terrain, sample, after.flow_kg_s, after.gas_density_kg_m3).full_drop)
    # The holdup itself is uncertain, so only a clear misfit moves the scale.
    misfit = np.abs(np.array(drops) - left) / (0.25 * left + 0.2 * after.clean_drop_pa + after.floor_pa)
    return float(SWEEP_SCALES[np.argmin(misfit**2 + (np.log(SWEEP_SCALES) / 0.4) ** 2)])
