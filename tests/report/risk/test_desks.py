"""A firm whose desks come in a file each, and trades in what they hold."""

import pytest

import streamvol
from streamvol import InputError
from tests.report.prices import command
from tests.report.risk.firm import CLOSES, DATES, DAYS, Firm, events, var_of

pytestmark = [pytest.mark.xdist_group("risk"), pytest.mark.filterwarnings("ignore::UserWarning")]
DESKS = {
    "shares": "Ticker,Qty,Ccy,Sector\nA,1000,USD,tech\n0700,-400,EUR,media\n",
    "macro": "Instrument;Product;L/S;Lots;Contract Size;DV01\n"
    "FUT;Future;S;2;50;\nYIELD;Bond;L;;;85\n",
}
SETTINGS = """bank = "EWMA"
symbol_settings = {YIELD = {returns = "absolute"}}
limits = {shares = {tag = "sector", name = "tech", gross = 1e9}, "m*" = {var = 1e9}}
"""


class Desks(Firm):
    def __init__(self, folder):
        super().__init__(folder)
        self.shares, self.macro = (
            ["--positions", self.write(f"{name}.csv", text)] for name, text in DESKS.items()
        )
        config = self.write("risk.toml", SETTINGS)
        self.flags = ["--config", config, "--currency", "USD", "--firm", "firm"]


@pytest.fixture(scope="module")
def desks(tmp_path_factory):
    made = Desks(tmp_path_factory.mktemp("desks"))
    events("risk", made.prices(), *made.shares, *made.macro, *made.flags, *made.state)
    return made


def test_every_file_of_positions_is_in_the_firm(desks):
    found, last = events("risk", *desks.state), CLOSES.iloc[-1]
    shares, future = 1000 * last["A"] - 400 * last["0700"] * last["EURUSD"], -100 * last["FUT"]
    assert found["firm"]["value"] == pytest.approx(shares + future)
    assert found["firm"]["market_value"] == pytest.approx(shares)  # `Product` said Future
    assert command("risk", *desks.state, "--table", "inputs").stdout.count("\npositions,") == 2


def test_python_takes_a_list_of_files(desks):
    other = desks.write("other.csv", "symbol,quantity\nA,1\n")
    report = streamvol.risk(desks.prices(), [desks.shares[1], other], currency="USD", bank="EWMA")
    assert set(report.books["portfolio"]) == {"shares", "other"}


def test_one_file_never_replaces_the_book_of_another(desks):
    def run(*dates):
        rows = (f"portfolio,date,symbol,quantity\nx,{date},A,1\n" for date in dates)
        files = [f"--positions={desks.write(f'{n}.csv', text)}" for n, text in enumerate(rows)]
        return command("risk", desks.prices(), *files, "--dry-run")

    for dates in (("", ""), (DATES[5], DATES[5]), ("", DATES[5]), (DATES[5], "")):
        with pytest.raises(InputError, match="both hold the portfolio 'x'"):
            run(*dates)
    assert run(DATES[6], DATES[5]).exit_code == 0


def test_each_file_may_have_its_own_columns(desks):
    odd = desks.write("odd.csv", "Paper,Many\nA,77\n")
    words = "risk", desks.prices(), *desks.macro, "--positions", odd, "--dry-run"
    columns = "--position-columns=", "--position-columns=symbol=Paper,quantity=Many"
    assert " 77 " in command(*words, *columns).stdout
    with pytest.raises(InputError, match="once for each"):
        command(*words, *columns, columns[0])


def test_the_firm_keeps_the_desks_that_a_run_does_not_bring(desks, tmp_path):
    own = Desks(tmp_path)
    events("risk", own.prices(slice(DAYS - 1)), *own.shares, *own.flags[:-2], *own.state)
    assert events("risk", *own.macro, *own.flags, *own.state)["firm"]["children"] == [
        "macro",
        "shares",
    ]
    done = command("risk", own.prices(), *own.shares, *own.flags, *own.state, "--csv")
    assert "No positions were given for macro" in done.stderr
    found, whole = (events("risk", *each.state)["firm"] for each in (own, desks))
    assert var_of(found) == pytest.approx(var_of(whole))
    with pytest.raises(InputError, match="there is a portfolio 'shares' already"):
        command("risk", *own.macro, *own.state, "--firm", "shares")


@pytest.mark.parametrize(
    ("book", "typed", "spelled"),
    [
        ("macro", "FUT=1", "FUT,1,50,USD"),
        ("shares", "FUT=1", "FUT,1,50,USD"),
        ("shares", "0700=300", "0700,300,1,EUR"),
        ("macro", "0700=300", "0700,300,1,EUR"),
    ],
)
def test_a_trade_has_the_multiplier_and_currency_that_are_held(desks, book, typed, spelled):
    file = desks.write("trades.csv", f"symbol,quantity,multiplier,currency\n{spelled}\n")
    words = "risk", *desks.state, "--portfolio", book
    short, full = (events(*words, *way) for way in (["--trade", typed], ["--trades", file]))
    assert short["firm"]["what_if"]["var"] == pytest.approx(full["firm"]["what_if"]["var"])


def test_a_trade_counts_towards_the_limit_of_its_symbols_group(desks):
    file = desks.write("trades.csv", "symbol,quantity\nA,250\n")
    words = "risk", *desks.state, "--portfolio", "shares", "--trades", file, "--trades", file
    (limit,) = events(*words)["shares"]["what_if"]["limits"]
    assert limit["amount"] == pytest.approx(1500 * CLOSES["A"].iloc[-1])
    assert "e+0" not in command(*words).stdout


def test_a_quantity_of_a_yield_is_refused(desks):
    with pytest.raises(InputError, match="give its trade a `dv01`"):
        command("risk", *desks.state, "--portfolio", "macro", "--trade", "YIELD=5")


def test_lots_are_no_quantity_without_their_size(desks):
    lots = desks.write("lots.csv", "Symbol,Lots,Market Value\nA,2,900\nFUT,3,\n")
    with pytest.raises(InputError, match=r"line 3.*--position-columns"):
        command("risk", desks.prices(), "--positions", lots, "--dry-run")


def test_the_report_says_what_a_trade_took_from_the_book(desks):
    shown = command("risk", *desks.state, "--portfolio", "macro", "--trade", "FUT=1").stdout
    assert "The trade in FUT has the multiplier 50" in shown


def test_a_limit_that_names_no_book_is_told(desks):
    shown = command("risk", desks.prices(), *desks.macro, *desks.flags).stdout
    assert "The limits of 'shares' bound nothing" in shown
    assert "'m*'" not in shown
