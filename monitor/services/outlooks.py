"""Makes outlooks and the ranking from what the store holds."""

import logging
import math
import sqlite3
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial

from monitor.lines import status
from monitor.lines.sample import Sample
from monitor.physics.arrays import Structs
from monitor.physics.constants import DAY, GRAVITY, HOUR
from monitor.planning.cleaning.limits import Neighbour, Neighbours, absolute_pressure
from monitor.planning.outlook import (
    PLAN_STALE_AFTER,
    Outlook,
    RankingRow,
    StoredSection,
    make_outlook,
    ranked,
    ranking_row,
    starting_state,
)
from monitor.services.sections import Calibrator
from monitor.site.schema.site import Site
from monitor.site.tags import tag_owner
from monitor.store.database import StoreError
from monitor.store.tables import days, outlooks, records, saved_state

log = logging.getLogger(__name__)

# So many sections up and down the line are looked at.
REACH = 10
FORGOTTEN_AFTER = 31 * DAY
_FIGURES = ("p_in_pa", "p_out_pa", "flow_kg_s", "liquid_drop_pa", "gas_density_kg_m3", "liquid_m3", "liquid_low_m3")


class Outlooks:
    """Makes the outlooks of a site. `latest` has each section's last sample, by default the one in the store."""

    def __init__(self, site: Site, connection: sqlite3.Connection, latest: Structs | None = None) -> None:
        self._connection = connection
        names = list(site.sections)
        self.latest = dict(
            zip(names, saved_state.latest_samples(connection, names) if latest is None else latest, strict=True)
        )
        self.calibrator = Calibrator(site, records.list_records(connection))
        self._neighbours = NeighbourFinder(site, connection, self.latest)

    def make(self, name: str, now: float, cleanings: Sequence[float] = ()) -> Outlook:
        """Makes the outlook as of `now`, but on today's calibration. `cleanings` are the times of planned ones."""
        part, _, model, index = self.calibrator.section(name)
        return make_outlook(part, model, name, index, self._stored(name, now), now, cleanings)

    def state(self, name: str, now: float) -> Sample | None:
        """Returns the sample behind the outlook's `state`."""
        section = self.calibrator.section(name)
        return starting_state(section.site_model, section.place, self._stored(name, now), now)

    def _stored(self, name: str, now: float) -> StoredSection:
        return StoredSection(
            self.latest[name],
            days.read_days(self._connection, name, end=now),
            [record for record in self.calibrator.records[name] if record.time <= now],
            [sample for sample in outlooks.list_lab_samples(self._connection, name) if sample.time <= now],
            partial(outlooks.predicted_before, self._connection, name),
            partial(days.side_flow_on, self._connection, name),
            self._neighbours.neighbours_of(name, now),
        )


def rank_sections(
    connection: sqlite3.Connection,
    site: Site,
    now: float,
    stored_since: float,
    most_made: int | None = None,
    order: Callable[[str], float] = lambda name: 0.0,
) -> list[RankingRow]:
    """Ranks the sections by what they lose. One whose outlook fails is logged and left out.

    Outlooks that were stored since `stored_since` are used, because a large site's take long to make.
    Of the others, the first `most_made` by `order` are made now.
    """
    rows = [row for row in outlooks.load_ranking_rows(connection, stored_since) if row.section in site.sections]
    stored = {row.section for row in rows}
    if lacking := sorted((name for name in site.sections if name not in stored), key=order)[:most_made]:
        maker = Outlooks(site, connection)
        for name in lacking:
            with logging_failure(name):
                rows.append(ranking_row(maker.make(name, now)))
    return ranked(rows)


@contextmanager
def logging_failure(section: str) -> Iterator[None]:
    """Logs a failure of one section's outlook, so that the others go on. A failure of the store is passed on."""
    try:
        yield
    except (sqlite3.Error, StoreError):
        raise
    except Exception as error:
        log.error("%s: its outlook could not be made: %r", section, error)


def catch_up(connection: sqlite3.Connection, site: Site, now: float) -> float | None:
    """Rolls up the days that no daemon has. Returns when the results end, if that is too long ago to plan by."""
    days.roll_up_all(connection, now - site.site.late_window - site.site.cycle)
    last = days.results_end(connection)
    return None if last is None or last > now - PLAN_STALE_AFTER else last


class NeighbourFinder:
    """Finds the sections around one that is to be cleaned, as the store last saw them."""

    def __init__(self, site: Site, connection: sqlite3.Connection, latest: Mapping[str, Sample]) -> None:
        self._site, self._connection, self._latest = site, connection, latest
        # Parallel lines share their tags. The keys, and the members of the sets, are the sections that own them.
        self._beside: dict[str, list[str]] = defaultdict(list)
        self._upstream: dict[str, set[str]] = defaultdict(set)
        self._downstream: dict[str, set[str]] = defaultdict(set)
        for name, section in site.sections.items():
            owner = tag_owner(site, name)
            self._beside[owner].append(name)
            if section.downstream:
                self._downstream[owner].add(fed := tag_owner(site, section.downstream))
                self._upstream[fed].add(owner)

    def neighbours_of(self, name: str, now: float) -> Neighbours:
        owner = tag_owner(self._site, name)
        return Neighbours(
            self._along(self._upstream, owner, now, REACH),
            [self._neighbour(other, now) for other in self._beside[owner] if other != name],
            self._along(self._downstream, owner, now, REACH),
        )

    def _along(self, links: Mapping[str, set[str]], start: str, now: float, reach: int) -> list[Neighbour]:
        lines = []
        for owner in sorted(links.get(start, ())) if reach else ():
            beyond = self._along(links, owner, now, reach - 1)
            for name in self._beside[owner]:
                lines.append(self._neighbour(name, now)._replace(beyond=beyond if name == owner else ()))
        return lines

    def _neighbour(self, name: str, now: float) -> Neighbour:
        section, latest = self._site.sections[name], self._latest[name]
        if latest.status == status.OK and now - DAY < latest.time < now + HOUR:
            figures, catcher = [float(getattr(latest, key)) for key in _FIGURES], float(latest.catcher_free_m3)
        else:
            day = days.last_good_day(self._connection, name, now - FORGOTTEN_AFTER, now)
            figures, catcher = [day.get(key, math.nan) for key in _FIGURES], section.slug_catcher or 0.0
        p_in, p_out, flow, liquid_drop, density, liquid, surely = figures
        climb = float(section.profile.elevation[-1] - section.profile.elevation[0]) if section.profile else 0.0
        return Neighbour(
            name,
            absolute_pressure(self._site, name, section.max_pressure),
            absolute_pressure(self._site, name, section.min_pressure),
            p_in,
            p_out,
            flow,
            p_in - p_out - max(liquid_drop, 0.0) - density * GRAVITY * climb,
            liquid if surely > 0 else 0.0,
            catcher,
        )
