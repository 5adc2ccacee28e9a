"""Gives a watched network's result, and takes an engineer's word that its last day was normal."""

import sqlite3
from typing import Any

from monitor.lines.results import iso_time
from monitor.networks.estimation.monitored_network import NetworkSnapshot
from monitor.services import arguments
from monitor.site.schema.site import Site
from monitor.store.database import transaction
from monitor.store.influx_points import record_entries
from monitor.store.tables import networks
from monitor.store.tables.journal import Entry


def accept(connection: sqlite3.Connection, site: Site, name: str, by: str, now: float, comment: str) -> Entry:
    """Takes the network's last day as normal, from the daemon's next cycle on."""
    arguments.check_network(site, name)
    arguments.check_name_and_comment(by, comment, required=True)
    entry = Entry(now, name, "", "accepted", message=comment, by=by)
    with transaction(connection):
        networks.ask_to_accept(connection, name)
        record_entries(connection, site, [entry])
    return entry


def result_of_network(name: str, picture: NetworkSnapshot) -> dict[str, Any]:
    """Returns the network's result under its public names."""
    return {"time": iso_time(picture.time), "network": name, **picture.result}
