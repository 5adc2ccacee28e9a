"""Publishes results and alarm states on our own OPC UA server, for the plant's SCADA screens."""

import math
import sqlite3
from typing import Any

from monitor.engine.snapshot import Snapshot
from monitor.lines.results import result_columns
from monitor.networks.estimation.estimate import NUMBERS, WORDS
from monitor.runtime.clock import Clock
from monitor.runtime.login import LoginCheck
from monitor.runtime.scheduler.timetable import SETTLING
from monitor.site.load import SiteError
from monitor.site.schema.site import ServerSettings
from monitor.store.tables.alarms import AlarmTable


class OpcUaServer:
    def __init__(self, settings: ServerSettings, login_check: LoginCheck) -> None:
        from connectors.opcua_server import StateServer  # asyncua is slow to import

        check_user = login_check.admits if settings.needs_login else None
        try:
            self.server = StateServer(
                *settings.listen, certificate=settings.certificate, key=settings.key, check_user=check_user
            )
        except ValueError as error:
            raise SiteError([f"opcua_server: {error}"]) from None

    def show_if_fresh(self, snapshot: Snapshot, connection: sqlite3.Connection, clock: Clock) -> None:
        time, fresh_for = snapshot.time, 2 * snapshot.site.site.cycle + 5 * SETTLING * clock.speed
        if time is None or clock.now() - time >= fresh_for:
            return
        sections, networks, table = snapshot.sections, snapshot.pictures, AlarmTable(connection)
        values: dict[tuple[str, ...], Any] = {("last_cycle",): time}
        for name, column in result_columns(snapshot.samples).items():
            values |= {
                ("sections", section, name): value for section, value in zip(sections, column.tolist(), strict=True)
            }
        for network, (_, result, *_) in networks.items():
            for name in (*WORDS, *NUMBERS):
                kind, unknown = (str, "") if name in WORDS else (float, math.nan)
                values["networks", network, name] = unknown if result[name] is None else kind(result[name])
        for section, name in snapshot.alarms:
            alarm = table.get(section, name)
            folder = ("networks" if section in networks else "sections", section, "alarms", name)
            values[*folder, "active"] = alarm.active
            values[*folder, "needs_attention"] = alarm.annunciated and alarm.unacknowledged_since is not None
            values[*folder, "state"] = alarm.state
            values[*folder, "priority"] = alarm.priority if alarm.stands else ""
            values[*folder, "message"] = alarm.message if alarm.stands else ""
        self.server.publish(time, values)
