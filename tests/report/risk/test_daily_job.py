"""`--state`: a day at a time, past days, and what must not change unasked."""

import json
import shutil
import subprocess
import urllib.request

import pytest

from streamvol import InputError
from streamvol.errors import ServiceError
from tests.report.prices import command
from tests.report.risk.firm import BOOK, CLOSES, DATES, DAYS, NAME, SETTINGS, Firm, events, var_of
from tests.support import COMMAND, free_port, wait_for

pytestmark = pytest.mark.xdist_group("risk")
FIRST = DAYS - 4  # days in the folder to begin with


@pytest.fixture(scope="module")
def begun(tmp_path_factory):
    firm = Firm(tmp_path_factory.mktemp("daily"))
    assert command("risk", firm.prices(slice(FIRST)), *firm.flags, *firm.state).exit_code == 0
    return firm


@pytest.fixture
def firm(begun, tmp_path):
    shutil.copytree(begun.folder / "state", tmp_path / "state")
    return Firm(tmp_path)


def today(firm):
    return firm.prices(slice(FIRST, FIRST + 1))


def corrected(day):
    closes = CLOSES.copy()
    closes.iloc[day, 0] *= 1.03
    return closes


@pytest.mark.parametrize("name", ["risk", "forecast"])
def test_a_past_day_reported_from_state_equals_what_was_published(firm, name):
    published = {}
    for day in range(FIRST, DAYS):
        rows = slice(day if day % 2 else 0, day + 1)  # today's rows, or the whole file again
        published[DATES[day]] = events(name, firm.prices(rows), *firm.flags, *firm.state)
    assert published[DATES[-1]] == events(name, firm.prices(), *firm.flags)
    assert published[DATES[-1]] == events(name, *firm.state)

    restated = events(name, firm.prices(closes=corrected(FIRST - 5)), *firm.state, "--restate")
    assert restated["firm"]["risk"] != published[DATES[-1]]["firm"]["risk"]
    for date in DATES[FIRST:-1]:
        assert events(name, *firm.state, "--as-of", date) == published[date]
    assert "has since been revised" in command(name, *firm.state, "--csv", "--as-of", date).stderr


def test_a_day_within_the_first_history_can_be_reported_too(firm):
    past = ["--as-of", DATES[50]]
    assert events("risk", *firm.state, *past) == events("risk", firm.prices(), *firm.flags, *past)
    archived, whole = (
        events("forecast", *words, *past)["A"]
        for words in (firm.state, [firm.prices(), *firm.flags])
    )
    assert (archived["variance"], var_of(archived)) == (whole["variance"], var_of(whole))


def test_todays_positions_with_no_date_leave_yesterday_alone(firm):
    yesterday = events("risk", *firm.state)[NAME]
    firm.write("book.csv", BOOK.replace("stock,1000", "stock,2000"))
    done = command("risk", today(firm), *firm.flags, *firm.state, "--json")
    event = json.loads(done.stdout.splitlines()[1])
    assert event["explain"]["previous"] == var_of(yesterday)
    assert event["explain"]["positions"] > 0.5 * var_of(yesterday)
    assert "1 resized (A)" in done.stderr and "published day" not in done.stderr


def refused(firm, cause, *words):
    before = firm.stored()
    with pytest.raises(InputError, match=f"(?s){cause}"):
        command("risk", *words, *firm.state)
    assert firm.stored() == before


def test_a_changed_old_price_needs_a_flag_and_the_latest_does_not(firm):
    old = firm.prices(closes=corrected(40))
    refused(firm, f"'A': 1 stored close changed, on {DATES[40]}.*--restate", old)
    shutil.copytree(firm.folder / "state", other := firm.folder / "other")
    # Once allowed, a restatement does not stop the next day's run.
    for rows, flags in ((slice(FIRST), ["--restate"]), (slice(None), [])):
        assert events("risk", firm.prices(rows, corrected(40)), "--state", other, *flags)
    done = command("risk", firm.prices(closes=corrected(FIRST - 1)), *firm.state, "--csv")
    assert done.exit_code == 0 and f"1 stored close changed, on {DATES[FIRST - 1]}" in done.stderr


