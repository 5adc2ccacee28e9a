import json
import logging
import threading
from dataclasses import replace
from html import unescape

import pytest
import requests
from markdown_it import MarkdownIt

from connectors.notify.apprise_notifier import AppriseNotifier
from connectors.notify.notifier import SendResult
from tests.servers import wait_until

TITLE = "Північ <b>1</b> *now* [a](http://a.test)"
TEXT = "26 м³ & \"more\" <i>x</i> &amp; _y_ `z` <at>all</at>\n# 'end'"
TELEGRAM = "tgram://123456789:s3cret_s3cret/42"


@pytest.fixture
def marked_up(notice):
    return replace(notice, title=TITLE, text=TEXT)


@pytest.fixture
def posted(webhook, monkeypatch):
    """Sends through a service whose every request goes to the loopback server instead, and gives the JSON."""
    send = requests.Session.send

    def to_loopback(session, request, **options):
        request.url = webhook.url + request.path_url
        return send(session, request, **options | {"proxies": {}})

    def posted(url, notice):
        assert AppriseNotifier(url).send(notice) == SendResult(True)
        return json.loads(webhook.requests[-1].body)

    monkeypatch.setattr(requests.Session, "send", to_loopback)
    webhook.answer_body = b"ok"
    return posted


def as_rendered(markdown):
    """What a reader sees, provided that it is nothing but paragraphs of text."""
    tokens = MarkdownIt().parse(markdown)
    parts = [child for token in tokens for child in token.children or ()]
    assert {token.type for token in tokens + parts} <= {
        "paragraph_open",
        "paragraph_close",
        "inline",
        "text",
        "softbreak",
    }
    return "\n".join(part.content for part in parts if part.type == "text")


def test_mail_is_plain_text_and_a_title_cannot_add_a_header(smtp, notice):
    title = TITLE + "\r\nBcc: other@plant.test\n\nbody"
    assert AppriseNotifier(smtp.url).send(replace(notice, title=title, text=TEXT + "\n.\nrest")) == SendResult(True)
    [message] = smtp.messages
    assert message["Subject"] == TITLE + " Bcc: other@plant.test body"
    assert "Bcc" not in message and smtp.recipients == [["dispatcher@plant.test"]]
    assert message.get_content_type() == "text/plain"
    assert message.get_content().splitlines() == [*TEXT.splitlines(), ".", "rest"]


def test_html_mail_shows_markup_as_text(smtp, marked_up):
    AppriseNotifier(smtp.url + "&format=html").send(marked_up)
    lines = smtp.messages[0].get_body(["html"]).get_content().split("<br/>")
    assert not any("<" in line for line in lines)
    assert unescape("\n".join(lines)).replace("\xa0", " ") == TEXT


def test_mail_goes_again_after_an_outage(smtp, notice):
    channel = AppriseNotifier(smtp.url)
    smtp.stop()
    assert not channel.send(notice).delivered
    smtp.start()
    assert channel.send(replace(notice, text="")).delivered
    assert smtp.messages[0].get_content().strip() == notice.title


def test_telegram_shows_markup_as_text(posted, marked_up):
    message = posted(TELEGRAM, marked_up)
    text = message["text"].removeprefix("<b>").replace("</b>", "", 1)
    assert message["parse_mode"] == "HTML" and "<" not in text
    assert unescape(text).split() == f"{TITLE} {TEXT}".split()


def test_matrix_shows_markup_as_text_in_html(posted, marked_up):
    html = posted("matrix://s3cret@127.0.0.1?mode=matrix&format=html", marked_up)["text"]
    text = html.removeprefix("<h1>").replace("</h1>", "").replace("<br/>", " ")
    assert "<" not in text and unescape(text).split() == f"{TITLE} {TEXT}".split()


def test_teams_shows_markup_as_text_and_mentions_nobody(posted, marked_up, notice):
    url = "workflows://127.0.0.1/workflow/signature"
    card = posted(url, marked_up)["attachments"][0]["content"]
    assert "\n".join(as_rendered(block["text"]) for block in card["body"]) == f"{TITLE}\n{TEXT}"
    assert "entities" not in card["msteams"]
    assert posted(url, notice)["attachments"][0]["content"]["body"][0]["text"] == notice.title


