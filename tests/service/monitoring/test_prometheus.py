"""The whole chain, with the files in deploy/: Kafka, the service, Prometheus and Alertmanager."""

import datetime as dt
import json
import math
import re
import shutil
import subprocess
import time
from contextlib import ExitStack
from dataclasses import replace
from itertools import pairwise
from urllib.parse import urlencode

import pytest
import yaml

from streamvol.engine.events import DataAlert
from streamvol.service.alerts.outbox import Outbox
from streamvol.service.monitoring.http import serve_http
from tests.engine.inputs import QUICK, closes, garch_returns, of, run
from tests.service.monitoring.firm import doubted_book, firm
from tests.service.support import (
    DEPLOY,
    SCRIPT,
    doubted,
    fetch,
    hedged_book,
    samples,
    status_store_of,
    today,
    tool,
    trading,
)
from tests.support import free_port, need, wait_for

pytestmark = pytest.mark.xdist_group("ops")

# The pooled model reads the date, so with it the switches would move from day to day.
SETTINGS = {**QUICK, "calendar": "24/7", "bank": "classic"}
TOKEN = "the-token"
VARIABLES = {"$symbol": SCRIPT, "$portfolio": SCRIPT, "$__rate_interval": "1m", "$__range": "10m"}
# These series come from a second, staged worker: a session in progress depends on the hour.
STAGED = {
    "intraday|remaining|warning|data_alert": {"$symbol": "LIVE"},
    "_absolute": {"$symbol": "UST"},
    "adjustment": {"$symbol": "TECH"},
    "greek|stress_pnl|group_value": {"$portfolio": "equity"},
}


def recent(history):
    """Dated so as to end two days ago."""
    first = today() - dt.timedelta(len(history) + 1)
    return [replace(close, date=first + dt.timedelta(day)) for day, close in enumerate(history)]


def story():
    """Closes whose last brings a CGR switch long after the one before."""
    history = recent(closes(garch_returns(900, df=5), SCRIPT))
    switches = of("switch", run(history, **SETTINGS))
    last = next(
        switch
        for before, switch in pairwise(switches)
        if switch.reason == "cgr" and (switch.as_of - before.as_of).days > 10
    )
    return recent([close for close in history if close.date <= last.as_of]), last


@pytest.fixture
def token_file(tmp_path):
    (tmp_path / "token").write_text(f"{TOKEN}\n")
    return tmp_path / "token"


@pytest.fixture
def staged(token_file):
    """The address of a port that shows a symbol and a portfolio in the middle of their day."""
    published, book = hedged_book()
    during, warned = trading()[1], doubted("LIVE").forecast.warnings
    during = during._replace(forecast=during.forecast.model_copy(update={"warnings": warned}))
    store = status_store_of(http_token_file=token_file)
    store.show(0, {"LIVE": during})
    store.show(1, {name: firm()[2][name] for name in ("UST", "TECH")})
    store.show_portfolios(0, {SCRIPT: book, "equity": doubted_book()})
    surge = DataAlert(id="surge", symbol="LIVE", as_of=today(), kind="surge", detail="")
    breach = published[-1].model_copy(update={"portfolio": SCRIPT, "as_of": today()})
    outbox = Outbox(store.settings.ops, store)
    outbox.stage(0, [surge, breach])
    outbox.committed(0)
    with serve_http(store, store.settings.ops) as url:
        yield url.removeprefix("http://")


@pytest.fixture
def monitoring(tmp_path, receiver, staged, token_file):
    """Starts both on our own configs, with only addresses and intervals changed."""
    alertmanager = shutil.which("prometheus-alertmanager") or shutil.which("alertmanager")
    need(alertmanager and shutil.which("prometheus"), "Prometheus or Alertmanager is missing")

    def launch(*command):
        address = f"127.0.0.1:{free_port()}"
        process = stack.enter_context(
            subprocess.Popen([*command, f"--web.listen-address={address}"], cwd=tmp_path)
        )
        stack.callback(process.kill)
        wait_for(lambda: fetch(f"http://{address}/-/ready").status == 200, command[0])
        return address

    def start(worker):
        folder = DEPLOY / "prometheus"
        text = (folder / "alertmanager.yml").read_text()
        config = yaml.safe_load(re.sub(r"https?://[^/\s]+", receiver.url, text))
        config["route"] |= {"group_wait": "0s", "group_interval": "1s"}
        (tmp_path / "alertmanager.yml").write_text(yaml.dump(config))
        manager = launch(
            alertmanager,
            "--config.file=alertmanager.yml",
            "--storage.path=alertmanager",
            "--cluster.listen-address=",
        )
        text = (folder / "prometheus.yml").read_text().replace("alertmanager:9093", manager)
        text = text.replace("/run/token/token", str(token_file))
        address = worker.wait_for(lambda: worker.address, "the worker's address")
        config = yaml.safe_load(text.replace("streamvol:8000", address))
        config["scrape_configs"][0]["static_configs"].append({"targets": [staged]})
        config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
        (tmp_path / "prometheus.yml").write_text(yaml.dump(config))
        shutil.copy(folder / "rules.yml", tmp_path)
        return launch("prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=tsdb")

    with ExitStack() as stack:
        yield start