def test_a_changed_quantity_under_an_old_date_needs_a_flag_and_replay_warns(firm):
    book = "portfolio,date,symbol,quantity\nown,{},A,{}\n".format
    command("risk", "--positions", firm.write("own.csv", book(DATES[30], 5)), *firm.state)
    changed = ["--positions", firm.write("own.csv", book(DATES[30], 6))]
    said = f"{FIRST - 30} published days changed"
    refused(firm, f"{said}.*resized.*--restate", today(firm), *changed)
    done = command("replay", today(firm), *changed, *firm.state)
    assert done.exit_code == 0 and said in done.stderr
    assert "risk_days = [1, 10] is left out" in done.stderr


def test_settings_are_kept_or_dropped_on_request(firm):
    assert var_of(events("risk", today(firm), *firm.state)["firm"], days=10)
    firm.write("risk.toml", SETTINGS.replace("risk_days = [1, 10]\n", ""))
    refused(firm, r"risk_days = \[1, 10\] is left out.*--new-settings", firm.prices(), *firm.flags)
    event = events("risk", firm.prices(), *firm.flags, *firm.state, "--new-settings")["firm"]
    assert {risk["days"] for risk in event["risk"]} == {1}


def test_a_lost_limit_needs_a_flag_and_a_replaced_book_is_named(firm):
    rows = "portfolio,symbol,quantity,limit\nown,A,900,7000\nown,FUT,900,7000\n"
    command("risk", "--positions", firm.write("own.csv", rows), *firm.state)
    one_trade = ["--positions", firm.write("own.csv", "portfolio,symbol,quantity\nown,A,5\n")]
    refused(firm, "limit of 7,000 on var is left out.*--new-settings", today(firm), *one_trade)
    flags = "--new-settings", "--csv", "--fail-on", "fall"
    done = command("risk", today(firm), *one_trade, *firm.state, *flags)
    assert "1 of its 2 positions are gone" in done.stderr
    assert (done.exit_code, done.stderr.splitlines()[-1]) == (3, "Failed on fall ('own')")
    mended = command("risk", "--positions", firm.write("own.csv", rows), *firm.state, *flags)
    assert mended.exit_code == 0 and "1 opened (FUT)" in mended.stderr


def test_a_price_that_comes_a_day_late_needs_no_flag(firm):
    late = CLOSES.copy()
    late.iloc[FIRST : FIRST + 2, 0] = None
    done = command("risk", firm.prices(slice(FIRST + 2), late), *firm.state, "--fail-on", "stale")
    assert done.exit_code == 3
    found, whole = (events("risk", firm.prices(), *words) for words in (firm.state, firm.flags))
    assert found["firm"]["risk"] == whole["firm"]["risk"]


def test_the_page_follows_the_folder_and_risk_can_ask_it(firm, monkeypatch):
    monkeypatch.setenv("STREAMVOL_HTTP_TOKEN", token := "a-token-for-this-test")
    url = f"http://127.0.0.1:{(port := free_port())}"

    def shown():
        request = urllib.request.Request(
            f"{url}/api/portfolios", None, {"Authorization": f"Bearer {token}"}
        )
        try:
            with urllib.request.urlopen(request, timeout=10) as answer:
                return {book["as_of"] for book in json.load(answer)["portfolios"]}
        except OSError:
            return None

    with subprocess.Popen([*COMMAND, "run", *firm.state, "--port", str(port)]) as page:
        try:
            wait_for(lambda: shown() == {DATES[FIRST - 1]}, "the stored day")
            published = events("risk", today(firm), *firm.state)
            wait_for(lambda: shown() == {DATES[FIRST]}, "the new day")
            assert events("risk", "--url", url) == published
            trade = "--portfolio", "macro", "--trade", "A=300"
            assert events("risk", "--url", url, *trade) == events("risk", *firm.state, *trade)
            assert "Largest contributors" in command("risk", "--url", url).stdout
            monkeypatch.delenv("STREAMVOL_HTTP_TOKEN")
            with pytest.raises(ServiceError, match="wants its token"):
                command("risk", "--url", url)
        finally:
            page.terminate()
