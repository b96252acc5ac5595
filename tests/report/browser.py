"""A report's page in headless Chromium, on a screen and on paper."""

import shutil
import subprocess
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support import need

expect.set_options(timeout=60_000)
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]
A4_WIDTH = 703  # pixels, between the margins


@contextmanager
def opened(path):
    """The page in Chromium, which must raise no error or dialog, and fetch nothing."""
    chromium = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    need(chromium, "Chromium is not installed")
    with sync_playwright() as playwright:
        page, faults = (
            playwright.chromium.launch(executable_path=chromium, args=FLAGS).new_page(),
            [],
        )
        page.set_default_timeout(120_000)
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("request", lambda ask: ask.url == path.as_uri() or faults.append(ask.url))
        page.goto(path.as_uri())
        yield page
    assert not faults


def printed(page):
    """The text of each A4 sheet. Nothing may reach past its card on the way there."""
    need(shutil.which("pdftotext"), "pdftotext is not installed")
    pdf = page.pdf(prefer_css_page_size=True)
    text = subprocess.run(
        ["pdftotext", "-layout", "-", "-"], input=pdf, capture_output=True, check=True
    )
    page.emulate_media(media="print")
    page.set_viewport_size({"width": A4_WIDTH, "height": 1000})
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.evaluate(_TOO_WIDE) == []
    return text.stdout.decode().split("\f")[:-1]


def fits_a_phone(page):
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_timeout(500)  # plotly lays out again a moment later
    return page.evaluate("document.documentElement.scrollWidth") <= 390


def buttons(page):
    return set(page.locator(".modebar-btn").evaluate_all("all => all.map(b => b.dataset.title)"))


_TOO_WIDE = """[...document.querySelectorAll(".card table, .card .main-svg")]
  .map((part) => [part, part.closest(".card")])
  .filter(([part, card]) => part.getBoundingClientRect().right > card.getBoundingClientRect().right)
  .map(([, card]) => card.textContent.slice(0, 60))"""
