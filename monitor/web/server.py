"""Runs a daemon and its HTTP server until told to stop."""

import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn

from monitor.daemon.daemon import Daemon
from monitor.site.schema import Address
from monitor.web.api import build_app

log = logging.getLogger(__name__)


class PortError(Exception):
    pass


@contextmanager
def serving(daemon: Daemon) -> Iterator[Address]:
    """Yields the address, with the port that was chosen if the site asked for port 0."""
    try:
        listener = _listen(daemon.site.web.listen)
    except PortError:
        daemon.stop()
        raise
    config = uvicorn.Config(
        build_app(daemon), log_config=None, log_level="error", lifespan="off", timeout_graceful_shutdown=2
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), name="http", daemon=True)
    thread.start()
    try:
        daemon.start()
        yield Address(*listener.getsockname()[:2])
    finally:
        server.should_exit = True
        daemon.stop()
        thread.join(3)


def _listen(address: Address) -> socket.socket:
    try:
        return socket.create_server(address, family=socket.AF_INET6 if ":" in address.host else socket.AF_INET)
    except OSError as error:
        raise PortError(
            f"cannot listen on {address.url}: {error.strerror}. Choose another port in web.listen."
        ) from None
