"""A section's cleaning plan: each way that its equipment allows, priced and ranked."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.lines.model.structs import SectionModel, Terrain
from monitor.lines.results import finite
from monitor.lines.sample import Sample
from monitor.physics.constants import AIR_MOLAR_MASS, DAY
from monitor.physics.hydrates import hydrate_temperature
from monitor.planning import economics
from monitor.planning.cleaning.ensemble import Ensemble
from monitor.planning.cleaning.limits import Limits, put_at_risk
from monitor.planning.cleaning.ways import WAYS, Attempt, Line, NoWayError
from monitor.planning.economics import Refill, Tariff
from monitor.site.schema.planning import Costs

RANGE = (0.05, 0.95)
# Besides what the draws show, as a share of the liquid: what the model of a sweep leaves out.
UNMODELLED = 0.02
# A way is a real cleaning if it takes out this share of what the best one does.
THOROUGH = 0.75
LEAST_SHARE = 0.1


class Way(NamedTuple):
    way: str
    settings: dict[str, float]
    steps: Sequence[dict[str, float]]
    duration_s: float
    highest_p_in_pa: float
    limited_by: str | None
    expelled_m3: float
    expelled_low_m3: float
    expelled_high_m3: float
    left_m3: float
    catcher: str  # "holds", "in_steps", "overflows" or "not_used"
    cost: float | None
    drop_gained_pa: float
    saving_per_day: float | None
    payback_days: float | None
    cheapest_interval_days: int | None
    cost_per_day_at_interval: float | None
    puts_at_risk: Sequence[str]  # other sections, whose catchers their own liquid might then flood
    hydrate_margin_k: float | None  # at its highest pressure, where there is free water


class Plan(NamedTuple):
    """Without `ways` and `ruled_out`, `reason` says why there is no plan."""

    reason: str | None = None
    liquid_m3: float | None = None
    catcher_free_m3: float | None = None
    recommended: str | None = None
    ways: Sequence[Way] = ()
    ruled_out: dict[str, str] = {}


class Terms(NamedTuple):
    limits: Limits
    tariff: Tariff
    costs: Costs
    growth: float | None  # m³ a day
    ceiling: float | None


def make_plan(model: SectionModel, terrain: Terrain, sample: Sample, terms: Terms) -> Plan:
    if not (sample.held_m3 > 0 and sample.liquid_m3 > 0):
        return Plan("no_liquid")
    line = Line(model, terrain, sample, terms.limits, Ensemble(model, terrain, sample))
    ways, ruled_out = [], {}
    for name, attempt in WAYS.items():
        try:
            ways.append(_priced(name, attempt(line), line, terms))
        except NoWayError as error:
            ruled_out[name] = str(error)
    return Plan(None, float(sample.liquid_m3), float(sample.catcher_free_m3), _best(ways, sample), ways, ruled_out)


def _priced(name: str, attempt: Attempt, line: Line, terms: Terms) -> Way:
    sample, volume = line.sample, float(line.sample.liquid_m3)
    low, high = np.quantile(attempt.expelled, RANGE).tolist()
    share = float(np.median(attempt.expelled / np.maximum(line.ensemble.volume, 1e-9)))
    expelled = share * volume
    low, high = max(min(low, expelled) - UNMODELLED * volume, 0.0), max(high, expelled) + UNMODELLED * volume
    fits = high * attempt.with_others <= sample.catcher_free_m3
    catcher = "holds" if fits else "in_steps" if attempt.steps else "overflows"

    drop = share * fouling_drop(sample)
    saving, cost = economics.loss_from(terms.tariff, sample, drop).money, _cost(name, attempt, line, terms)
    payback = interval = None
    if saving and cost is not None:
        refill = Refill(terms.growth or 0.0, terms.ceiling or volume, saving / expelled)
        payback = economics.payback_days(cost, volume, volume - expelled, refill)
        # A pig or a drain takes its share of whatever is there; a sweep stops at what its velocity leaves.
        pace = (share, 0.0) if name in ("pig", "drain") else (1.0, volume - expelled)
        # By its energy alone, a way would seem worth repeating every few days.
        if share >= LEAST_SHARE and getattr(terms.costs, name):
            interval = economics.cheapest_interval(cost, *pace, refill)
    return Way(
        name,
        {key: float(value) for key, value in attempt.settings.items()},
        attempt.steps,
        float(attempt.duration),
        float(attempt.highest_inlet),
        attempt.limited_by,
        expelled,
        low,
        high,
        volume - expelled,
        catcher if attempt.reaches_catcher else "not_used",
        cost,
        drop,
        saving,
        payback,
        interval[0] if interval else None,
        interval[1] if interval else None,
        _put_at_risk(attempt, line),
        _hydrate_margin(attempt, sample),
    )


def _flow(attempt: Attempt, line: Line) -> float:
    """The section's own; a setting is the meter's."""
    flow = attempt.settings.get("flow_kg_s")
    return line.sample.flow_kg_s if flow is None else flow * line.model.meter_share


def _put_at_risk(attempt: Attempt, line: Line) -> list[str]:
    flow, settings, sample = _flow(attempt, line), attempt.settings, line.sample
    outflow, p_out = settings.get("peak_flow_kg_s", flow), settings.get("p_out_pa", sample.p_out_pa)
    return put_at_risk(line.limits, sample, flow, outflow, p_out)


def _hydrate_margin(attempt: Attempt, sample: Sample) -> float | None:
    """The gas's temperature is taken to stay as it is."""
    rise = max(attempt.highest_inlet / sample.p_in_pa, attempt.settings.get("pack_to_pa", 0.0) / sample.p_out_pa)
    then, now = hydrate_temperature(sample.p_in_pa * np.array([rise, 1]), sample.molar_mass / AIR_MOLAR_MASS)
    return finite(sample.wet_hydrate_margin_k - (then - now))


