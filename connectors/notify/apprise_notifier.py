"""Sends notices for people, through apprise: e-mail, Telegram, Teams and the like."""

import logging
import re
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from apprise import Apprise, AppriseAsset, NotifyFormat, OverflowMode
from apprise.conversion import convert_between

from connectors.notify.notifier import Attempts, Notice, SendResult

_KINDS = {"low": "info", "medium": "warning", "high": "failure", "critical": "failure"}
_MARKDOWN = re.compile(r"[\\*_`~<\[|&]|^(?:[#>+-]|\d+[.)])")
_MARKDOWN_UNDECLARED = ("Discord", "Mattermost")  # they render what apprise sends them as plain text
_CAUSES = {
    r"error=([1-5]\d\d)\b": r"it answered \1",
    r"Exception.*Connection refused": "connection refused",
    r"Exception.*timed out": "no answer in time",
    r"Exception.*(Name or service not known|name resolution|Failed to resolve)": "its name is not known",
    r"Exception.*CERTIFICATE_VERIFY_FAILED": "its certificate is not trusted",
    r"Exception.*\(([45]\d\d), b'": r"the mail server answered \1",
}

# Causes that no notice can be blamed for.
_CHANNELS_OWN = re.compile(
    r"Cannot reach|refused|in time|not known|not trusted|answered (3..|40[134]|429|50[234])|mail server answered 4"
)
TRIES = 3

_cause = threading.local()


class AppriseNotifier:
    """Sends to one apprise URL.

    apprise doesn't tell a bad notice from a bad setting. So one that keeps failing is `refused` only on proof that the
    channel works: some recipients took it, or a bare notice in its place went through and it then failed once more.
    """

    def __init__(self, url: str) -> None:
        _divert_logs()
        # With no image addresses, messages don't make their readers fetch apprise's logo from the internet.
        asset = AppriseAsset(app_id="Slugwatch", app_desc="Slugwatch", app_url="", image_url_mask="", image_url_logo="")
        try:
            service: Any = Apprise.instantiate(url.strip(), asset)
        except Exception:  # its text may quote the URL
            service = None
        if service is None:
            raise ValueError(
                "apprise cannot use this URL. Write one such as mailtos://user:password@host?to=name@example.com "
                "or tgram://token/chat, with any @ / ? # in a password percent-encoded."
            )
        if service.service_name == "E-Mail" and not service.targets:
            raise ValueError("The mail URL has no valid recipient. Add to=name@example.com.")
        service.redirects = False
        if service.overflow_mode == OverflowMode.UPSTREAM:  # or a long notice would fail on every retry
            service.overflow_mode = OverflowMode.SPLIT
        self._service, self._name = service, str(service.service_name)
        self._attempts = Attempts(self._name)
        self._failing: Notice | None = None
        self._failures = 0
        self._channel_works = False

    def send(self, notice: Notice) -> SendResult:
        if notice != self._failing:
            self._failing, self._failures, self._channel_works = notice, 0, False
        if self._failures >= TRIES:
            self._failures = 0
            bare = self._attempts.make(lambda _: self._send(_bare(notice)))
            self._channel_works = bare.delivered or bare.refused
            return SendResult(False, problem=bare.problem or f"{self._name} takes other notices, but not this one.")
        sent = self._attempts.make(lambda _: self._send(notice), subject=notice)
        if sent.delivered or (not sent.refused and _CHANNELS_OWN.search(sent.problem or "")):
            self._failing = None
            return sent
        self._failures += 1
        return replace(sent, refused=self._channel_works or (sent.refused and self._failures >= TRIES))

    def _send(self, notice: Notice) -> SendResult:
        title = " ".join(_printable(notice.title).split())
        text = _printable(notice.text).strip() or title
        if not text:
            return SendResult(False, refused=True, problem="The notice has neither title nor text.")
        form, has_title = self._service.resolve_format(NotifyFormat.TEXT), self._service.title_maxlen > 0
        if form == NotifyFormat.MARKDOWN and has_title and _MARKDOWN.search(title):
            # Teams renders a title and others show it as it is, so neither escaping it nor leaving it is right.
            title, text = "", f"{title}\n\n{text}"
        # Left to themselves some services, Telegram among them, skip this conversion.
        convert: Callable[[NotifyFormat, NotifyFormat, str], str] = convert_between
        undeclared = form == NotifyFormat.TEXT and self._name in _MARKDOWN_UNDECLARED
        rendered = NotifyFormat.MARKDOWN if undeclared else form
        text = convert(NotifyFormat.TEXT, rendered, text)
        if undeclared or not has_title:  # it will be put at the head of the text
            title = convert(NotifyFormat.TEXT, rendered, title)
        kind = "success" if notice.all_clear else _KINDS.get(notice.priority, "warning")
        # Not through Apprise.notify: it calls a failure a success if the URL says optional=yes, retries
        # on its own, and waits on threads that hold up the program's exit.
        if self._service.notify(body=text, title=title, notify_type=kind, body_format=form, body_passthrough=False):
            return SendResult(True)
        cause = getattr(_cause, "words", "check the URL, its credentials and its recipients")
        if hasattr(_cause, "partly_sent"):
            return SendResult(False, refused=True, problem=f"{self._name} took the notice only in part: {cause}.")
        return SendResult(False, problem=f"{self._name} did not take the notice: {cause}.")


def _bare(notice: Notice) -> Notice:
    what = "an all-clear" if notice.all_clear else f"a notice of {notice.priority} priority"
    return replace(notice, title="Slugwatch", text=f"There is {what} that this channel will not take. See the alarms.")


def _printable(text: str) -> str:
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]", " ", "\n".join(text.splitlines()))


def _divert_logs() -> None:
    library_log = logging.getLogger("apprise")
    library_log.setLevel(logging.DEBUG)
    library_log.addFilter(_keep_only_the_cause)
    # These log each request's path or headers, where most services keep their token.
    for name in "urllib3", "oauthlib", "requests_oauthlib":
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)


def _keep_only_the_cause(record: logging.LogRecord) -> bool:
    """apprise tells why it failed only in its log, among tokens and URLs. No record is let through."""
    with suppress(TypeError, ValueError):
        message = record.getMessage()
        if record.levelno == logging.INFO and message.startswith("Sent "):
            _cause.partly_sent = True
        elif "payload" not in message[:60].lower():  # the notice's own text
            for pattern, words in _CAUSES.items():
                if match := re.search(pattern, message):
                    _cause.words = match.expand(words)
    return False
