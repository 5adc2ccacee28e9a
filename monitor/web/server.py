"""Runs a daemon and its HTTP server until told to stop."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn

from monitor.runtime.daemon import Daemon
from monitor.site.load import SiteError
from monitor.site.schema.site import Address
from monitor.web.api import build_app


@contextmanager
def serving(daemon: Daemon) -> Iterator[str]:
    """Yields the URL, with the port that was chosen if the site asked for port 0."""
    web = daemon.site.web
    config = uvicorn.Config(
        build_app(daemon),
        log_config=None,
        log_level="error",
        lifespan="off",
        proxy_headers=False,
        timeout_graceful_shutdown=2,
        ssl_certfile=web.certificate,
        ssl_keyfile=web.key,
        ssl_keyfile_password="-",  # or OpenSSL would ask on the terminal
    )
    server, thread = uvicorn.Server(config), None
    try:
        try:
            config.load()
        except OSError:
            raise SiteError(
                ["web.certificate: it and web.key must be a pair of PEM files, without a passphrase."]
            ) from None
        listener = _listen(web.listen)
        thread = threading.Thread(target=server.run, args=([listener],), name="http", daemon=True)
        thread.start()
        daemon.start()
        yield Address(*listener.getsockname()[:2]).url("https" if web.certificate else "http")
    finally:
        server.should_exit = True
        daemon.stop()
        if thread:
            thread.join(3)


def _listen(address: Address) -> socket.socket:
    try:
        listener = socket.create_server(address, family=socket.AF_INET6 if ":" in address.host else socket.AF_INET)
    except OSError as error:
        raise OSError(
            f"cannot listen on {address.url()}: {error.strerror}. Choose another port in web.listen."
        ) from None
    # Connections inherit it. Without it, an answer's body waits 40 ms for its headers to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
    return listener
