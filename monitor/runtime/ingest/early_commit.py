"""Commits readings early, so that MQTT 3.1.1 messages can be acknowledged."""

import threading
from collections.abc import Callable

_LOOK_AGAIN = 0.2  # a reload may bring another event to wait for


class EarlyCommit:
    """A broker of MQTT 3.1.1 sends 20 messages ahead of their acknowledgements: 80 a second at one commit a tick."""

    def __init__(self, awaited: Callable[[], threading.Event], store: Callable[[], None]) -> None:
        """`store` must clear the event."""
        self._awaited, self._store = awaited, store
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="early commit", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()

    def _run(self) -> None:
        while not self._stopping.is_set():
            if self._awaited().wait(_LOOK_AGAIN):
                self._store()
