"""Follows notification channels that have been renamed or removed since the site last ran."""

import hashlib
import logging
import sqlite3

from monitor.alarms.notices import sink_of
from monitor.site.schema.outputs import ChannelSettings
from monitor.site.schema.site import Site
from monitor.store.database import transaction
from monitor.store.tables import outbox
from monitor.store.tables.alarms import AlarmTable

log = logging.getLogger(__name__)


def follow_channels(connection: sqlite3.Connection, site: Site) -> dict[str, str]:
    """A new name that leads where a vanished one led inherits its unsent notices, and what it has been told.

    The notices of a channel with no heir are set aside. Returns each heir's sink with its former one.
    """
    now, former = {name: _destination(channel) for name, channel in site.notify.items()}, {}
    with transaction(connection):
        before = dict(connection.execute("SELECT name, destination FROM channels"))
        gone = [name for name in before if name not in now]
        for name in (name for name in now if name not in before):
            if old := next((old for old in gone if before[old] == now[name]), None):
                gone.remove(old)
                _inherit(connection, old, name)
                former[sink_of(name)] = sink_of(old)
        for sink, backlog in outbox.backlogs(connection).items():
            if sink.startswith(sink_of("")) and sink not in map(sink_of, now):
                outbox.set_all_aside(connection, sink, "Its channel is no longer in the site file.")
                log.warning("%s is gone; its %d unsent notices are set aside", sink, backlog.entries)
        if now != before:
            connection.execute("DELETE FROM channels")
            connection.executemany("INSERT INTO channels VALUES (?, ?)", now.items())
    return former


def _destination(channel: ChannelSettings) -> str:
    return hashlib.sha256(repr((channel.type, channel.url, channel.url_env, channel.topic)).encode()).hexdigest()


def _inherit(connection: sqlite3.Connection, old: str, new: str) -> None:
    outbox.rename(connection, sink_of(old), sink_of(new))
    table = AlarmTable(connection)
    for alarm in table.all():
        if old in alarm.told:
            alarm.told[new] = alarm.told.pop(old)
    table.save()
    log.info("%s is now %s", sink_of(old), sink_of(new))
