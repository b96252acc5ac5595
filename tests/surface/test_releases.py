"""A program that was written against any release keeps working.

Each JSON file here is what `describe` found in that release. It is never regenerated: the surface
may grow, but every line of it must stay true.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import streamvol
from docs.generate import pages
from streamvol.report.backtest.run import Backtest
from streamvol.report.diagnose.run import Diagnosis
from streamvol.service.monitoring.http import serve_http
from streamvol.service.settings import ServiceSettings
from tests.service.monitoring.test_metrics import full_scrape
from tests.service.support import fetch, hedged_book, life, status_store_of
from tests.surface import describe

pytestmark = pytest.mark.xdist_group("ops")

RELEASES = [json.loads(path.read_text("utf-8")) for path in Path(__file__).parent.glob("*.json")]


def released(part):
    return {line for release in RELEASES for line in release[part]}


def lost(part, today):
    return sorted(released(part) - set(today))


def python_names():
    fit = streamvol.fit(np.random.default_rng(0).standard_normal(200))
    return set(
        describe.python_names(("Fit", fit), ("Backtest", Backtest), ("Diagnosis", Diagnosis))
    )


def test_python_names_and_arguments():
    today = python_names()
    assert [line for line in lost("python", today) if " requires " not in line] == []


def test_no_function_requires_a_new_argument():
    new = python_names() - released("python")
    required = [line.split(" requires ") for line in new if " requires " in line]
    assert [(name, argument) for name, argument in required if name in released("python")] == []


def test_commands_and_flags():
    assert lost("flags", describe.flags()) == []


def test_settings_and_their_defaults():
    # Since release 2, webhooks also take portfolios' alerts. Only those who send positions get any.
    today = list(describe.settings(ServiceSettings.fields()))
    today += [line.replace(', "portfolio_alert"]', "]") for line in today]
    assert lost("settings", today) == []


def test_message_fields():
    schemas = {path.stem: text for path, text in pages().items() if path.suffix == ".json"}
    fields = (describe.message_fields(name, json.loads(text)) for name, text in schemas.items())
    assert lost("messages", (line for lines in fields for line in lines)) == []


def test_metric_names_types_and_labels():
    assert lost("metrics", describe.metrics(full_scrape())) == []


def test_routes_and_the_keys_of_their_answers():
    store, today = status_store_of(), []
    store.show(
        0, {"SPY": next(shown for _, shown in life("SPY")[::-1] if shown.standing().contest)}
    )
    store.show_portfolios("books", {"desk": hedged_book()[1]})
    store.set_ready()
    with serve_http(store, store.settings.ops) as url:
        for route in sorted(released("routes")):
            answer = fetch(url + route)
            assert answer.status == 200, route
            if route.startswith("/api/"):
                today += describe.json_keys(route.partition("?")[0], answer.json())
    assert lost("answers", today) == []
