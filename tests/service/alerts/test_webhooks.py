import base64
import json
import threading
import time
from contextlib import contextmanager
from email.utils import formatdate

import pytest

from streamvol.engine.events import DataAlert
from streamvol.engine.state.format import seal
from streamvol.engine.validation import validate
from streamvol.errors import InputError, StateError
from streamvol.http_client import retry_after
from streamvol.service.alerts import delivery, outbox
from streamvol.service.alerts.outbox import Outbox
from streamvol.service.monitoring.settings import OpsSettings
from streamvol.service.monitoring.status_store import StatusStore
from tests.portfolio.books import alerts
from tests.service.support import hedged_book, samples, settings, switch, today, value
from tests.support import wait_for


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(delivery, "FIRST_WAIT", 0.01)
    monkeypatch.setattr(outbox, "SWEEP_SECONDS", 0)


class Worker:
    """Drives an outbox as the service's loop does, over a dict for the state topic."""

    def __init__(self, stored, **values):
        self.stored = stored
        self.status_store = StatusStore(settings(**values))
        self.outbox = Outbox(self.status_store.settings.ops, self.status_store)

    def commit(self, *events):
        for key, blob in self.outbox.stage(0, events).items():
            if blob is None:
                del self.stored[key]
            else:
                self.stored[key] = blob
        self.outbox.committed(0)

    def pending(self):
        return [sample.value for sample in samples(self.status_store, "webhook_pending_alerts")]

    def settle(self):
        wait_for(lambda: not any(self.pending()), "the deliveries")
        self.commit()


@contextmanager
def working(stored, **values):
    worker = Worker(stored, **values)
    with worker.outbox:
        worker.outbox.restore(0, stored)
        yield worker


def symbols(posts):
    return [post.body["symbol"] for post in posts]


def test_json_is_the_event_and_a_sentence(receiver):
    event = switch()
    with working({}, webhooks=[receiver.url.replace("//", "//me:p%40ss@")]) as worker:
        worker.commit(event)
        worker.settle()
    (post,) = receiver.posts
    assert post.body == event.model_dump(mode="json") | {
        "text": f"SPY switched from ENSEMBLE to HAR on {event.as_of} because the CGR test rejected "
        "ENSEMBLE (SPEC 71.2 against 63.0, CGR p = 0.004, Diebold-Mariano p = 0.11)."
    }
    assert base64.b64decode(post.headers["Authorization"].removeprefix("Basic ")) == b"me:p@ss"


def test_slack_gets_a_burst_in_few_messages_and_no_markup(receiver):
    burst = [switch("<!channel>&\n"), *(switch(f"S{number}") for number in range(11))]
    with working({}, slack_webhooks=[receiver.url]) as worker:
        worker.commit(*burst)
        worker.settle()
    first, second = receiver.posts
    lines = f"{first.body['text']}\n{second.body['text']}".split("\n")
    assert lines[0].startswith("&lt;!channel&gt;&amp; switched")
    assert all(event.id in line for event, line in zip(burst[1:], lines[1:], strict=True))
    assert first.body["mrkdwn"] is False
    assert second.time - first.time >= 1


def test_what_was_not_committed_is_never_sent(receiver):
    with working({}, webhooks=[receiver.url]) as worker:
        worker.outbox.stage(0, [switch("ABORTED")])
        assert worker.pending() == [0]
        assert not samples(worker.status_store, "recent_switch_timestamp_seconds")
        worker.outbox.forget(0)
        worker.commit(switch("COMMITTED"))
        worker.settle()
    assert symbols(receiver.posts) == ["COMMITTED"]


