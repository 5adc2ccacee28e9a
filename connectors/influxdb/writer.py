"""Writes line protocol to InfluxDB, and says what became of it: accepted, refused for good, or to be kept."""

import json
import re
import ssl
from base64 import b64encode
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from email.message import Message
from email.utils import parsedate_to_datetime
from functools import partial
from http.client import HTTPConnection, HTTPSConnection
from pathlib import Path
from typing import Any, NamedTuple, Protocol
from urllib.parse import urlencode, urlsplit

from connectors.influxdb.points import numbers_only
from connectors.link import describe_error

LONGEST_WAIT = 3600.0
_MAX_ANSWER_BYTES = 1 << 16

MAX_BISECTIONS = 128  # per write: enough to find ten bad lines among ten thousand

_ABOUT_LINES = re.compile(r"partial write|pars(e|ing)|conflict", re.IGNORECASE)
_ABOUT_SETTINGS = re.compile(r"https|<html|\borg|bucket|database", re.IGNORECASE)
# InfluxDB 3 limits how many there may be, and then takes no line at all.
_ABOUT_QUOTAS = re.compile(r"exceed limit of \d+ (databases|tables)")
_REMEDIES = {
    401: "Check the token, or the user name and password.",
    403: "Give this user or token the right to write.",
    404: "Check the URL, and the database or bucket; InfluxDB before 1.8 needs a database.",
}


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
        """Makes one write, with times in nanoseconds. Raises if there is no answer."""

    def close(self) -> None:
        """Releases any connection."""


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
    """Returns the seconds to wait. A date is measured by the server's own clock."""
    stated, server_date = headers.get("Retry-After", "").strip(), headers.get("Date", "")
    try:
        if stated.isdecimal():
            seconds = float(stated)
        else:
            seconds = (parsedate_to_datetime(stated) - parsedate_to_datetime(server_date)).total_seconds()
    except (ValueError, TypeError):
        return None
    return min(max(seconds, 0.0), LONGEST_WAIT)


@dataclass(frozen=True)
class WriteOutcome:
    """If `delivered`, every line was either stored or is in `refused`. If not, send them all again."""

    delivered: bool
    refused: Sequence[tuple[bytes, str]] = ()
    retry_after: float | None = None
    problem: str | None = None


class InfluxWriter:
    """Give `database` for the `/write` of 1.x, or `bucket` for `/api/v2/write`. Use from one thread.

    Raises ValueError on settings that can't work. `timeout` is in seconds, for each request. `authority` is a PEM file
    of the certificates to trust. Without `stores_text`, lines are rewritten to hold only numbers.
    """

    def __init__(
        self,
        url: str,
        *,
        database: str | None = None,
        bucket: str | None = None,
        org: str | None = None,
        token: str | None = None,
        username: str | None = None,
        password: str | None = None,
        timeout: float = 10.0,
        authority: Path | None = None,
        stores_text: bool = True,
    ) -> None:
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.hostname or "@" in parts.netloc:
            raise ValueError("Write the URL as http://host:port, with no user name or password in it.")
        token = token and token.strip()  # one read from a file ends in a line break
        if token and not token.isprintable():
            raise ValueError("The token has a control character in it.")
        try:
            tls = ssl.create_default_context(cafile=authority) if parts.scheme == "https" else None
        except OSError:
            raise ValueError("The certificate authority's file holds no certificate. Give one in PEM form.") from None
        self._stores_text = stores_text
        self._secrets = [secret for secret in (token, password) if secret]
        self._endpoint: Endpoint
        if database and not bucket:
            self._endpoint = DatabaseEndpoint(url, database, token, username, password, timeout, tls)
        elif bucket and not database:
            # InfluxDB 1.8 takes a user name and password in place of a token.
            token = token or (username and f"{username}:{password or ''}")
            self._endpoint = BucketEndpoint(url, bucket, org, token, timeout, tls)
        else:
            raise ValueError("Give either a database or a bucket.")

    def write(self, lines: bytes) -> WriteOutcome:
        """Never raises. A line that is sent twice overwrites itself, so repeating a write is safe."""
        try:
            each = [line for line in lines.split(b"\n") if line.strip()]
            return self._write(each if self._stores_text else [new for line in each for new in numbers_only(line)])
        except Exception as error:
            cause = describe_error(error.__cause__ or error)  # urllib3 wraps the socket's error
            return WriteOutcome(False, problem=self._without_secrets(f"Cannot reach InfluxDB: {cause}"))

    def close(self) -> None:
        self._endpoint.close()

    def _write(self, lines: list[bytes]) -> WriteOutcome:
        pending = deque([lines] if lines else [])
        refused: list[tuple[bytes, str]] = []
        bisections = 0
        while pending:
            batch = pending.popleft()
            answer = self._endpoint.post(b"\n".join(batch) + b"\n")
            if answer.accepted:
                continue
            reason = self._without_secrets(answer.message)[:300]
            too_large = answer.status == 413
            if not (too_large or _blames_lines(answer)):
                problem = f"InfluxDB answered {answer.status}: {reason}. {_REMEDIES.get(answer.status, '')}"
                return WriteOutcome(False, retry_after=answer.retry_after, problem=problem.strip())
            if len(batch) == 1:
                refused.append((batch[0], reason))
            elif too_large or bisections < MAX_BISECTIONS:
                bisections += not too_large
                pending += batch[: len(batch) // 2], batch[len(batch) // 2 :]
            else:
                refused += [(line, f"among {len(batch)} lines refused together: {reason}") for line in batch]
        if not refused:
            return WriteOutcome(True)
        summary = f"InfluxDB refused {len(refused)} of {len(lines)} points: {refused[0][1]}"
        return WriteOutcome(True, refused, problem=summary)

    def _without_secrets(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return text


def _blames_lines(answer: Answer) -> bool:
    if answer.status == 400:
        # A wrong scheme or organisation is a 400 too, and must not drain the outbox into nothing.
        return bool(_ABOUT_LINES.search(answer.message) or not _ABOUT_SETTINGS.search(answer.message))
    if answer.status == 422:
        return not _ABOUT_QUOTAS.search(answer.message)
    return answer.status == 500 and "partial write" in answer.message
