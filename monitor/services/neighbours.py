"""The sections around one that is to be cleaned, as the store last saw them."""

import math
import sqlite3
from collections import defaultdict
from collections.abc import Mapping

from monitor.lines import status
from monitor.lines.sample import Sample
from monitor.physics.constants import DAY, GRAVITY, HOUR
from monitor.planning.cleaning.limits import Neighbour, Neighbours, absolute_pressure
from monitor.site.schema.site import Site
from monitor.site.tags import tag_owner
from monitor.store.tables import days

# So many sections up and down the line are looked at.
REACH = 10
FORGOTTEN_AFTER = 31 * DAY
_FIGURES = ("p_in_pa", "p_out_pa", "flow_kg_s", "liquid_drop_pa", "gas_density_kg_m3", "liquid_m3", "liquid_low_m3")


class NeighbourFinder:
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
