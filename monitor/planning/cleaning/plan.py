"""Prices and ranks the ways to clean a section, and compares past plans with what the cleanings gained."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from pydantic import Field

from monitor.lines.model.structs import SectionModel, Terrain
from monitor.lines.records.evidence import Record
from monitor.lines.results import finite, iso_time
from monitor.lines.sample import Sample
from monitor.physics.constants import AIR_MOLAR_MASS, DAY
from monitor.physics.wet_gas import hydrate_temperature
from monitor.planning import economics
from monitor.planning.answer import Answer, Figure
from monitor.planning.cleaning.ensemble import Ensemble
from monitor.planning.cleaning.limits import Limits, put_at_risk
from monitor.planning.cleaning.ways import WAYS, LineToClean, NoWayError, Procedure
from monitor.planning.economics import Refill, Tariff
from monitor.site.schema.planning import Costs

RANGE = (0.05, 0.95)
# Besides what the draws show, as a share of the liquid: what the model of a sweep leaves out.
UNMODELLED = 0.02
# A way is a real cleaning if it takes out this share of what the best one does.
THOROUGH = 0.75
LEAST_SHARE = 0.1


class PricedWay(Answer):
    way: str
    settings: dict[str, float]
    steps: list[dict[str, float]]
    duration_s: float
    highest_p_in_pa: float
    limited_by: str | None
    expelled_m3: float
    expelled_low_m3: float
    expelled_high_m3: float
    left_m3: float
    catcher: str = Field(description="holds, in_steps, overflows or not_used")
    cost: Figure
    drop_gained_pa: float
    saving_per_day: Figure
    payback_days: Figure
    cheapest_interval_days: int | None
    cost_per_day_at_interval: Figure
    puts_at_risk: list[str] = Field(description="Other sections whose own liquid might then flood their catchers")
    hydrate_margin_k: Figure = Field(description="At its highest pressure, where there is free water")


class Plan(Answer):
    """If there is no plan, `reason` says why."""

    reason: str | None = None
    liquid_m3: Figure = None
    catcher_free_m3: Figure = None
    recommended: str | None = None
    ways: list[PricedWay] = []
    ruled_out: dict[str, str] = {}

    @property
    def best(self) -> PricedWay | None:
        return next((way for way in self.ways if way.way == self.recommended), None)

    @property
    def best_first(self) -> list[PricedWay]:
        """Lists the recommended way, and then the others by what they expel."""
        return sorted(self.ways, key=lambda way: (way.way != self.recommended, -way.expelled_m3))

    def is_worthwhile(self, way: PricedWay) -> bool:
        return way.expelled_high_m3 >= LEAST_SHARE * (self.liquid_m3 or 0.0)


class PlanInputs(NamedTuple):
    limits: Limits
    tariff: Tariff
    costs: Costs
    growth: float | None  # m³ a day
    ceiling: float | None


def make_plan(model: SectionModel, terrain: Terrain, sample: Sample, inputs: PlanInputs) -> Plan:
    if not (sample.held_m3 > 0 and sample.liquid_m3 > 0):
        return Plan(reason="no_liquid")
    line = LineToClean(model, terrain, sample, inputs.limits, Ensemble(model, terrain, sample))
    ways, ruled_out = [], {}
    for name, procedure in WAYS.items():
        try:
            ways.append(_priced(name, procedure(line), line, inputs))
        except NoWayError as error:
            ruled_out[name] = str(error)
    liquid, room, best = sample.liquid_m3, sample.catcher_free_m3, _best(ways, sample)
    return Plan(liquid_m3=liquid, catcher_free_m3=room, recommended=best, ways=ways, ruled_out=ruled_out)


def _priced(name: str, procedure: Procedure, line: LineToClean, inputs: PlanInputs) -> PricedWay:
    sample, volume = line.sample, float(line.sample.liquid_m3)
    low, high = np.quantile(procedure.expelled, RANGE).tolist()
    share = float(np.median(procedure.expelled / np.maximum(line.ensemble.volume, 1e-9)))
    expelled = share * volume
    low, high = max(min(low, expelled) - UNMODELLED * volume, 0.0), max(high, expelled) + UNMODELLED * volume
    fits = high * procedure.with_others <= sample.catcher_free_m3
    catcher = "holds" if fits else "in_steps" if procedure.steps else "overflows"

    drop = share * fouling_drop(sample)
    saving, cost = economics.loss_from(inputs.tariff, sample, drop).money, _cost(name, procedure, line, inputs)
    payback = interval = None
    if saving and cost is not None:
        refill = Refill(inputs.growth or 0.0, inputs.ceiling or volume, saving / expelled)
        payback = economics.payback_days(cost, volume, volume - expelled, refill)
        # A pig or a drain takes its share of whatever is there; a sweep stops at what its velocity leaves.
        pace = (share, 0.0) if name in ("pig", "drain") else (1.0, volume - expelled)
        # By its energy alone, a way would seem worth repeating every few days.
        if share >= LEAST_SHARE and getattr(inputs.costs, name):
            interval = economics.cheapest_interval(cost, *pace, refill)
    return PricedWay(
        way=name,
        settings=procedure.settings,
        steps=list(procedure.steps),
        duration_s=procedure.duration,
        highest_p_in_pa=procedure.highest_inlet,
        limited_by=procedure.limited_by,
        expelled_m3=expelled,
        expelled_low_m3=low,
        expelled_high_m3=high,
        left_m3=volume - expelled,
        catcher=catcher if procedure.reaches_catcher else "not_used",
        cost=cost,
        drop_gained_pa=drop,
        saving_per_day=saving,
        payback_days=payback,
        cheapest_interval_days=interval[0] if interval else None,
        cost_per_day_at_interval=interval[1] if interval else None,
        puts_at_risk=_put_at_risk(procedure, line),
        hydrate_margin_k=_hydrate_margin(procedure, sample),
    )


def _flow(procedure: Procedure, line: LineToClean) -> float:
    """Returns the flow in this section. A setting is the flow at the meter, which parallel lines share."""
    flow = procedure.settings.get("flow_kg_s")
    return line.sample.flow_kg_s if flow is None else flow * line.model.meter_share


def _put_at_risk(procedure: Procedure, line: LineToClean) -> list[str]:
    flow, settings, sample = _flow(procedure, line), procedure.settings, line.sample
    outflow, p_out = settings.get("peak_flow_kg_s", flow), settings.get("p_out_pa", sample.p_out_pa)
    return put_at_risk(line.limits, sample, flow, outflow, p_out)


def _hydrate_margin(procedure: Procedure, sample: Sample) -> float | None:
    """The gas's temperature is taken to stay as it is."""
    rise = max(procedure.highest_inlet / sample.p_in_pa, procedure.settings.get("pack_to_pa", 0.0) / sample.p_out_pa)
    then, now = hydrate_temperature(sample.p_in_pa * np.array([rise, 1]), sample.molar_mass / AIR_MOLAR_MASS)
    return finite(sample.wet_hydrate_margin_k - (then - now))


