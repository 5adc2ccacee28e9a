"""Sends notices as signed JSON over HTTP."""

import hmac
from string import punctuation
from urllib.parse import quote

from connectors.notify.attempts import Attempts
from connectors.notify.http_post import HttpPost
from connectors.notify.notice import NOT_JSON, Notice, SendResult, json_body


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

    def close(self) -> None:
        """No connection is kept."""
