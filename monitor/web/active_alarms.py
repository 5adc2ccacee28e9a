"""The alarms that are not back to normal, in brief. They are read again only when the journal has grown."""

from typing import Annotated

from fastapi import Depends

from monitor.services.alarms import by_urgency
from monitor.store.queries.alarms import alarms_in_brief
from monitor.store.tables import journal
from monitor.web.access import Running, Store
from monitor.web.cache import Cache
from rules.lifecycle import Alarm

_cache: Cache[list[Alarm]] = Cache()


def _active_alarms(daemon: Running, store: Store) -> list[Alarm]:
    return _cache.get(daemon, journal.last_id(store), lambda: by_urgency(alarms_in_brief(store)))


ActiveAlarms = Annotated[list[Alarm], Depends(_active_alarms)]


def in_view(alarm: Alarm) -> bool:
    """Not shelved, out of service or suppressed."""
    return not alarm.set_aside and alarm.suppressed_by is None


def awaits_answer(alarm: Alarm) -> bool:
    return in_view(alarm) and alarm.unacknowledged_since is not None
