"""backtest and diagnose as a user runs them, and the page in headless Chromium."""

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from streamvol import fit, progress
from streamvol.report.tables import Table, plain
from tests.report.browser import buttons, fits_a_phone, opened, printed
from tests.report.prices import HOSTILE, command, prices, strict
from tests.support import streamvol

pytestmark = pytest.mark.xdist_group("report")

OWN_BUTTONS = {"Zoom", "Pan", "Reset axes", "Download plot as a PNG"}
SECRET = "https://hooks.invalid/T0PSECRET"


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "prices.csv"
    frames = {HOSTILE: prices(330), "PLAIN": prices(400, seed=1), "SHORT<b>": prices(9)}
    pd.concat(frames, names=["symbol"]).to_csv(path)
    return path


@pytest.fixture(scope="module")
def run(file):
    """The JSON and the page of one back-test."""
    page = file.with_name("report.html")
    (book := file.with_name("book.csv")).write_text("portfolio,symbol,value\n<i>desk,PLAIN,1000\n")
    flags = "--json", "--html", page, "--positions", book
    done = streamvol("backtest", file, *flags, env={"STREAMVOL_WEBHOOKS": SECRET})
    assert done.returncode == 0, done.stderr
    assert "T0PSECRET" not in done.stdout + page.read_text(encoding="utf-8")
    return strict(done.stdout), page


def test_the_json_has_every_symbol_and_every_horizon_that_the_data_allows(run):
    found, _ = run
    assert list(found["symbols"]) == [HOSTILE, "PLAIN"]
    assert list(found["skipped"]) == ["SHORT<b>"]
    assert {table["horizon"] for table in found["symbols"]["PLAIN"]["losses"]} == {1, 5, 10, 22}


def test_the_page_draws_offline_and_keeps_names_as_text(run):
    found, path = run
    with opened(path) as page:
        shown = page.locator(".symbol:visible")
        expect(shown.locator("h2")).to_contain_text(HOSTILE)
        expect(page.locator("#skipped")).to_contain_text("SHORT<b> was not scored")

        page.get_by_role("button", name="PLAIN").click()
        report = found["symbols"]["PLAIN"]
        expect(shown.locator(".headline")).to_contain_text(report["verdict"]["headline"])
        expect(shown.locator(".chart:has(.trace)")).to_have_count(6)
        var = shown.locator("[data-chart=risk]").evaluate("chart => chart.data[1].y")
        assert var == pytest.approx(-np.array(report["daily"]["var"]), rel=1e-5)

        losses = shown.locator("[data-explore=losses]")
        losses.get_by_label("Proxy").select_option("range")
        losses.get_by_label("Days").select_option("10")
        tables = {(t["proxy"], t["horizon"], t["scale"]): t["models"] for t in report["losses"]}
        qlike = losses.locator(".leading td").nth(1).inner_text()
        expected = tables["range", 10, "variance"]["selected"]["qlike_mean"]
        assert float(qlike) == pytest.approx(expected, abs=1e-4)

        first = page.locator(".headline").first
        expect(first).to_contain_text(found["portfolios"]["<i>desk"]["headline"])
        expect(page.locator("footer")).to_contain_text("not wholly out of sample")
        assert buttons(page) == OWN_BUTTONS
        assert fits_a_phone(page)


def test_the_printed_page_holds_every_symbol_whole(run):
    with opened(run[1]) as page:
        sheets = printed(page)
        expect(page.locator(".chart:has(.trace)")).to_have_count(12)
    assert "Portfolio <i>desk" in sheets[0]
    text = "".join(sheets)
    assert text.count("Published VaR and ES") == text.count("By SBC") == 2


