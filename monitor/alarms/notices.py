"""Puts the notices that are due on each channel into the outbox. Alarms with a common cause share one notice."""

import json
import math
import socket
import sqlite3
import uuid
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from connectors.notify.notifier import Notice
from monitor.lines.results import iso_time
from monitor.site.schema.site import Site
from monitor.site.shards import shard_of
from monitor.store.database import transaction
from monitor.store.tables import journal, outbox
from monitor.text.translator import Translator
from rules.lifecycle import Alarm
from rules.routing import Owed, Route, mark_told, owed

# If one alarm comes on more than this many sections at once, they share a notice that quotes this many messages.
FLOOD = 5
NAMES_LISTED = 50
# Alertmanager drops an alert that it has not heard of for five minutes.
MIRROR_INTERVAL = 60.0


def sink_of(channel: str) -> str:
    return f"notify {channel}"


def daemon_name(site: Site) -> str:
    """Returns a name that differs between shards, and between the two daemons of a redundant pair."""
    return f"{socket.gethostname()}:{site.web.listen.port}"


def encode_notice(notice: Notice) -> bytes:
    return json.dumps(vars(notice)).encode()


def decode_notice(payload: bytes) -> Notice:
    return Notice(**json.loads(payload))


def plain_notice(
    site: Site, kind: str, time: float, text: str, alarms: Sequence[dict[str, Any]] = (), priority: str = "low"
) -> Notice:
    """Builds a notice. Its id is derived from its content, so it is the same on every channel and at every attempt."""
    priority = alarms[0]["priority"] if alarms else priority
    subject = f"{alarms[0]['alarm']} {kind} ({priority})" if alarms else kind.replace("_", " ")
    where = f"{len(alarms)} sections" if len(alarms) > 1 else alarms[0]["section"] if alarms else "Slugwatch"
    sender = {} if alarms else _sender(site)
    title = f"{site.site.name}, {' '.join([where, *sender.values()])}: {subject}"
    identity = str(uuid.uuid5(uuid.NAMESPACE_OID, json.dumps([title, time, text])))
    payload = {"id": identity, "time": iso_time(time), "site": site.site.name, "kind": kind, "priority": priority}
    payload |= sender
    return Notice(identity, title, text, priority, kind == "cleared", payload | {"text": text, "alarms": list(alarms)})


def _sender(site: Site) -> dict[str, str]:
    """Names the sending daemon, so that its heartbeat cannot hide that another daemon's has stopped."""
    shard = shard_of(site)
    return ({"shard": str(shard)} if shard else {}) | ({"daemon": daemon_name(site)} if site.site.redundant else {})


def trial_notice(site: Site, by: str, time: float) -> Notice:
    return plain_notice(site, "test", time, Translator(site.site.language, "alarms")("notice.test", by=by))


def queue_tests(connection: sqlite3.Connection, site: Site, by: str, time: float) -> None:
    with transaction(connection):
        for name in site.notify:
            outbox.put(connection, sink_of(name), encode_notice(trial_notice(site, by, time)))
        journal.write(connection, [journal.Entry(time, "", "", "channels_tested", by=by)])


class NoticeQueue:
    def __init__(self, site: Site) -> None:
        self._site, self._words = site, Translator(site.site.language, "alarms")
        self._last_beat: dict[str, float] = {}
        self._routes = [
            Route(
                name,
                None if channel.sections is None else frozenset(channel.sections),
                channel.min_priority,
                channel.after,
                MIRROR_INTERVAL if channel.type == "alertmanager" else channel.remind_every,
                mirrors=channel.type == "alertmanager",
            )
            for name, channel in site.notify.items()
        ]

    def queue_notices(self, connection: sqlite3.Connection, alarms: Sequence[Alarm], time: float) -> None:
        for alarm in alarms:
            alarm.told = {channel: told for channel, told in alarm.told.items() if channel in self._site.notify}
        waiting = outbox.backlogs(connection)
        for route in self._routes:
            # A channel that is down has enough to catch up on without reminders.
            behind = sink_of(route.channel) in waiting
            groups: dict[tuple[str, str, Any], list[tuple[Alarm, Owed]]] = defaultdict(list)
            for alarm in alarms:
                if (due := owed(alarm, route, time)) and not (behind and due.kind == "reminder"):
                    groups[due.kind, alarm.name, alarm.details.get("source")].append((alarm, due))
            for (kind, _, source), group in groups.items():
                if kind == "raised" and self._more_may_follow(group, time):
                    continue
                together = source is not None or len(group) > FLOOD or route.mirrors
                for part in [group] if together else [[item] for item in group]:
                    outbox.put(connection, sink_of(route.channel), encode_notice(self._notice(kind, part, time)))
                for alarm, _ in group:
                    mark_told(alarm, route, kind, time)

    def queue_heartbeats(self, connection: sqlite3.Connection, time: float) -> None:
        for name, channel in self._site.notify.items():
            due = channel.heartbeat and abs(time - self._last_beat.get(name, -math.inf)) >= channel.heartbeat
            if due and outbox.depth(connection, sink_of(name)) == 0:
                self._last_beat[name] = time
                notice = plain_notice(self._site, "heartbeat", time, self._words("notice.heartbeat"))
                outbox.put(connection, sink_of(name), encode_notice(notice))

    def _more_may_follow(self, group: Sequence[tuple[Alarm, Owed]], time: float) -> bool:
        """When a gateway fails, its tags go silent over two cycles, so the notice waits a cycle for the rest."""
        fresh = all(alarm.details.get("reason") == "stale" and alarm.since == time for alarm, _ in group)
        return fresh and len(self._site.sections) > 1

    def _notice(self, kind: str, group: Sequence[tuple[Alarm, Owed]], time: float) -> Notice:
        group = sorted(group, key=lambda item: -item[0].rank)
        words, alarms = self._words, [alarm for alarm, _ in group]
        messages = [(kind == "cleared" and alarm.all_clear) or alarm.message for alarm in alarms]
        text = "\n".join(messages[:FLOOD])
        if len(alarms) > 1:
            names = ", ".join(alarm.subject for alarm in alarms[:NAMES_LISTED])
            if len(alarms) > NAMES_LISTED:
                names = words("notice.and_more", names=names, count=len(alarms) - NAMES_LISTED)
            listed = {"sections": words("count.sections", count=len(alarms)), "names": names}
            if (source := alarms[0].details.get("source")) and kind == "cleared":
                text = words("notice.source_back", source=source, **listed)
            elif source:
                text = f"{words('notice.source_lost', source=source, **listed)}\n{alarms[0].message}"
            else:
                text = f"{words('notice.flood', alarm=words.name('alarm', alarms[0].name), **listed)}\n{text}"
        if kind == "reminder":
            text = words("notice.reminder", text=text)
        if kind != "cleared" and any(alarm.chattering for alarm in alarms):
            text += "\n" + words("notice.chattering")
        rows = [
            {
                **alarm.details,
                "section": alarm.subject,
                "alarm": alarm.name,
                "priority": alarm.priority,
                "told_priority": due.told_priority,
                "since": iso_time(alarm.since or 0.0),
                "message": message,
            }
            for (alarm, due), message in zip(group, messages, strict=True)
        ]
        return plain_notice(self._site, kind, time, text, rows)
