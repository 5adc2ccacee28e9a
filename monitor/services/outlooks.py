"""Makes outlooks from what the store holds, for the daemon and the commands alike."""

import sqlite3
from collections.abc import Sequence
from functools import partial

from monitor.lines.sample import Sample
from monitor.physics.structs import Structs
from monitor.planning.outlook import Outlook, StoredSection, make_outlook, starting_state
from monitor.services.calibration import Calibrator
from monitor.services.neighbours import NeighbourFinder
from monitor.site.schema.site import Site
from monitor.store.tables import days, outlooks, records, saved_state


class Outlooks:
    """`latest` has each section's last sample; by default, the daemon's."""

    def __init__(self, site: Site, connection: sqlite3.Connection, latest: Structs | None = None) -> None:
        self._connection = connection
        names = list(site.sections)
        self.latest = dict(
            zip(names, saved_state.latest_samples(connection, names) if latest is None else latest, strict=True)
        )
        self._calibrator = Calibrator(site, records.list_records(connection))
        self._neighbours = NeighbourFinder(site, connection, self.latest)

    def make(self, name: str, now: float, cleanings: Sequence[float] = ()) -> Outlook:
        """As it would have been at `now`, but on today's calibration. `cleanings` are those that are planned."""
        part, model, index = self._calibrator.section(name)
        return make_outlook(part, model, name, index, self._stored(name, now), now, cleanings)

    def state(self, name: str, now: float) -> Sample | None:
        """The sample behind the outlook's `state`."""
        _, model, index = self._calibrator.section(name)
        return starting_state(model, index, self._stored(name, now), now)

    def _stored(self, name: str, now: float) -> StoredSection:
        return StoredSection(
            self.latest[name],
            days.read_days(self._connection, name, end=now),
            [record for record in self._calibrator.records[name] if record.time <= now],
            [sample for sample in outlooks.list_lab_samples(self._connection, name) if sample.time <= now],
            partial(outlooks.predicted_before, self._connection, name),
            partial(days.side_flow_on, self._connection, name),
            self._neighbours.neighbours_of(name, now),
        )
