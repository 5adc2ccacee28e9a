"""Answers the requests that the daemon read its files again."""

from collections.abc import Callable, Iterator

from monitor.runtime.clock import Clock
from monitor.runtime.live_store import LiveStore
from monitor.site.load import SiteError
from monitor.store.database import transaction
from monitor.store.tables import journal, reloads
from monitor.store.tables.journal import Entry


def answer_reloads(store: LiveStore, reload: Callable[[], None], clock: Clock) -> Iterator[Entry]:
    """Yields what it wrote in the journal for each."""
    for request, by in reloads.waiting(store.connection):
        try:
            reload()
            problems = []
        except Exception as error:
            problems = error.problems if isinstance(error, SiteError) else [f"The files cannot be used: {error!r}"]
        entry = Entry(clock.now(), "", "", "reload_refused" if problems else "reloaded", "", " ".join(problems), by=by)
        with transaction(store.connection):
            reloads.answer(store.connection, request, problems)
            journal.write(store.connection, [entry])
        yield entry
