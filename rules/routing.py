"""Decides what a channel is owed, from an alarm's state and what the channel has been told.

Because it looks at states and not at events, nothing is told twice after a restart, and an alarm that
comes out from under a shelf or a suppression is told then.
"""

from dataclasses import dataclass
from typing import NamedTuple

from rules.lifecycle import Alarm
from rules.rule import PRIORITIES


@dataclass(frozen=True)
class Route:
    channel: str
    subjects: frozenset[str] | None = None
    min_priority: str = PRIORITIES[0]
    after: float = 0.0  # told only what has gone unacknowledged for this long
    remind_every: float | None = None
    # It keeps a list of what stands: acknowledged alarms are repeated too, and hidden ones are taken back.
    mirrors: bool = False


class Owed(NamedTuple):
    kind: str  # raised, escalated, updated, reminder or cleared
    told_priority: str | None


def owed(alarm: Alarm, route: Route, time: float) -> Owed | None:
    told = alarm.told.get(route.channel)
    if told is not None:
        over = not alarm.stands and not alarm.chattering
        if over or (route.mirrors and alarm.stands and not alarm.annunciated):
            return Owed("cleared", told["priority"])
    routed = (route.subjects is None or alarm.subject in route.subjects) and alarm.rank >= PRIORITIES.index(
        route.min_priority
    )
    if not (alarm.annunciated and routed):
        return None

    waiting = alarm.unacknowledged_since
    if told is None:
        overdue = waiting is not None and (route.after == 0 or abs(time - waiting) >= route.after)
        return Owed("raised", None) if overdue or (route.mirrors and route.after == 0) else None
    if alarm.rank > PRIORITIES.index(told["priority"]):
        return Owed("escalated", told["priority"])
    if alarm.revision != told["revision"]:
        return Owed("updated", told["priority"])
    if route.remind_every and (waiting is not None or route.mirrors) and abs(time - told["time"]) >= route.remind_every:
        return Owed("reminder", told["priority"])
    return None


def mark_told(alarm: Alarm, route: Route, kind: str, time: float) -> None:
    if kind == "cleared":
        del alarm.told[route.channel]
    else:
        alarm.told[route.channel] = {"priority": alarm.priority, "revision": alarm.revision, "time": time}
