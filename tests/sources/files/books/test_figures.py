"""From a file of positions and files of prices to the book's value and VaR."""

import numpy as np
import pandas as pd
import pytest

from streamvol.report.risk.run import risk
from tests.sources.files.books.helpers import DAYS, LAST
from tests.sources.files.helpers import write

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

STEPS = np.random.default_rng(3).normal(0, 0.01, (len(DAYS), len(LAST))).cumsum(axis=0)
PRICES = pd.DataFrame(
    np.exp(STEPS - STEPS[-1]) * list(LAST.values()), pd.to_datetime(DAYS), list(LAST)
)


def book(folder, content, prices, absolute=False, **flags):
    """`prices` are the names of some of PRICES, or a frame of one symbol."""
    frame = PRICES[prices] if isinstance(prices, list) else prices
    frame.rename_axis("date").to_csv(path := folder / "X.csv")
    if isinstance(prices, list) and len(prices) == 1:
        flags["symbol"] = prices[0]
    returns = "absolute" if absolute else "log"
    report = risk(path, write(folder, content, "mine.csv"), bank="EWMA", returns=returns, **flags)
    return report.events[0]


def var(event):
    return next(each.var for each in event.risk if each.level == 0.99)


@pytest.mark.parametrize(
    ("content", "symbols", "flags", "value"),
    [
        (
            "symbol,quantity,currency\nKO,100,USD\n6758.T,30,JPY",
            ["KO", "6758.T", "USDJPY"],
            {"currency": "USD"},
            8600,
        ),
        (
            "symbol,value,currency\nKO,6000,USD\n6758.T,390000,JPY",
            ["KO", "6758.T", "USDJPY"],
            {"currency": "USD"},
            8600,
        ),
        (
            "symbol,quantity,price,currency\nBP.L,100,480,GBp\nKO,10,60,GBP",
            ["BP.L", "KO"],
            {},
            1080,
        ),
        (
            "symbol,quantity,currency,fx\nKO,100,USD,\nBP.L,100,GBp,GBPUSD",
            ["KO", "BP.L", "GBPUSD"],
            {},
            6600,
        ),
        (
            "Symbol,Qty,Price,Value\nGE,40,170.5,6820\nGE240419C180,-1,2.1,-210\nCash,,,500\n"
            "Total,,,7110",
            ["GE"],
            {},
            7110,
        ),
    ],
)
def test_the_value_is_in_one_currency(tmp_path, content, symbols, flags, value):
    assert book(tmp_path, content, symbols, **flags).value == pytest.approx(value)


def test_a_put_lowers_the_var(tmp_path):
    shares = "symbol,quantity,type,strike,expiry\nKO,100\n"
    hedged = book(tmp_path, shares + "KO,1,put,60,2024-04-19", ["KO"])
    assert var(hedged) < 0.7 * var(book(tmp_path, shares, ["KO"]))


def test_a_bond_risks_its_dv01_for_each_basis_point(tmp_path):
    bond = book(tmp_path, "symbol,value,dv01\nUS10Y,100000,85", ["US10Y"], absolute=True)
    same = book(tmp_path, "symbol,quantity\nUS10Y,-8500", ["US10Y"], absolute=True)
    assert (bond.value, var(bond)) == (100_000, pytest.approx(var(same)))
    with pytest.warns(UserWarning, match='returns = "absolute"'):
        book(tmp_path, "symbol,dv01\nUS10Y,85", ["US10Y"])


def test_a_future_below_zero_has_the_risk_of_its_changes(tmp_path):
    future, above = "symbol,quantity,multiplier\nX,1,50", PRICES[["ES"]].set_axis(["close"], axis=1)
    below = above - above["close"].iloc[:5].max() - 1
    below.iloc[20:] += 600
    above = below + 5000
    assert (below["close"] < 0).any()
    assert var(book(tmp_path, future, below, True)) == pytest.approx(
        var(book(tmp_path, future, above, True))
    )


def test_one_negative_close_warns_the_book_or_counts(tmp_path):
    future, oil = "symbol,quantity,multiplier\nX,1,1000", PRICES[["KO"]].set_axis(["close"], axis=1)
    oil.iloc[-2:, 0] = [-20, 30]  # a fall that is undone at once would be taken for a bad print
    skipped = book(tmp_path, future, oil)
    assert any('returns = "absolute"' in warning.detail for warning in skipped.warnings)
    assert var(book(tmp_path, future, oil, absolute=True)) > 3 * var(skipped)


def test_shares_are_valued_at_the_traded_close(tmp_path):
    adjusted = 0.6 * PRICES["KO"]
    event = book(
        tmp_path,
        "symbol,quantity\nX,100",
        pd.DataFrame({"Close": PRICES["KO"], "Adj Close": adjusted}),
    )
    assert event.value == pytest.approx(6000)
