"""Defines what all notifiers share: the notice, its JSON, the result of sending it, and the time limit on that."""

import json
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from time import monotonic
from typing import Any, Protocol

from connectors.link import describe_error


@dataclass(frozen=True)
class Notice:
    """People get `title` and `text`, which are plain text; programs get `payload`, as JSON."""

    id: str  # the same on every attempt, so that a receiver can drop repeats
    title: str
    text: str
    priority: str  # low, medium, high or critical
    all_clear: bool
    payload: Mapping[str, Any]


@dataclass(frozen=True)
class SendResult:
    """If neither `delivered` nor `refused`, send it again, but not within `retry_after` seconds."""

    delivered: bool
    refused: bool = False  # it will never be taken: set it aside
    retry_after: float | None = None
    problem: str | None = None  # never holds a secret, nor more of a URL than its host and port


NOT_JSON = SendResult(False, refused=True, problem="The notice cannot be written as JSON.")


class Notifier(Protocol):
    """Keeps no connection between notices. Use it from one thread. A constructor raises ValueError on bad settings."""

    def send(self, notice: Notice) -> SendResult:
        """Never raises, and returns within about ten seconds whatever the receiver does."""


def json_body(payload: Mapping[str, Any] | list[Any]) -> bytes | None:
    """Returns UTF-8, or None if it is not JSON. An unknown number becomes null, as strict parsers refuse NaN.

    >>> json_body({"slug_m3": float("nan")})
    b'{"slug_m3":null}'
    """
    try:
        document = json.loads(json.dumps(payload, default=dict), parse_constant=lambda _: None)
    except (TypeError, ValueError, RecursionError):
        return None
    return json.dumps(document, ensure_ascii=False, separators=(",", ":")).encode(errors="replace")


TIME_LIMIT = 10.0
MAX_ABANDONED = 4


class Attempts:
    """Gives each attempt a thread and a time limit: a socket's time-out covers neither look-ups nor a slow answer."""

    def __init__(self, receiver: str) -> None:
        self._receiver = receiver
        self._abandoned: list[threading.Thread] = []
        self._late: tuple[object, list[SendResult]] | None = None

    def make(self, attempt: Callable[[float], SendResult], subject: object = None) -> SendResult:
        """Never raises. `attempt` is given its deadline on the monotonic clock.

        If it delivers after the limit, the next call with an equal `subject` says so and sends nothing:
        a mail server that is merely slow would otherwise pass on a copy at every retry, for ever.
        """
        late, self._late = self._late, None
        if late and late[0] == subject and late[1] and late[1][0].delivered:
            return late[1][0]
        self._abandoned = [thread for thread in self._abandoned if thread.is_alive()]
        if len(self._abandoned) >= MAX_ABANDONED:
            return self._failed("earlier attempts still hang")
        outcome: list[SendResult] = []
        thread = threading.Thread(target=self._run, args=(attempt, outcome), name="notify", daemon=True)
        try:
            thread.start()
        except RuntimeError:
            return self._failed("no thread can be started")
        thread.join(TIME_LIMIT)
        if outcome:
            return outcome[0]
        self._abandoned.append(thread)
        if subject is not None:
            self._late = subject, outcome
        return self._failed("no answer in time")

    def _run(self, attempt: Callable[[float], SendResult], outcome: list[SendResult]) -> None:
        try:
            outcome.append(attempt(monotonic() + TIME_LIMIT))
        except OSError as error:
            outcome.append(self._failed(describe_error(error)))
        except Exception as error:  # its text may quote the URL
            outcome.append(self._failed(f"the exchange broke down ({type(error).__name__})"))

    def _failed(self, why: str) -> SendResult:
        return SendResult(False, problem=f"Cannot reach {self._receiver}: {why}.")


def time_left(deadline: float) -> float:
    """Returns the seconds until the deadline, and raises TimeoutError if there are none."""
    left = deadline - monotonic()
    if left <= 0:
        raise TimeoutError
    return left
