"""The state of a section that its outlook starts from."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from monitor.lines import status
from monitor.lines.model.structs import SectionModel, SiteModel
from monitor.lines.records.evidence import Record, Series
from monitor.lines.sample import Sample
from monitor.lines.steady_state import SteadyState, analyse_steady, metered_at_outlet
from monitor.physics.arrays import Floats
from monitor.physics.constants import DAY, HOUR
from monitor.physics.water import dew_point
from monitor.planning.cleaning.hindsight import Predictions
from monitor.planning.cleaning.limits import Neighbours
from monitor.planning.lab_samples import LabSample


class StoredSection(NamedTuple):
    """What the store holds of one section."""

    latest: Sample
    days: Series
    records: Sequence[Record]
    lab_samples: Sequence[LabSample]
    predicted_before: Callable[[float], Predictions]
    side_flow_on: Callable[[float], float] = lambda day: np.nan  # what all its branches added, in kg/s
    neighbours: Neighbours = Neighbours()


def starting_state(model: SiteModel, index: int, stored: StoredSection, now: float) -> Sample | None:
    """The latest result; or, if that is unusable or older, a steady state from the last day's means."""
    latest, days = stored.latest, stored.days
    usable = np.flatnonzero((days["ok_results"] > days["results"] / 2) & (days["time"] < now))
    middle = days["time"][usable[-1]] + DAY / 2 if len(usable) else -np.inf
    if latest.status == status.OK and not latest.blinded and middle - DAY / 2 <= latest.time < now + HOUR:
        return latest
    # A day's mean says nothing of the line since it was cleaned.
    if not len(usable) or any(record.time > middle - DAY / 2 and not record.withdrawn for record in stored.records):
        return None
    day = {name: float(column[usable[-1]]) for name, column in days.items()}
    steady = _mean_state(model.sections[index], stored, day)
    sample = analyse_steady(model, index, middle, steady)
    # What the line's history had put down to its wall or its transmitters is no liquid here either.
    not_liquid = day["excess_drop_pa"] - day["liquid_drop_pa"]
    if not_liquid > sample.excess_drop_pa - sample.liquid_drop_pa + sample.floor_pa:
        dry_inlet = sample.p_in_pa - sample.excess_drop_pa + not_liquid
        wall = (dry_inlet**2 - sample.p_out_pa**2 * sample.lift) / sample.clean_loss
        sample = analyse_steady(model, index, middle, steady._replace(rough_wall=wall))
    return sample if sample.status == status.OK else None


def _mean_state(model: SectionModel, stored: StoredSection, day: dict[str, float]) -> SteadyState:
    side_flows = _branch_flows(model, stored, day["time"])
    added = float(model.branch_sign[: model.branch_count] @ side_flows)
    pressures = np.where(np.isnan(model.analyser_pressure), [day["p_in_pa"], day["p_out_pa"]], model.analyser_pressure)
    water_in, water_out = dew_point(day["water_content_kg_m3"], pressures)
    water = _by_end(model, stored, status.WATER_IN, status.WATER_OUT, model.stated_water[0])
    hydrocarbon = _by_end(model, stored, status.HYDROCARBON_IN, status.HYDROCARBON_OUT, model.stated_hydrocarbon[0])
    hydrocarbon *= day["hydrocarbon_dew_point_k"]
    return SteadyState(
        p_in=day["p_in_pa"],
        p_out=day["p_out_pa"],
        t_in=day["t_in_k"],
        t_out=day["t_out_k"],
        flow=(day["flow_kg_s"] + added * metered_at_outlet(model)) / model.meter_share,
        side_flows=side_flows.tolist(),
        water_dew_point=water[0] * water_in,
        hydrocarbon_dew_point=hydrocarbon[0],
        outlet_dew_points=(water[1] * water_out, hydrocarbon[1]),
    )


def _by_end(model: SectionModel, stored: StoredSection, inlet: int, outlet: int, stated: float) -> Floats:
    """A day keeps one dew point of each kind: 1 for the end that it is from, and NaN for the other."""
    if model.tag[inlet] < 0 and stated > 0:
        return np.full(2, np.nan)
    at_outlet = model.tag[inlet] < 0 <= model.tag[outlet] and not stored.neighbours.upstream
    return np.array([np.nan, 1.0] if at_outlet else [1.0, np.nan])


def _branch_flows(model: SectionModel, stored: StoredSection, day: float) -> Floats:
    """Only the sum over the branches is stored, so those that have tags share it evenly."""
    flows, signs = model.branch_flow[: model.branch_count], model.branch_sign[: model.branch_count]
    if not (tagged := np.isnan(flows)).any():
        return flows
    rest = stored.side_flow_on(day) - np.nansum(signs * flows)
    sharing = tagged & (signs * rest >= 0)
    return np.where(tagged, sharing * abs(rest) / max(sharing.sum(), 1), flows)