def fouling_drop(sample: Sample) -> float:
    """The drop that is the liquid's; none while the instruments cannot resolve it."""
    return float(max(sample.liquid_drop_pa - sample.unexplained_pa, 0.0)) if sample.held_m3 > 0 else 0.0


def _cost(name: str, attempt: Attempt, line: Line, terms: Terms) -> float | None:
    """The stated cost, and the compression meanwhile: to a higher inlet pressure, or back from a lower outlet's.

    Extra gas is delivered, not lost.
    """
    sample = line.sample
    stated, price = getattr(terms.costs, name), economics.price_of_work(terms.tariff)
    if stated is None and (price is None or name in ("pig", "drain")):
        return None
    if price is None:
        return float(stated)
    flow = _flow(attempt, line) / line.model.meter_share
    during, usual = (
        economics.compression(terms.tariff, sample, flow, p) for p in (attempt.highest_inlet, sample.p_in_pa)
    )
    lowered = terms.tariff._replace(suction_pressure=attempt.settings.get("p_out_pa", sample.p_out_pa))
    work = max(during - usual, 0.0) + economics.compression(lowered, sample, flow, sample.p_out_pa)
    return float((stated or 0.0) + work * price * attempt.settings.get("shut_s", attempt.duration) / DAY)


def _is_safe(way: Way, sample: Sample) -> bool:
    brings_hydrates = way.hydrate_margin_k is not None and way.hydrate_margin_k < 0 <= sample.wet_hydrate_margin_k
    return way.catcher != "overflows" and not way.puts_at_risk and not brings_hydrates


def _best(ways: Sequence[Way], sample: Sample) -> str | None:
    """Of the ways that are safe: the cheapest, or else the quickest, of those that take out the most."""
    safe = [way for way in ways if _is_safe(way, sample) and way.expelled_m3 >= LEAST_SHARE * sample.liquid_m3]
    most = max((way.expelled_m3 for way in safe), default=0.0)
    thorough = (way for way in safe if way.expelled_m3 >= THOROUGH * most)
    best = min(thorough, key=lambda way: (np.inf if way.cost is None else way.cost, way.duration_s), default=None)
    return best and best.way
