"""InfluxDB's two write endpoints, behind one interface."""

import json
import ssl
from base64 import b64encode
from collections.abc import Mapping
from contextlib import closing, suppress
from email.message import Message
from email.utils import parsedate_to_datetime
from functools import partial
from http.client import HTTPConnection, HTTPSConnection
from typing import Any, NamedTuple, Protocol
from urllib.parse import urlencode, urlsplit

LONGEST_WAIT = 3600.0
_MAX_ANSWER_BYTES = 1 << 16


class Answer(NamedTuple):
    status: int
    message: str
    retry_after: float | None

    @property
    def accepted(self) -> bool:
        """A web page is a proxy's login form or some other service, whatever its status."""
        return 200 <= self.status < 300 and not self.message.startswith("<")


class Endpoint(Protocol):
    def post(self, lines: bytes) -> Answer:
        """One write, with times in nanoseconds. Raises if there is no answer."""

    def close(self) -> None:
        """Release any connection."""


class DatabaseEndpoint:
    """The `/write` of InfluxDB 1.x, which influxdb-client does not speak."""

    def __init__(
        self,
        url: str,
        database: str,
        token: str | None,
        username: str | None,
        password: str | None,
        timeout: float,
        tls: ssl.SSLContext | None,
    ) -> None:
        self._url, self._database, self._timeout, self._tls = urlsplit(url), database, timeout, tls
        self._headers = {"Content-Type": "text/plain; charset=utf-8"}
        if token:
            self._headers["Authorization"] = f"Token {token}"
        elif username:
            credentials = b64encode(f"{username}:{password or ''}".encode()).decode()
            self._headers["Authorization"] = f"Basic {credentials}"

    def post(self, lines: bytes) -> Answer:
        answer = self._request("write", {"db": self._database}, lines)
        if answer.status == 404 and "database not found" in answer.message:
            name = self._database.replace("\\", "\\\\").replace('"', '\\"')
            self._request("query", {"q": f'CREATE DATABASE "{name}"'}, b"")
            answer = self._request("write", {"db": self._database}, lines)
        return answer

    def close(self) -> None:
        """No connection is kept: one that idles between cycles is often dead by the next."""

    def _request(self, route: str, query: Mapping[str, str], body: bytes) -> Answer:
        connect = partial(HTTPSConnection, context=self._tls) if self._tls else HTTPConnection
        target = f"{self._url.path.rstrip('/')}/{route}?{urlencode(query)}"
        with closing(connect(self._url.netloc, timeout=self._timeout)) as connection:
            connection.connect()
            # A server may answer 413 and hang up while we are still sending.
            with suppress(BrokenPipeError, ConnectionResetError):
                connection.request("POST", target, body, self._headers)
            with connection.getresponse() as response:
                text = response.read(_MAX_ANSWER_BYTES)
                return _answer(response.status, response.reason, text, response.headers)


class BucketEndpoint:
    """The `/api/v2/write` of InfluxDB 1.8 and later."""

    def __init__(
        self, url: str, bucket: str, org: str | None, token: str | None, timeout: float, tls: ssl.SSLContext | None
    ) -> None:
        from influxdb_client import InfluxDBClient, WriteService  # slow to import

        self._client = InfluxDBClient(url, token, timeout=timeout * 1000, ssl_context=tls)
        self._service = WriteService(self._client.api_client)
        self._bucket = bucket
        self._org = org or "-"  # the client insists on one; 1.8 and 3 ignore it

    def post(self, lines: bytes) -> Answer:
        from influxdb_client.rest import ApiException

        try:
            response: Any = self._service.post_write(
                self._org,
                self._bucket,
                lines,
                content_type="text/plain; charset=utf-8",
                _preload_content=False,
            )
        except ApiException as error:
            if not error.status:  # how the client reports a failure of TLS
                raise ConnectionError(error.reason) from None
            return _answer(error.status, error.reason, error.body, error.headers)
        return _answer(response.status, response.reason, response.data, response.headers)

    def close(self) -> None:
        self._client.close()


def _answer(status: int, reason: str, body: bytes, headers: Mapping[str, str] | Message) -> Answer:
    text = body[:_MAX_ANSWER_BYTES].decode(errors="replace")
    with suppress(ValueError, AttributeError):
        document = json.loads(text)
        text = str(document.get("message") or document.get("error") or text)
        if isinstance(lines := document.get("data"), list) and lines:  # InfluxDB 3 gives each line's cause apart
            text += f": {lines[0].get('error_message', '')}"
    return Answer(status, " ".join(text.split()).rstrip(".") or reason, retry_after_of(headers))


def retry_after_of(headers: Mapping[str, str] | Message) -> float | None:
    """Seconds, or a date, which is measured by the server's own clock."""
    stated, server_date = headers.get("Retry-After", "").strip(), headers.get("Date", "")
    try:
        if stated.isdecimal():
            seconds = float(stated)
        else:
            seconds = (parsedate_to_datetime(stated) - parsedate_to_datetime(server_date)).total_seconds()
    except (ValueError, TypeError):
        return None
    return min(max(seconds, 0.0), LONGEST_WAIT)
