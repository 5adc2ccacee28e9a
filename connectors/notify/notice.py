"""What a channel is given, and what it says became of it."""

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


class Notifier(Protocol):
    """Use from one thread. A constructor raises ValueError on settings that can't work, and connects to nothing."""

    def send(self, notice: Notice) -> SendResult:
        """Never raises, and returns within about ten seconds whatever the receiver does."""

    def close(self) -> None:
        """Release any connection."""
