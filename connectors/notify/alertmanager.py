"""Sends alerts to Prometheus Alertmanager, by its API v2."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

from connectors.notify.notifier import NOT_JSON, Attempts, SendResult, json_body
from connectors.notify.webhook import HttpPost

BATCH = 200  # stays well under the megabyte that a proxy such as nginx takes by default


class Alert(NamedTuple):
    """Its labels are its identity. Times are epoch seconds, and an end in the past resolves it.

    With no end, Alertmanager resolves it unless it comes again within `resolve_timeout`, by default five minutes.
    """

    labels: Mapping[str, str]
    annotations: Mapping[str, str]
    starts_at: float
    ends_at: float | None


class Alertmanager:
    """Posts alerts, from one thread only. Raises ValueError on a URL that cannot work."""

    def __init__(self, url: str) -> None:
        self._post = HttpPost(url, "Alertmanager", "/api/v2/alerts", expects_no_body=True)
        self._attempts = Attempts(self._post.name)

    def send(self, alerts: Sequence[Alert]) -> SendResult:
        """Never raises, and is safe to repeat. If `refused`, some alert was invalid; the valid ones were taken."""
        return self._attempts.make(lambda deadline: self._send(alerts, deadline))

    def _send(self, alerts: Sequence[Alert], deadline: float) -> SendResult:
        outcome, documents = SendResult(True), []
        for alert in alerts:
            try:
                documents.append(_document(alert))
            except (ValueError, OverflowError, OSError):
                outcome = SendResult(False, refused=True, problem="An alert's start or end is not a date.")
        for first in range(0, len(documents), BATCH):
            body = json_body(documents[first : first + BATCH])
            sent = NOT_JSON if body is None else self._post.send(body, {}, deadline)
            if sent.refused:
                problem = f"{sent.problem} A label's name may be invalid, or an alert may end before it starts."
                outcome = SendResult(False, refused=True, problem=problem)
            elif not sent.delivered:
                return sent
        return outcome


def _document(alert: Alert) -> dict[str, Any]:
    document = {"labels": alert.labels, "annotations": alert.annotations, "startsAt": _date(alert.starts_at)}
    return document if alert.ends_at is None else document | {"endsAt": _date(alert.ends_at)}


def _date(time: float) -> str:
    return datetime.fromtimestamp(time, UTC).isoformat(timespec="milliseconds")