@pytest.mark.parametrize(("url", "field"), [("mmost://127.0.0.1/token", "text"), ("discord://1/token", "content")])
def test_chats_that_render_plain_messages_show_markup_as_text(posted, marked_up, url, field):
    assert as_rendered(posted(url, marked_up)[field]) == f"{TITLE}\n{TEXT}"


def test_slack_is_told_not_to_render_and_gets_no_markup_of_its_own(posted, marked_up):
    message = posted("slack://T1/B2/C3", marked_up)
    [attachment] = message["attachments"]
    assert message["mrkdwn"] is False and "<" not in attachment["title"] + attachment["text"]
    assert (unescape(attachment["title"]), unescape(attachment["text"]).replace("\\n", "\n")) == (TITLE, TEXT)


def test_a_notice_too_long_for_the_service_goes_in_parts(posted, webhook, notice):
    posted(TELEGRAM, replace(notice, text="section\n" * 520))
    parts = [json.loads(request.body)["text"] for request in webhook.requests]
    assert max(map(len, parts)) <= 4096 and "".join(parts).count("section") == 520


def test_priority_and_all_clear_set_the_kind_of_message(posted, notice):
    notices = replace(notice, priority="low"), notice, replace(notice, all_clear=True)
    assert [posted("json://127.0.0.1", each)["type"] for each in notices] == ["info", "failure", "success"]


@pytest.mark.parametrize("status", [307, 401])
def test_a_redirect_or_a_wrong_token_keeps_the_notice_and_the_secret(webhook, notice, status, caplog):
    caplog.set_level(logging.DEBUG)
    webhook.status, webhook.answer_headers, webhook.answer_body = status, {"Location": "/other"}, b"bad s3cret"
    sent = AppriseNotifier(f"json://127.0.0.1:{webhook.port}/s3cret?redirect=yes").send(notice)
    assert not sent.delivered and not sent.refused and len(webhook.requests) == 1
    assert str(status) in sent.problem and "s3cret" not in sent.problem + caplog.text


def test_a_notice_that_was_taken_too_late_is_not_sent_twice(webhook, notice, impatient):
    channel, webhook.hang = AppriseNotifier(f"json://127.0.0.1:{webhook.port}"), True
    earlier = set(threading.enumerate())
    assert not channel.send(notice).delivered
    webhook.hang = False
    wait_until(lambda: set(threading.enumerate()) <= earlier)
    assert channel.send(notice).delivered and len(webhook.requests) == 1


def test_mail_without_a_recipient_is_refused_at_once():
    with pytest.raises(ValueError, match="recipient"):
        AppriseNotifier("mailto://127.0.0.1?from=a@plant.test&to=nobody")


def until_settled(channel, notice):
    for _ in range(20):
        if (sent := channel.send(notice)).delivered or sent.refused:
            break
    return sent


def test_a_notice_that_alone_keeps_failing_is_set_aside_and_a_bare_one_goes_in_its_place(smtp, notice):
    smtp.refuses = lambda envelope: b"FORBIDDEN" in envelope.content
    channel = AppriseNotifier(smtp.url)
    sent = until_settled(channel, replace(notice, title="FORBIDDEN"))
    assert sent.refused and "554" in sent.problem
    (bare,) = smtp.messages
    assert "a notice of high priority" in bare.get_content()
    assert channel.send(notice).delivered


def test_one_recipient_who_refuses_does_not_keep_the_others_from_later_notices(smtp, notice):
    smtp.refuses = lambda envelope: envelope.rcpt_tos == ["left@plant.test"]
    sent = until_settled(AppriseNotifier(smtp.url + ",left@plant.test"), notice)
    assert sent.refused and "only in part" in sent.problem
    assert smtp.recipients == [["dispatcher@plant.test"]] * 3


@pytest.mark.parametrize("status", [400, 401, 500, 503])
def test_a_channel_that_takes_nothing_loses_nothing(webhook, notice, status):
    channel, webhook.status = AppriseNotifier(f"json://127.0.0.1:{webhook.port}"), status
    channel._service.request_rate_per_sec = 0
    assert not until_settled(channel, notice).refused
    webhook.status = 200
    assert until_settled(channel, notice).delivered
