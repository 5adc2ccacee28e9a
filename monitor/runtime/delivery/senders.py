"""A site's sinks, each with the drain that serves it."""

from collections.abc import Mapping
from time import monotonic

from monitor.runtime.delivery.sender import LAST_CHANCE, Drain
from monitor.runtime.delivery.sinks import build_sinks
from monitor.site.schema.site import Site


class Outlet:
    """Raises SiteError."""

    def __init__(self, site: Site) -> None:
        self.drains = {sink.name: Drain(sink, site.site.data_dir) for sink in build_sinks(site)}

    def start(self) -> None:
        for drain in self.drains.values():
            drain.start()

    def take_over_from(self, earlier: "Outlet", former_names: Mapping[str, str]) -> None:
        for drain in earlier.drains.values():
            drain.ask_to_stop()
        for name, drain in self.drains.items():
            drain.start(earlier.drains.get(former_names.get(name, name)))

    def wake(self) -> None:
        for drain in self.drains.values():
            drain.wake()

    def stop(self) -> None:
        """What cannot be sent in the next moments stays in the outbox for the next start."""
        deadline = monotonic() + LAST_CHANCE
        for drain in self.drains.values():
            drain.ask_to_stop()
        for drain in self.drains.values():
            drain.join(max(deadline - monotonic(), 0))
