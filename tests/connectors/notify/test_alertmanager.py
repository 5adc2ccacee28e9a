import json
import math
from time import time

from connectors.notify.alertmanager import Alert, Alertmanager
from connectors.notify.notifier import SendResult

STARTED = 1_700_000_000.25


def alert(section, **labels):
    return Alert({"alertname": "slug_risk", "section": section, **labels}, {"summary": '26 м³\n"<b>"'}, STARTED, None)


def test_an_alert_fires_once_however_often_it_is_sent_and_an_end_resolves_it(alertmanager):
    sender, firing = Alertmanager(alertmanager.url + "/"), alert("Північ")
    assert sender.send([firing]) == sender.send([firing]) == SendResult(True)
    [shown] = alertmanager.alerts()
    assert (shown["labels"], shown["annotations"]) == (firing.labels, firing.annotations)
    assert shown["startsAt"] == "2023-11-14T22:13:20.250Z"
    assert sender.send([firing._replace(ends_at=time() - 1)]).delivered
    assert alertmanager.alerts() == []


def test_invalid_alerts_do_not_hold_back_the_others(alertmanager):
    invalid = [alert("a", **{"dotted.name": "x"}), alert("b")._replace(starts_at=math.nan)]
    sent = Alertmanager(alertmanager.url).send(invalid + [alert(str(n)) for n in range(450)])
    assert sent.refused and "label" in sent.problem
    assert {shown["labels"]["section"] for shown in alertmanager.alerts()} == {str(n) for n in range(450)}


def test_a_wrong_path_or_an_outage_keeps_the_alerts(alertmanager):
    sender = Alertmanager(alertmanager.url + "/api/v2/alerts")
    wrong = Alertmanager(alertmanager.url + "/wrong").send([alert("a")])
    alertmanager.stop()
    for sent in wrong, sender.send([alert("a")]):
        assert not sent.delivered and not sent.refused
    alertmanager.start()
    assert sender.send([alert("a")]).delivered and len(alertmanager.alerts()) == 1


def test_a_long_list_is_split(webhook):
    assert Alertmanager(webhook.url).send([alert(str(n)) for n in range(450)]).delivered
    assert [len(json.loads(request.body)) for request in webhook.requests] == [200, 200, 50]


def test_a_log_in_page_is_not_delivery(webhook):
    webhook.answer_body = b"<html>Please log in</html>"
    sent = Alertmanager(webhook.url).send([alert("a")])
    assert not sent.delivered and not sent.refused