def scrape_of(worker):
    headers = {"Authorization": f"Bearer {TOKEN}"}
    return fetch(f"http://{worker.address}/metrics", headers=headers).text


def has_data(prometheus, query):
    own = next((names for pattern, names in STAGED.items() if re.search(pattern, query)), {})
    for variable, text in (VARIABLES | own).items():
        query = query.replace(variable, text)
    now = time.time()
    if match := re.fullmatch(r"label_values\((.+), (\w+)\)", query):
        route, arguments = f"label/{match[2]}/values", {"match[]": match[1]}
    else:
        route, arguments = (
            "query_range",
            {"query": query, "start": now - 600, "end": now, "step": 1},
        )
    answer = fetch(f"http://{prometheus}/api/v1/{route}?{urlencode(arguments)}")
    assert answer.status == 200, f"{query}: {answer.text}"
    data = answer.json()["data"]
    if match:
        return SCRIPT in data
    return any(math.isfinite(float(v)) for series in data["result"] for _, v in series["values"])


def dashboard_queries():
    paths = list((DEPLOY / "grafana/dashboards").glob("*.json"))
    assert len(paths) == 4
    for path in paths:
        dashboard = json.loads(path.read_text())
        yield from (target["expr"] for panel in dashboard["panels"] for target in panel["targets"])
        yield from (note["expr"] for note in dashboard.get("annotations", {}).get("list", []))
        yield from (name["query"] for name in dashboard.get("templating", {}).get("list", []))


def test_a_switch_reaches_everyone_and_every_dashboard_query_has_data(
    deploy, monitoring, receiver, token_file
):
    history, expected = story()
    deployment = deploy(
        **SETTINGS, webhooks=f"{receiver.url}/direct", log_format="json", http_token_file=token_file
    ).create()
    receiver.answer = lambda post: (503 if post.path == "/direct" else 200, {})
    first = deployment.start()
    prometheus = monitoring(first)
    wait_for(lambda: has_data(prometheus, "streamvol_ready == 1"), "the first scrape", 600)

    def announced(name="ModelSwitch"):
        posts = [post for post in receiver.taken if post.path == "/risk-desk"]
        alerts = [alert for post in posts for alert in post.body["alerts"]]
        return [a for a in alerts if a["labels"]["alertname"] == f"Streamvol{name}"]

    # Through Prometheus and Alertmanager: the latest switch, and none of the backfill's.
    deployment.publish(history)
    (alert,) = first.wait_for(announced, "Alertmanager to announce the switch")
    change = f"{SCRIPT} switched from {expected.from_model} to {expected.to_model}"
    assert alert["annotations"]["summary"] == f"{change} (cgr)"
    assert alert["labels"]["as_of"] == str(history[-1].date)
    for name in (
        "VolatilitySurge",
        "ForecastInDoubt",
        "PortfolioBreach",
        "PortfolioOverLimit",
        "PortfolioInDoubt",
    ):
        wait_for(lambda name=name: announced(name), f"the risk desk to hear of {name}")

    # A crash in the price, a crossed quote and junk, so that every panel has something to show.
    crash = replace(history[-1], date=history[-1].date + dt.timedelta(1))
    deployment.publish([replace(crash, close=0.8 * crash.close)])
    deployment.send("ticks", {"symbol": "TICKS", "ts": int(time.time()), "bid": 2, "ask": 1})
    deployment.send("ticks", b"junk", key=b"TICKS")
    counted = ("rejected_messages_total > 0", "dropped_prices_total > 0", "refits_total > 0")
    for query in (*(f"streamvol_{text}" for text in counted), *dashboard_queries()):
        wait_for(lambda query=query: has_data(prometheus, query), f"data for {query}")
    scrape = scrape_of(first)
    tool("promtool", "check", "metrics", stdin=scrape)

    # The direct webhook has been down. Whoever takes over the partition delivers to it.
    first.kill()
    receiver.answer = lambda post: (200, {})
    second = deployment.start().ready()
    (switch,) = [
        event for event in deployment.events("switch") if event["as_of"] == str(history[-1].date)
    ]

    def delivered():
        return [post.body for post in receiver.taken if post.body.get("id") == switch["id"]]

    body = second.wait_for(delivered, "the direct webhook")[0]
    assert body.pop("text").startswith(change)
    assert body == switch
    # The same time of publication, so Prometheus sees no second switch.
    name = "recent_switch_timestamp_seconds"
    before, after = (samples(s, name, as_of=switch["as_of"]) for s in (scrape, scrape_of(second)))
    assert before == after != []

    second.stop()
    logs = first.log + second.log
    messages = [json.loads(line)["message"] for line in logs.splitlines()]
    assert any("Webhook json-1 failed" in message for message in messages)
    assert "/direct" not in logs
    assert TOKEN not in logs
