"""`streamvol risk` in each of its forms, against the events of `replay`."""

import csv
import hashlib
import io
import json
import tomllib

import numpy as np
import openpyxl
import pandas as pd
import pytest
from playwright.sync_api import expect

import streamvol
from streamvol import InputError
from tests.report.browser import fits_a_phone, opened, printed
from tests.report.prices import command
from tests.report.risk.firm import BOOK, DATES, NAME, SETTINGS, Firm, events, var_of

pytestmark = [pytest.mark.xdist_group("risk"), pytest.mark.filterwarnings("ignore::UserWarning")]


@pytest.fixture(scope="module")
def firm(tmp_path_factory):
    """With a state folder, from which every form is quick."""
    made = Firm(tmp_path_factory.mktemp("risk"))
    assert command("risk", made.prices(), *made.flags, *made.state).exit_code == 0
    return made


@pytest.fixture(scope="module")
def report(firm):
    return streamvol.risk(firm.prices(), firm.book, currency="USD", **tomllib.loads(SETTINGS))


def test_the_events_are_replays_with_the_firm_first(firm, report):
    lines = map(json.loads, command("replay", firm.prices(), *firm.flags).stdout.splitlines())
    replayed = {event["portfolio"]: event for event in lines if event["type"] == "portfolio"}
    found = events("risk", firm.prices(), *firm.flags)
    assert list(found) == ["firm", NAME, "macro"]
    for name, event in found.items():
        assert event | {"id": "", "revision": 0} == replayed[name] | {"id": "", "revision": 0}
        assert var_of(event, days=10) > var_of(event) > 0
    assert list(map(json.loads, report.to_json().splitlines())) == list(found.values())


def test_the_tables_add_up(report):
    books, groups = report.books.set_index("portfolio"), report.groups
    by_book = report.positions.groupby("portfolio")[["value", "contribution"]].sum()
    np.testing.assert_allclose(by_book.loc[books.index], books[["value", "es"]], rtol=1e-9)
    for (name, _), parts in groups.groupby(["portfolio", "tag"]):
        assert parts["contribution"].sum() == pytest.approx(books.loc[name, "es"])
    causes = report.tables["explain"].groupby("portfolio")["change"].sum()
    np.testing.assert_allclose(causes[books.index], books["var_change"], rtol=1e-6)
    assert books["parent"].fillna("").tolist() == ["", "firm", "firm"]


def test_the_change_is_from_the_report_of_the_day_before(firm, report):
    before = events("risk", firm.prices(), *firm.flags, "--as-of", DATES[-2])["macro"]
    row = report.books.set_index("portfolio").loc["macro"]
    assert row["volatility"] - row["volatility_change"] == pytest.approx(before["volatility"])
    assert row["var"] - row["var_change"] == pytest.approx(var_of(before))


def test_csv_and_workbook_are_the_frames_and_names_stay_text(firm, report):
    command("risk", *firm.state, "--xlsx", path := firm.folder / "risk.xlsx")
    sheets = openpyxl.load_workbook(path)
    assert sheets.sheetnames == list(report.tables)
    assert not [c for sheet in sheets for row in sheet.rows for c in row if c.data_type == "f"]
    header, *rows = sheets["positions"].values
    cells = pd.DataFrame(rows, columns=header)
    for column in ("portfolio", "symbol", "tag_sector"):
        assert cells[column].tolist() == report.positions[column].tolist()
    assert {NAME, "0700", "@tech"} <= set(cells.to_numpy().flat)
    np.testing.assert_allclose(cells["contribution"], report.positions["contribution"], rtol=1e-14)

    text = command("risk", *firm.state, "--csv").stdout
    books = list(csv.DictReader(io.StringIO(text)))
    assert [row["portfolio"] for row in books] == ["firm", f"'{NAME}", "macro"]
    assert [float(row["var"]) for row in books] == report.books["var"].tolist()
    assert "'@tech" in command("risk", *firm.state, "--table", "groups").stdout

    inputs = {row[0]: row[3] for row in sheets["inputs"].values}
    assert inputs["positions"] == hashlib.sha256(BOOK.encode()).hexdigest()


def test_the_terminal_opens_with_the_worst_news(firm, report):
    text = " ".join(command("risk", *firm.state).stdout.split())
    var = report.books["var"][0]
    assert text.startswith(
        f"OVER A LIMIT. At the close of {DATES[-1]}, the one-day 99% VaR of firm"
    )
    assert f"is {var:,.0f} USD" in text and "Limit macro: The VaR is" in text[:250]


