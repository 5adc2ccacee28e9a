"""Defines what a notifier is given, how that is written as JSON, and what the notifier says became of it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol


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
    """Use from one thread. A constructor raises ValueError on settings that can't work, and connects to nothing."""

    def send(self, notice: Notice) -> SendResult:
        """Never raises, and returns within about ten seconds whatever the receiver does."""

    def close(self) -> None:
        """Releases any connection."""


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
