"""Notices as Alertmanager's alerts."""

import time
from datetime import datetime

from connectors.notify.alertmanager import Alert, Alertmanager
from connectors.notify.notice import Notice, SendResult

# An alert lives this long past the time by which it should have been repeated.
ALERT_GRACE = 240.0


class AlertmanagerNotifier:
    def __init__(self, url: str, repeated_every: float) -> None:
        self._alertmanager, self._lifetime = Alertmanager(url), repeated_every + ALERT_GRACE

    def send(self, notice: Notice) -> SendResult:
        now, site, alerts = time.time(), notice.payload["site"], []
        for alarm in notice.payload["alarms"]:
            since = min(datetime.fromisoformat(alarm["since"]).timestamp(), now - 1)
            # Labels are an alert's identity, so the one under an earlier priority has to end.
            ends = {alarm["told_priority"]: now, alarm["priority"]: now if notice.all_clear else now + self._lifetime}
            for priority in filter(None, ends):
                labels = {"alertname": alarm["alarm"], "site": site, "section": alarm["section"], "severity": priority}
                alerts.append(Alert(labels, {"summary": alarm["message"]}, since, ends[priority]))
        if not alerts:
            severity = "none" if notice.priority == "low" else notice.priority
            labels = {"alertname": f"slugwatch_{notice.payload['kind']}", "site": site, "severity": severity}
            labels |= {key: notice.payload[key] for key in ("shard", "daemon") if key in notice.payload}
            alerts.append(Alert(labels, {"summary": notice.text}, now - 1, now + self._lifetime))
        return self._alertmanager.send(alerts)

    def close(self) -> None:
        self._alertmanager.close()
