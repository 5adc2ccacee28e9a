"""Posts JSON to a URL that may itself be a secret, and sends notices that way with a signature."""

import hmac
import re
import socket
import threading
from base64 import b64encode
from collections.abc import Mapping
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPResponse, HTTPSConnection
from string import punctuation
from urllib.parse import quote, unquote_to_bytes, urlsplit

from connectors.influxdb.writer import retry_after_of
from connectors.notify.notifier import NOT_JSON, Attempts, Notice, SendResult, json_body, time_left

_ABOUT_CONTENT = (400, 413, 422)
_REMEDIES = {
    401: "Check the credentials.",
    403: "Check the credentials, and what they allow.",
    404: "Check the URL.",
    405: "Check the URL.",
    410: "Check the URL.",
}


class HttpPost:
    """A user name and password in the URL go as Basic authentication. `route` is added to the URL's path.

    No connection is kept: one that idles between alarms is dead by the next.
    """

    def __init__(self, url: str, kind: str, route: str = "", *, expects_no_body: bool = False) -> None:
        try:
            parts = urlsplit(url.strip())
            port, host = parts.port, parts.hostname or ""
            usable = parts.scheme in ("http", "https") and re.fullmatch(r"[\w.:%-]+", host) and port != 0
        except ValueError:  # its text quotes the URL
            usable = False
        if not usable:
            raise ValueError(f"Write the URL of {kind} as http://host:port/path or https://host/path.")
        self.name = kind  # not even the host: some services put the token there
        self._secure, self._expects_no_body = parts.scheme == "https", expects_no_body
        self._address = host, port or (443 if self._secure else 80)
        path = parts.path.rstrip("/").removesuffix(route) + route if route else parts.path or "/"
        self._target = quote(f"{path}?{parts.query}" if parts.query else path, safe=punctuation)
        self._headers = {"Content-Type": "application/json", "User-Agent": "Slugwatch"}
        if parts.username:
            credentials = unquote_to_bytes(f"{parts.username}:{parts.password or ''}")
            self._headers["Authorization"] = f"Basic {b64encode(credentials).decode()}"

    def send(self, body: bytes, headers: Mapping[str, str], deadline: float) -> SendResult:
        """Raises if there is no answer."""
        connect = HTTPSConnection if self._secure else HTTPConnection
        with closing(connect(*self._address, timeout=time_left(deadline))) as connection:
            connection.connect()
            cut = threading.Timer(time_left(deadline), _hang_up, [connection.sock])
            cut.daemon = True
            cut.start()
            try:
                # A server may answer 413 and hang up while we are still sending.
                with suppress(BrokenPipeError, ConnectionResetError):
                    connection.request("POST", self._target, body, {**self._headers, **headers})
                with connection.getresponse() as response:
                    return self._judge(response)
            except Exception:
                time_left(deadline)  # if we hung up ourselves, that is the reason to give
                raise
            finally:
                cut.cancel()

    def _judge(self, response: HTTPResponse) -> SendResult:
        # The server's own words are never passed on, as error pages quote the path.
        status, remedy = response.status, _REMEDIES.get(response.status, "")
        refused = status in _ABOUT_CONTENT
        if 200 <= status < 300:
            if not (self._expects_no_body and response.read(64).strip()):
                return SendResult(True)
            remedy = "It looks like a log-in page or some other service. Check the URL."
        elif 300 <= status < 400:
            remedy = "Redirects are not followed; give the final URL."
        elif status == 400 and not self._secure and re.search(rb"HTTPS (port|server)|SSL-enabled", response.read(1024)):
            # How nginx, Go and Apache answer plain HTTP on a TLS port. That must not drain the outbox into nothing.
            refused, remedy = False, "Write the URL with https://."
        problem = f"The answer from {self.name} was {status}. {remedy}".strip()
        return SendResult(False, refused, None if refused else retry_after_of(response.headers), problem)


def _hang_up(connection: socket.socket) -> None:
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


class WebhookNotifier:
    """Any 2xx is delivery; 400, 413 and 422 refuse the notice for good; all else is to be tried again."""

    def __init__(self, url: str, secret: str | None) -> None:
        self._post = HttpPost(url, "the webhook")
        self._attempts = Attempts(self._post.name)
        # One read from a file ends in a line break.
        self._key = None if secret is None else secret.strip().encode(errors="surrogateescape")
        if self._key == b"":
            raise ValueError("The webhook's secret is empty. Give one, or leave it out to send unsigned.")

    def send(self, notice: Notice) -> SendResult:
        body = json_body(notice.payload)
        if body is None:
            return NOT_JSON
        headers = {"X-Slugwatch-Id": quote(notice.id, safe=punctuation + " ", errors="replace")}
        if self._key:
            headers["X-Slugwatch-Signature"] = "sha256=" + hmac.new(self._key, body, "sha256").hexdigest()
        return self._attempts.make(lambda deadline: self._post.send(body, headers, deadline))
