"""The status page in headless Chromium."""

import shutil
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect, sync_playwright

from streamvol.service.monitoring.http import serve_http
from tests.support import need

expect.set_options(timeout=60_000)

FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]
SCREENS = {
    1280: {"viewport": {"width": 1280, "height": 800}},
    390: {"viewport": {"width": 390, "height": 844}, "is_mobile": True, "has_touch": True},
}


@pytest.fixture(scope="package")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    need(path, "Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture
def width():
    """A test that is parametrized by `width` runs on each of those screens."""
    return 1280


@pytest.fixture
def page(browser, width):
    """`page.show(store)` opens it. No test may raise an error or a dialog, or ask elsewhere."""
    login = {"username": "anyone", "password": "the-token"}
    page, faults = browser.new_page(**SCREENS[width], http_credentials=login), []
    page.set_default_timeout(60_000)
    with ExitStack() as page.server:

        def show(source, address=""):
            url = source
            if not isinstance(source, str):
                url = page.server.enter_context(serve_http(source, source.settings.ops))
            page.on("request", lambda ask: ask.url.startswith(url) or faults.append(ask.url))
            page.goto(f"{url}/{address}")

        page.show = show
        page.traces = lambda name: page.evaluate(f"document.getElementById('{name}-chart').data")
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on("console", lambda line: "Security Policy" in line.text and faults.append(line.text))
        yield page
        page.close()
    assert not faults