def test_the_page_is_whole_on_a_phone_and_on_paper(firm, report):
    command("risk", *firm.state, "--html", path := firm.folder / "risk.html")
    assert "<script" not in path.read_text("utf-8")
    with opened(path) as page:
        expect(page.locator(".headline")).to_contain_text(f"{report.books['var'][0]:,.0f} USD")
        expect(page.locator("h2").first).to_contain_text(NAME)
        assert fits_a_phone(page)
        sheets = printed(page)
    assert "macro: The VaR is" in sheets[0]
    assert "".join(sheets).count("Largest contributors") == 3


def test_a_what_if_equals_the_book_with_the_trades_and_stores_nothing(firm):
    trades = f"portfolio,symbol,quantity\nmacro,A,300\n{NAME},FUT,-70\n"
    before = firm.stored()
    tried = events("risk", *firm.state, "--trades", firm.write("trades.csv", trades))
    assert firm.stored() == before
    rows = f"macro,A,stock,300,,,,,USD,,\n{NAME},FUT,future,-70,,,,50,USD,,\n"
    flags = ["--positions", firm.write("after.csv", BOOK + rows), *firm.flags[2:]]
    for name, event in events("risk", firm.prices(), *flags).items():
        assert tried[name]["what_if"]["var"] == pytest.approx(var_of(event), rel=1e-6)
    typed = events("risk", *firm.state, "--portfolio", "macro", "--trade", "A=300")
    assert typed["macro"]["what_if"] == tried["macro"]["what_if"]
    assert list(typed) == ["firm", "macro"]
    shown = command("risk", *firm.state, "--portfolio", "macro", "--trade", "A=300").stdout
    assert shown.startswith("DOES NOT FIT. The trades would take the VaR of firm from")


def test_groups_by_one_tag_within_another(firm):
    groups = events("risk", *firm.state, "--by", "Sector,type")[NAME]["groups"]
    outer = {group["name"]: group for group in groups if group["tag"] == "sector"}
    inner = [g for g in groups if g["tag"] != "sector" and g["name"].startswith("@tech")]
    assert len(inner) == 2
    assert sum(g["contribution"] for g in inner) == pytest.approx(outer["@tech"]["contribution"])


def test_the_flag_for_a_firm_gives_what_its_rows_give(firm):
    desks = firm.write("desks.csv", BOOK[: BOOK.index("firm,")])
    found = events("risk", firm.prices(), "--positions", desks, *firm.flags[2:], "--firm", "firm")
    assert found["firm"]["risk"] == events("risk", *firm.state)["firm"]["risk"]


def test_the_scenario_profits_give_the_published_figures(firm, report):
    command("risk", *firm.state, "--scenarios", path := firm.folder / "scenarios.csv")
    rows = pd.read_csv(path)
    np.testing.assert_allclose(rows["pnl"], report.scenario_profits()["pnl"])
    assert rows.groupby(["held_in", "position"]).ngroups == 5
    days = rows.groupby("scenario").agg({"pnl": "sum", "weight": "first"})
    mean = np.average(days["pnl"], weights=days["weight"])
    deviation = np.sqrt(np.average((days["pnl"] - mean) ** 2, weights=days["weight"]))
    top = report.books.iloc[0]
    assert top["adjustment"] * deviation == pytest.approx(top["volatility"])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--by", "colour"], "no position has the tag 'colour'.*sector"),
        (["--portfolio", "macr"], "did you mean 'macro'"),
        (["--trade", "A=1"], "say which portfolio takes the trades"),
        (["--trade", "A"], "SYMBOL=QUANTITY"),
        (["--portfolio", "macro", "--trade", "TYPO=1"], "TYPO"),
        (["--fail-on", "limits"], "has no 'limits'"),
        (["--table", "all"], "one of books, groups"),
        (["--as-of", "2001-01-01"], "no day up to 2001-01-01"),
        (["--scenarios", "book.csv"], "left alone"),
    ],
)
def test_a_question_that_cannot_be_answered_is_refused(firm, words, cause, monkeypatch):
    monkeypatch.chdir(firm.folder)
    with pytest.raises(InputError, match=cause):
        command("risk", *firm.state, *words)


@pytest.mark.parametrize(
    ("kinds", "status"), [("limit", 3), ("missing,stale", 0), ("late", 3), ("any", 3)]
)
def test_the_exit_status_tells_cron(firm, kinds, status):
    done = command("risk", *firm.state, "--csv", "--fail-on", kinds)
    assert (done.exit_code, "Failed on" in done.stderr) == (status, bool(status))
    assert len(done.stdout.splitlines()) == 4