def test_after_a_crash_each_webhook_gets_what_it_is_owed(receiver):
    stored, urls = {}, [f"{receiver.url}/up", f"{receiver.url}/down"]
    receiver.answer = lambda post: (200 if post.path == "/up" else 503, {})
    with working(stored, webhooks=urls) as worker:
        worker.commit(switch())
        wait_for(lambda: worker.pending() == [0, 1], "the first webhook")
        worker.commit()
        published = value(worker.status_store, "recent_switch_timestamp_seconds")
    for _ in range(2):
        with working(stored, webhooks=[urls[0], f"{receiver.url}/corrected"]) as worker:
            receiver.answer = lambda post: (503 if post.path == "/down" else 200, {})
            worker.settle()
            assert value(worker.status_store, "recent_switch_timestamp_seconds") == published
    assert [post.path for post in receiver.taken] == ["/up", "/corrected"]


def test_retry_after_is_honoured(receiver):
    receiver.answer = lambda post: (200, {}) if receiver.posts else (429, {"Retry-After": "1"})
    with working({}, webhooks=[receiver.url]) as worker:
        worker.commit(switch())
        worker.settle()
    refused, taken = receiver.posts
    assert taken.time - refused.time >= 1
    assert 900 < retry_after(formatdate(time.time() + 1000, usegmt=True)) <= 1000


@pytest.mark.parametrize("code", [301, 302, 403, 404, 408, 502])
def test_failures_are_retried_in_order(receiver, code):
    failure = (code, {"Location": "/elsewhere"})
    receiver.answer = lambda post: failure if len(receiver.posts) < 4 else (200, {})
    with working({}, webhooks=[receiver.url]) as worker:
        worker.commit(switch("A"), switch("B"))
        worker.settle()
    assert symbols(receiver.taken) == ["A", "B"]


@pytest.mark.parametrize(("code", "outcome"), [(400, "refused"), (500, "retried")])
def test_an_alert_that_the_receiver_cannot_take_blocks_no_other(receiver, code, outcome):
    receiver.answer = lambda post: (code if post.body["symbol"] == "BAD" else 200, {})
    with working({}, webhooks=[receiver.url]) as worker:
        worker.commit(switch("BAD"), switch("GOOD"))
        wait_for(lambda: symbols(receiver.taken) == ["GOOD"], "the good alert")
        assert value(worker.status_store, "webhook_alerts_total", outcome=outcome) >= 1


def test_a_hanging_webhook_holds_up_neither_commits_nor_another_webhook(receiver):
    release = threading.Event()
    receiver.answer = lambda post: (200 if post.path == "/quick" or release.wait(120) else 503, {})
    with working({}, webhooks=[f"{receiver.url}/hangs", f"{receiver.url}/quick"]) as worker:
        for number in range(5):
            worker.commit(switch(f"S{number}"))
        wait_for(lambda: worker.pending() == [5, 0], "the quick webhook")
        release.set()
        worker.settle()


def test_a_backfill_announces_only_its_last_days_and_the_services_own_faults(receiver):
    old = switch("BROKEN", 900)
    fault = DataAlert(id="x", symbol=old.symbol, as_of=old.as_of, kind="quarantined", detail="")
    with working({}, webhooks=[receiver.url]) as worker:
        worker.commit(fault, *(switch(f"{days} days ago", days) for days in (900, 30, 5, 3, 0)))
        worker.settle()
        assert value(worker.status_store, "historical_alerts_total") == 3
        assert len(samples(worker.status_store, "recent_switch_timestamp_seconds")) == 2
    assert symbols(receiver.posts) == ["BROKEN", "3 days ago", "0 days ago"]


def test_unwanted_types_reach_prometheus_but_no_webhook(receiver):
    with working({}, webhooks=[receiver.url], webhook_events="breach,data") as worker:
        worker.commit(switch())
        worker.settle()
        assert samples(worker.status_store, "recent_switch_timestamp_seconds")
    assert not receiver.posts


def test_state_stays_bounded(receiver, monkeypatch):
    monkeypatch.setattr(outbox, "MOST_NOTICES", 3)
    monkeypatch.setattr(outbox, "RECENT_SECONDS", -1)
    receiver.answer = lambda post: (503, {})
    with working({}, webhooks=[receiver.url]) as worker:
        worker.commit(*(switch(f"S{number}") for number in range(5)))
        worker.commit()
        assert len(worker.stored) == 3
        assert value(worker.status_store, "webhook_alerts_total", outcome="abandoned") == 2
        receiver.answer = lambda post: (200, {})
        worker.settle()
    assert symbols(receiver.taken)[-3:] == ["S2", "S3", "S4"]
    assert not worker.stored


