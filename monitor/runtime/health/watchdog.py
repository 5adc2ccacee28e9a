"""Tells systemd that the daemon is ready, and that its cycles run. Without NOTIFY_SOCKET it does nothing."""

import logging
import os
import socket

log = logging.getLogger(__name__)


class Watchdog:
    def __init__(self) -> None:
        self._address = os.environ.get("NOTIFY_SOCKET", "")
        self._failing = False

    def tell(self, state: str) -> None:
        """`state` is in the words of sd_notify(3), such as READY=1."""
        if not self._address or not hasattr(socket, "AF_UNIX"):
            return
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as line:
                line.setblocking(False)
                # An @ stands for the zero byte that begins a name outside the file system.
                line.sendto(state.encode(), f"\0{self._address[1:]}" if self._address[0] == "@" else self._address)
            self._failing = False
        except OSError as error:
            if not self._failing:
                log.warning("cannot reach systemd through NOTIFY_SOCKET: %s", error)
            self._failing = True