def test_the_page_of_diagnose_draws_its_ten_pictures(file):
    path = file.with_name("diagnosis.html")
    assert command("diagnose", file, "--symbol", HOSTILE, "--html", path).exit_code == 0
    with opened(path) as page:
        expect(page.locator("h2")).to_have_text(HOSTILE)
        expect(page.locator("#chart .subplot:has(.trace)")).to_have_count(10)
        expect(page.get_by_text("PACF of the squared residuals")).to_be_visible()
        failed, passed = (page.get_by_text(word, exact=True).first for word in ("FAILED", "passed"))
        colour = "cell => getComputedStyle(cell).color"
        assert failed.evaluate(colour) != passed.evaluate(colour)
        assert buttons(page) == OWN_BUTTONS
        assert "Keep to GARCH" in printed(page)[0]


def test_a_figure_that_the_user_saves_offers_no_upload(tmp_path):
    returns = np.log(prices(300)["close"]).diff().dropna()
    fit(returns).plot().write_html(path := tmp_path / "fit.html")
    with opened(path) as page:
        expect(page.locator(".modebar-btn").first).to_be_attached()
        assert not [title for title in buttons(page) if "Share" in title or "Studio" in title]


def test_the_terminal_leads_with_the_verdict_and_stays_short(tmp_path):
    prices(300).to_csv(path := tmp_path / "x.csv")
    done = command("backtest", path, "--symbol", "[red]X", "--bank", "full", "--refit-every", 100)
    first, second, *rest = done.stdout.splitlines()
    assert first == "[red]X: 49 days scored, 2015-12-22 to 2016-02-26"
    assert second.startswith("INCONCLUSIVE. Too early to tell")
    assert len(rest) < 75
    assert "Warning" not in done.stderr


def test_control_codes_do_not_reach_the_terminal():
    shown = plain(Table("\x1b[2J", ["Symbol and title"], [["a\u202eb[/]"]]))
    assert "\\x1b[2J" in shown
    assert "a\\u202eb[/]" in shown


def test_a_long_run_reports_progress_to_a_log(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_SECONDS_TO_FIRST_LINE", -1)
    assert list(progress.on_stderr([1, 3], "Forecasting", 4, int)) == [1, 3]
    assert capsys.readouterr() == ("", "Forecasting: 25%\n")


@pytest.mark.parametrize(
    ("target", "cause"), [("prices.csv", "left alone"), ("no/report.html", "folder is missing")]
)
def test_html_is_refused_before_the_run_and_destroys_no_data(file, target, cause):
    before = file.read_bytes()
    done = streamvol("backtest", "--html", file.parent / target, file)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr
    assert file.read_bytes() == before


def test_diagnose_picks_a_symbol_and_opens_with_its_verdict(file):
    done = command("diagnose", file, "--symbol", HOSTILE, "--model", "gjr-t")
    assert done.exit_code == 0, done.stderr
    assert done.stdout.startswith(("PASS. GJR(1,1)-t suits", "CAUTION. GJR(1,1)-t does not"))
    assert f"{HOSTILE}: 329 returns" in done.stdout
    assert "Residuals of GJR(1,1)-t" in done.stdout
    assert "GARCH" in done.stdout.split("Preminger-Hafner")[1]


def test_diagnose_takes_returns_as_they_are(data):
    path = data / "benchmarks/dem2gbp.csv"
    returns = pd.read_csv(path)["return_pct"]
    found = strict(command("diagnose", path, "--returns", returns.name, "--json").stdout)
    assert found["summary"]["standard_deviation"] == pytest.approx(returns.std())
    assert found["model"]["params"]["beta1"] == pytest.approx(0.805974, abs=1e-4)


@pytest.mark.parametrize("words", [["backtest", "--bank", "EWMA"], ["diagnose"]])
def test_a_report_survives_a_locale_that_cannot_write_it(tmp_path, words):
    prices(300).to_csv(path := tmp_path / "prices.csv")
    done = streamvol(*words, path, "--symbol", "株", env={"PYTHONIOENCODING": "ascii"})
    assert done.returncode == 0 and r"\u682a:" in done.stdout, done.stderr