def fouling_drop(sample: Sample) -> float:
    """Returns the drop that the liquid causes, or zero while the instruments cannot resolve it."""
    return float(max(sample.liquid_drop_pa - sample.unexplained_pa, 0.0)) if sample.held_m3 > 0 else 0.0


def _cost(name: str, procedure: Procedure, line: LineToClean, inputs: PlanInputs) -> float | None:
    """Adds to the stated cost the compression to a higher inlet pressure, or back from a lower outlet pressure.

    Extra gas is delivered, not lost.
    """
    sample = line.sample
    stated, price = getattr(inputs.costs, name), economics.price_of_work(inputs.tariff)
    if stated is None and (price is None or name in ("pig", "drain")):
        return None
    if price is None:
        return float(stated)
    flow = _flow(procedure, line) / line.model.meter_share
    during, usual = (
        economics.compression(inputs.tariff, sample, flow, p) for p in (procedure.highest_inlet, sample.p_in_pa)
    )
    lowered = inputs.tariff._replace(suction_pressure=procedure.settings.get("p_out_pa", sample.p_out_pa))
    work = max(during - usual, 0.0) + economics.compression(lowered, sample, flow, sample.p_out_pa)
    return float((stated or 0.0) + work * price * procedure.settings.get("shut_s", procedure.duration) / DAY)


def _is_safe(way: PricedWay, sample: Sample) -> bool:
    brings_hydrates = way.hydrate_margin_k is not None and way.hydrate_margin_k < 0 <= sample.wet_hydrate_margin_k
    return way.catcher != "overflows" and not way.puts_at_risk and not brings_hydrates


def _best(ways: Sequence[PricedWay], sample: Sample) -> str | None:
    """Chooses, among the safe ways that take out the most, the cheapest, or else the quickest."""
    safe = [way for way in ways if _is_safe(way, sample) and way.expelled_m3 >= LEAST_SHARE * sample.liquid_m3]
    most = max((way.expelled_m3 for way in safe), default=0.0)
    thorough = (way for way in safe if way.expelled_m3 >= THOROUGH * most)
    best = min(thorough, key=lambda way: (np.inf if way.cost is None else way.cost, way.duration_s), default=None)
    return best.way if best else None


class Prediction(Answer):
    expelled_m3: float
    expelled_low_m3: float
    expelled_high_m3: float
    drop_gained_pa: float
    saving_per_day: Figure


# A plan's prediction for each way. The recommended way, if there was one, comes first.
Predictions = Mapping[str, Prediction]


class Gain(Answer):
    expelled_m3: Figure
    drop_gained_pa: Figure
    saving_per_day: Figure
    efficiency_before: Figure
    efficiency_after: Figure


class PastCleaning(Answer):
    record: int | None
    time: str
    way: str | None
    predicted: Prediction | None
    gained: Gain


def predictions_of(plan: Plan) -> Predictions:
    return {way.way: Prediction.model_validate(way, from_attributes=True) for way in plan.best_first}


def past_cleanings(
    records: Sequence[Record], predicted_before: Callable[[float], Predictions], worth: Callable[[float], float | None]
) -> list[PastCleaning]:
    """`worth` gives the daily price of a drop. A record that names no way is compared with the recommended one."""
    cleanings = []
    for record in records:
        evidence = record.evidence
        if record.withdrawn or evidence is None or not (record.kind == "cleaning" or record.way):
            continue
        predictions = predicted_before(record.time)
        way = record.way or ("pig" if record.from_tags else next(iter(predictions), None))
        before, after = evidence.before, evidence.after
        drop = before.excess_drop_pa - after.excess_drop_pa if before and after else None
        gained = Gain(
            expelled_m3=evidence.volume,
            drop_gained_pa=drop,
            saving_per_day=None if drop is None else worth(max(drop, 0.0)),
            efficiency_before=before.efficiency if before else None,
            efficiency_after=after.efficiency if after else None,
        )
        time, predicted = iso_time(round(record.time)), predictions.get(way or "")
        cleanings.append(PastCleaning(record=record.id, time=time, way=way, predicted=predicted, gained=gained))
    return cleanings
