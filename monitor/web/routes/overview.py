"""Serves the sections by urgency, a page at a time, and the networks. It reads the snapshot, and waits for nothing."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from fastapi import APIRouter
from pydantic import BaseModel, Field

from monitor.engine.snapshot import Snapshot
from monitor.lines import status
from monitor.lines.results import finite, iso_time
from monitor.physics.arrays import Floats, Structs
from monitor.readings.condition import Condition
from monitor.services.networks import NetworkState
from monitor.web.access import FOR_VIEWERS, Running
from monitor.web.active_alarms import ActiveAlarms, awaits_answer, in_view
from monitor.web.cache import Cache
from monitor.web.paging import Page, Paging, Search, matching
from monitor.web.routes.health import AlarmBrief
from monitor.web.units import ShownUnit, network_units
from rules.lifecycle import Alarm

Group = Literal["all", "alarm", "no_result", "normal"]
Order = Literal["urgency", "section", "efficiency", "fill", "margin", "age"]
_RESULTS = ("efficiency", "efficiency_low", "efficiency_high", "liquid_m3", "critical_m3", "slug_ratio", "slug_m3")

router = APIRouter(prefix="/api/v1", dependencies=FOR_VIEWERS)


class Row(BaseModel):
    status: str | None = Field(description="Null until its first cycle")
    data_time: str | None = Field(description="Of the oldest pressure or flow that its result rests on")
    alarms: list[AlarmBrief] = Field(description="Those in view, the most urgent first")
    hidden_alarms: int


class NetworkRow(Row):
    network: str
    units: dict[str, ShownUnit]
    result: NetworkState | dict[str, None] = Field(description="Empty until its first cycle")


class OverviewRow(Row):
    section: str
    efficiency: float | None
    efficiency_low: float | None
    efficiency_high: float | None
    liquid_m3: float | None
    critical_m3: float | None
    slug_ratio: float | None
    slug_m3: float | None
    slug_margin_m3: float | None


class Overview(Page[OverviewRow]):
    groups: dict[Group, int] = Field(description="How many sections each group has, whatever the search")
    networks: list[NetworkRow] = Field(description="All that match, the most urgent first")
    network_groups: dict[Group, int]
    networks_first: bool = Field(description="Whether a network's alarm is more urgent than every section's")


class Names(NamedTuple):
    folded: list[str]
    ranks: Any  # in the order in which people count: "line 2" before "line 10"


_names: Cache[Names] = Cache()


def names_of(snapshot: Snapshot) -> Names:
    def make() -> Names:
        folded = [name.casefold() for name in snapshot.sections]
        padded = [re.sub(r"\d+", lambda digits: digits[0].zfill(12), name) for name in folded]
        return Names(folded, np.argsort(np.argsort(padded)))

    return _names.get(snapshot.site, 0, make)


def slug_margin(samples: Structs) -> Any:
    """Returns what the outlet can take, less the slug on its way or, if larger, the one that the peak flow brings."""
    on_its_way = np.where(samples["slug_on_its_way"] > 0, samples["slug_m3"], np.nan)
    return np.fmax(samples["catcher_free_m3"], samples["min_slug_m3"]) - np.fmax(samples["slug_at_peak_m3"], on_its_way)


def _data_times(snapshot: Snapshot, samples: Structs) -> Floats:
    readings, max_ages = snapshot.readings, snapshot.max_ages
    # A value that is sent only when it changes is as new as its link.
    times = np.where(np.isinf(max_ages), np.inf, readings["time"])
    times = np.r_[np.where(readings["quality"] == Condition.GOOD, times, np.nan), np.inf]
    needed = [status.P_IN, status.P_OUT, status.FLOW_IN, status.FLOW_OUT]
    p_in, p_out, flow_in, flow_out = snapshot.model.sections["tag"][:, needed].T
    flow = np.fmax(*(np.where(meter >= 0, times[meter], np.nan) for meter in (flow_in, flow_out)))
    oldest: Floats = np.minimum.reduce([samples["time"], times[p_in], times[p_out], flow])
    return oldest


def _in_brief(alarms: Sequence[Alarm]) -> dict[str, Any]:
    shown = sorted(filter(in_view, alarms), key=_urgency, reverse=True)
    return {"alarms": [*map(AlarmBrief.of, shown)], "hidden_alarms": len(alarms) - len(shown)}


def _network_row(snapshot: Snapshot, name: str, alarms: Sequence[Alarm]) -> NetworkRow:
    tags = snapshot.network_tags[name]
    state, oldest = None, np.nan
    if picture := snapshot.pictures.get(name):
        state = NetworkState(**picture.result)
        times, limits = snapshot.readings["time"][tags], snapshot.max_ages[tags]
        used = np.where(np.isinf(limits), picture.time, times)[snapshot.conditions[tags] == Condition.GOOD]
        oldest = min(used.min(), picture.time) if len(used) else np.nan
    return NetworkRow(
        network=name,
        status=state.status if state else None,
        data_time=iso_time(oldest) if np.isfinite(oldest) else None,
        units=network_units(snapshot.networks[name]),
        result=state or {},
        **_in_brief(alarms),
    )


def _groups(in_alarm: Any, with_result: Any) -> dict[Group, Any]:
    everything = np.ones(len(in_alarm), bool)
    return {"all": everything, "alarm": in_alarm, "no_result": ~with_result, "normal": with_result & ~in_alarm}


def _counts(groups: dict[Group, Any]) -> dict[Group, int]:
    return {name: int(members.sum()) for name, members in groups.items()}


def _networks(
    snapshot: Snapshot, own: dict[str, list[Alarm]], search: str, show: Group, to_beat: float
) -> dict[str, Any]:
    rows = [_network_row(snapshot, name, own[name]) for name in snapshot.site.networks]
    urgency = np.array([max(map(_urgency, filter(in_view, own[row.network])), default=0.0) for row in rows])
    with_result = np.array([getattr(row.result, "lowest_margin_pa", None) is not None for row in rows], bool)
    groups, order = _groups(urgency > 0, with_result), np.lexsort([with_result, -urgency])
    wanted = groups[show] & matching([row.network.casefold() for row in rows], search)
    return {
        "networks": [rows[place] for place in order[wanted[order]]],
        "network_groups": _counts(groups),
        "networks_first": urgency.max(initial=0) > to_beat,
    }


@router.get("/overview")
def overview(
    daemon: Running,
    alarms: ActiveAlarms,
    paging: Paging,
    search: Search = "",
    show: Group = "all",
    sort: Order = "urgency",
) -> Overview:
    """List the sections with the worst first: by their alarms, then those without a result, then by slug margin."""
    snapshot = daemon.snapshot
    samples, names = np.asarray(snapshot.samples), names_of(snapshot)
    own: dict[str, list[Alarm]] = defaultdict(list)
    urgency = np.zeros(len(samples))
    for alarm in alarms:
        own[alarm.subject].append(alarm)
        if in_view(alarm) and (place := snapshot.places.get(alarm.subject)) is not None:
            urgency[place] = max(urgency[place], _urgency(alarm))
    started = np.isfinite(samples["time"])
    ok = started & (samples["status"] == status.OK)
    margin, data_times = slug_margin(samples), _data_times(snapshot, samples)
    groups = _groups(urgency > 0, ok)
    keys: dict[Order, list[Any]] = {
        "urgency": [-urgency, ok, margin],
        "section": [],
        "efficiency": [samples["efficiency"]],
        "fill": [-samples["slug_ratio"]],
        "margin": [margin],
        "age": [np.nan_to_num(data_times, nan=-np.inf)],
    }
    order = np.lexsort([names.ranks, *reversed(keys[sort])])
    order = order[(groups[show] & matching(names.folded, search))[order]]
    window = paging.over(len(order))

    def row(place: int) -> OverviewRow:
        figures: dict[str, Any] = {name: finite(samples[name][place]) for name in _RESULTS}
        return OverviewRow(
            section=snapshot.sections[place],
            status=status.STATUS_NAMES[samples["status"][place]] if started[place] else None,
            data_time=iso_time(data_times[place]) if np.isfinite(data_times[place]) else None,
            slug_margin_m3=finite(margin[place]),
            **_in_brief(own[snapshot.sections[place]]),
            **figures,
        )

    rows, networks = [*map(row, order[window].tolist())], _networks(snapshot, own, search, show, urgency.max(initial=0))
    return Overview(total=len(order), offset=window.start, rows=rows, groups=_counts(groups), **networks)


def _urgency(alarm: Alarm) -> float:
    """An active alarm comes before any that has cleared. Then the priority decides, and then the acknowledgement."""
    return 1 + 10 * alarm.stands + alarm.rank + awaits_answer(alarm) / 2
