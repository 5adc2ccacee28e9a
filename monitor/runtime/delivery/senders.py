"""A site's sinks, each with the sender that serves it."""

from collections.abc import Mapping
from time import monotonic

from monitor.runtime.delivery.sender import LAST_CHANCE, Sender
from monitor.runtime.delivery.sinks import build_sinks
from monitor.site.schema.site import Site
from monitor.store.database import Connect


class Senders:
    """Raises SiteError."""

    def __init__(self, site: Site, connect: Connect) -> None:
        self.by_name = {sink.name: Sender(sink, connect) for sink in build_sinks(site)}

    def start(self) -> None:
        for sender in self.by_name.values():
            sender.start()

    def take_over_from(self, earlier: "Senders", former_names: Mapping[str, str]) -> None:
        for sender in earlier.by_name.values():
            sender.ask_to_stop()
        for name, sender in self.by_name.items():
            sender.start(earlier.by_name.get(former_names.get(name, name)))

    def wake(self) -> None:
        for sender in self.by_name.values():
            sender.wake()

    def stop(self) -> None:
        """What cannot be sent in the next moments stays in the outbox for the next start."""
        deadline = monotonic() + LAST_CHANCE
        for sender in self.by_name.values():
            sender.ask_to_stop()
        for sender in self.by_name.values():
            sender.join(max(deadline - monotonic(), 0))
