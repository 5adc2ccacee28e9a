"""Defines the facts that a report is written from."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from monitor.lines.model.structs import SectionModel
from monitor.lines.records.evidence import Record, Series
from monitor.networks.estimation.monitored_network import NetworkSnapshot
from monitor.networks.model import Network
from monitor.planning.answer import Result
from monitor.planning.outlook import PLAN_STALE_AFTER, Outlook, RankingRow
from monitor.reports.wording import seconds
from monitor.services.sections import LowPointAndRise
from monitor.site.schema.site import Site
from monitor.store.queries.alarms import Alarms
from monitor.store.queries.trends import Totals


class Period(NamedTuple):
    """States, forecasts and plans are those at `as_of`: the time of writing, or the end of a period long past."""

    start: float
    end: float
    as_of: float
    written: float


class SectionFacts(NamedTuple):
    site: Site
    name: str
    period: Period
    model: SectionModel
    outlook: Outlook
    state_is_a_mean: bool  # of a day, rather than a cycle's result
    low_points: Sequence[LowPointAndRise]
    history: Series
    last_result: float | None
    records: Sequence[Record]
    alarms: Alarms

    @property
    def state(self) -> Result | None:
        """Returns the result that the outlook starts from, or None if it is too old to plan by."""
        state = self.outlook.state
        return state if state and seconds(state.time) > self.period.as_of - PLAN_STALE_AFTER else None


class NetworkFacts(NamedTuple):
    name: str
    network: Network | None
    problem: str  # why there is no `network`
    snapshot: NetworkSnapshot | None  # of the last cycle
    history: Series


class SiteFacts(NamedTuple):
    site: Site
    period: Period
    ranking: Sequence[RankingRow]  # of the sections that have an outlook
    totals: Mapping[str, Totals]
    networks: Sequence[NetworkFacts]
    records: Sequence[Record]
    alarms: Alarms