@pytest.mark.parametrize("blob", [b"junk", seal(b"{}"), seal(b"\xff")])
def test_a_damaged_record_is_named(blob):
    with pytest.raises(StateError, match="outbox/X"):
        Worker({}).outbox.restore(0, {b"service/outbox/X": blob})


@pytest.mark.parametrize(
    ("body", "logged"),
    [
        (b"channel_is_archived", "(HTTP 410 channel_is_archived)"),
        (b"Cannot POST /secret", "(HTTP 410)"),
        (b"secret", "(HTTP 410)"),
    ],
)
def test_slacks_name_for_an_error_is_logged_but_never_the_url(receiver, caplog, body, logged):
    receiver.answer = lambda post: (410, {}, body)
    with working({}, slack_webhooks=[f"{receiver.url}/secret"]) as worker:
        worker.commit(switch())
        wait_for(lambda: "slack-1 failed" in caplog.text, "the log")
    assert logged in caplog.text


def test_a_portfolios_alert_outlives_a_crash_and_reaches_prometheus_too(receiver):
    published = hedged_book()[0]
    alert, stored = alerts(published, "limit")[0].model_copy(update={"as_of": today()}), {}
    Worker(stored).commit(*published[:1], alert)
    with working(stored, webhooks=[receiver.url]) as worker:
        worker.settle()
        labels = {"portfolio": "desk", "kind": "limit"}
        assert samples(worker.status_store, "recent_portfolio_alert_timestamp_seconds", **labels)
    (post,) = receiver.posts
    text = f"Portfolio desk on {alert.as_of}: {alert.detail}"
    assert post.body == alert.model_dump(mode="json") | {"text": text}


def test_what_a_later_release_stored_stops_nothing(receiver):
    known = {"id": "1", "symbol": "X", "as_of": str(today()), "detail": "News."}
    events = [
        known | {"type": "data", "kind": "rumour", "source": "wire"},
        switch().model_dump(mode="json") | {"reason": "whim"},
        known | {"type": "margin_call"},
    ]
    records = [{"event": event, "published": time.time(), "receipts": []} for event in events]
    stored = {b"service/outbox/%d" % i: seal(json.dumps(r).encode()) for i, r in enumerate(records)}
    with working(stored, webhooks=[receiver.url]) as worker:
        worker.settle()
        assert samples(worker.status_store, "recent_data_alert_timestamp_seconds", kind="rumour")
    assert [post.body["type"] for post in receiver.posts] == ["data", "switch"]
    assert "the reason 'whim'" in receiver.posts[1].body["text"]
    assert len(stored) == 3


def test_the_url_is_in_no_log_metric_or_record(receiver, caplog):
    receiver.answer = lambda post: (None if "broken" in post.path else 404, {})
    with working({}, webhooks=[f"{receiver.url}/{end}/hunter2" for end in ("broken", "x")]) as w:
        w.commit(switch())
        wait_for(lambda: "json-1 failed" in caplog.text and "json-2 failed" in caplog.text, "logs")
        shown = [
            caplog.text,
            w.stored,
            w.status_store.settings.ops,
            list(w.status_store.registry.collect()),
        ]
    assert "hunter2" not in repr(shown)


@pytest.mark.parametrize("url", ["hunter2", "file:///hunter2", "http://h:hunter2", "http://h/é"])
def test_a_bad_url_is_refused_without_being_quoted(url):
    with pytest.raises(InputError, match=r"^setting webhooks: a webhook must be [^2]*$"):
        validate(OpsSettings, {"webhooks": [url]})


def test_a_variable_may_list_several_urls():
    urls = OpsSettings(webhooks="http://a/?x=1,2, https://b\n").webhooks
    assert [url.get_secret_value() for url in urls] == ["http://a/?x=1,2", "https://b"]
