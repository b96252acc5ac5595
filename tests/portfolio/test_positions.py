"""Positions as messages, in files and from Python."""

import contextlib
import datetime as dt
import json

import jsonschema
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamvol.market.wire import rejections
from streamvol.market.wire.rejections import Rejection
from streamvol.portfolio.positions.message import (
    REASONS,
    DropPortfolio,
    Holding,
    Positions,
    decode_positions,
    encode_positions,
)
from streamvol.portfolio.positions.schema import positions_schema

HELD = Holding("ES", -2.0, multiplier=50.0, fx="1/EURUSD"), Holding("TLT", value=5e4)
DESK = Positions("desk/1", dt.date(2024, 1, 2), HELD, 1000.0)
OCC = "SPY   240315C00450000"


def decoded(position=None, **fields):
    held = [{"symbol": "SPY", "quantity": 1} | (position or {})]
    return decode_positions(
        json.dumps({"portfolio": "desk", "positions": held} | fields).encode(), 2
    )


@pytest.mark.parametrize("message", [DESK, Positions("a", None, ()), DropPortfolio("a")])
def test_a_message_reads_back_and_keeps_to_its_schema(message):
    assert decode_positions(encode_positions(message)) == message
    jsonschema.validate(json.loads(encode_positions(message)), positions_schema())


@pytest.mark.parametrize(
    ("fields", "reason", "words"),
    [
        ({"position": {"value": 5}}, "bad_position", "'SPY': give either"),
        ({"position": {"quantity": None}}, "bad_position", "'SPY': give either"),
        ({"position": {"quantity": float("nan")}}, "bad_position", "`quantity` must be a number"),
        ({"position": {"quantity": True}}, "bad_position", "not True"),
        ({"position": {"quantity": 1e300}}, "bad_position", "below 1e+18"),
        ({"position": {"multiplier": 0}}, "bad_position", "a positive number"),
        ({"position": {"multipler": 50}}, "bad_position", "did you mean `multiplier`"),
        ({"position": {"side": "flat"}}, "bad_position", "`side` must be long or short"),
        ({"position": {"side": "long", "quantity": -1}}, "bad_position", "the size is negative"),
        ({"position": {"side": "B", "direction": "S"}}, "bad_position", "'direction' says 'S'"),
        ({"position": {"type": "warrant"}}, "bad_position", "`type` must be one of"),
        ({"position": {"type": "option"}}, "bad_position", "call or put"),
        ({"position": {"type": "put", "strike": 9}}, "bad_position", "needs `expiry`"),
        ({"position": {"strike": 9}}, "bad_position", "`strike` needs the `type` call or put"),
        ({"position": {"type": "bond"}}, "bad_position", "a bond needs `dv01`"),
        ({"position": {"quantity": 5, "dv01": 85}}, "bad_position", "leave out `quantity`"),
        ({"position": {"symbol": "SPY240230C00450000"}}, "bad_position", "expiry is no date"),
        ({"position": {"symbol": OCC, "strike": 45}}, "bad_position", "'symbol' says 450"),
        ({"position": {"symbol": OCC, "volatility": 25}}, "bad_position", "0.25 or '25%'"),
        ({"position": {"putCall": "P"}}, "bad_position", "'putCall' ('P') could change the risk"),
        ({"position": {"sec_type": "OPT"}}, "bad_position", "'sec_type'"),
        ({"position": {"strike_price": 450}}, "bad_position", "'strike_price'"),
        ({"position": {"contract_size": 50}}, "bad_position", "'contract_size'"),
        ({"position": {"action": "SELL"}}, "bad_position", "'action'"),
        ({"position": {"currency": "CAd"}}, "bad_position", "a code such as USD"),
        ({"position": {"type": "Equity swap"}}, "bad_position", "`type` must be one of"),
        ({"position": {"delta": 0.4}}, "bad_position", "'delta'"),
        ({"position": {"is_short": True}}, "bad_position", "'is_short'"),
        ({"position": {"fx_rate": 1.1}}, "bad_position", "'fx_rate'"),
        ({"position": {"currency": "$"}}, "bad_position", "a code such as USD"),
        ({"position": {"tags": {"type": "x"}}}, "bad_position", "built in"),
        ({"positions": [{"book": "desk"}]}, "bad_position", "holds itself"),
        ({"positions": [{"book": "a", "quantity": 2}]}, "bad_position", "held whole"),
        ({"date": "1899-12-31"}, "bad_time", "an empty date"),
        ({"date": "1900-01-01"}, "bad_time", "an empty date"),
        ({"leverage": 2}, "bad_portfolio", "'leverage' could change the risk"),
        ({"limits": {"vol": 5}}, "bad_portfolio", "`limits` has no 'vol'"),
        ({"limits": {"var": 5}, "limit": 6}, "bad_portfolio", "different limits"),
        ({"position": {"fx": 1.1}}, "bad_position", "`fx` must name a symbol"),
        ({"position": {"fx": "1.1"}}, "bad_position", "`fx` must name a symbol"),
        ({"position": {"symbol": ""}}, "bad_symbol", "printable text"),
        ({"positions": [{"symbol": "A", "value": 1}] * 3}, "too_many_positions", "3 positions"),
        ({"positions": {"SPY": 1}}, "bad_portfolio", "must be a list"),
        ({"date": "2 Jan"}, "bad_time", "2024-01-02"),
        ({"limit": -5}, "bad_portfolio", "`limit`"),
        ({"var_limit": 5}, "bad_portfolio", "did you mean `limit`"),
        ({"drop": True}, "bad_portfolio", "whole portfolio"),
    ],
)
def test_a_bad_book_is_rejected_by_name(fields, reason, words):
    with pytest.raises(Rejection) as caught:
        decoded(**fields)
    assert caught.value.reason == reason and reason in REASONS + rejections.REASONS
    assert caught.value.detail.startswith("portfolio 'desk': ") and words in caught.value.detail


def test_the_users_own_fields_are_passed_over():
    extra = {"trader": "x", "isin": "US78462F1030", "price": 470, "sector": "all", "id": 1}
    extra |= {"asset_class": "equity", "delta": 1, "lot_size": 1, "tags": ["a"], "book": "x"}
    extra |= {"cost_basis": 9, "short_name": "S&P", "beta": 1.1, "side": "long", "type": "ETF"}
    assert decoded(extra, source="oms", updated="now") == decoded()


@pytest.mark.parametrize("field", ["side", "direction", "L/S", "type"])
@pytest.mark.parametrize("word", ["S", "short", "SELL", "sell_short"])
def test_a_short_is_short_however_it_is_said(field, word):
    assert (
        decoded({field: word})
        == decoded({field: word, "quantity": -1})
        == decoded({"quantity": -1})
    )


def test_an_options_symbol_gives_its_terms():
    terms = {"type": "call", "strike": 450, "expiry": "2024-03-15", "multiplier": 100}
    assert decoded({"symbol": OCC}) == decoded(terms)


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=3,
)
FIELDS = st.sampled_from(
    [*Holding.__struct_fields__, "portfolio", "date", "limit", "limits", "positions"]
)


@settings(max_examples=60)
@given(FIELDS, JSON)
def test_any_value_is_taken_or_rejected(name, value):
    fields = {"position": {name: value}} if name in Holding.__struct_fields__ else {name: value}
    with contextlib.suppress(Rejection):
        message = decoded(**fields)
        assert decode_positions(encode_positions(message)) == message


@pytest.mark.parametrize(
    ("given", "plain"),
    [
        ({"type": "Cash"}, {}),  # a cash account
        ({"type": "Equity - US", "short_description": "x", "pb_ratio": 2, "price_delta": 3}, {}),
        ({"type": "cash", "symbol": "EUR"}, {"type": "cash", "symbol": None, "currency": "EUR"}),
        ({"currency": "GBp ", "multiplier": 0.01}, {"currency": "GBp"}),
        ({"price_currency": "ZAr"}, {"currency": "ZAc"}),
        (
            {"symbol": OCC, "IV": 0.2, "exercise": "E"},
            {"symbol": OCC, "volatility": 0.2, "style": "e"},
        ),
        ({"symbol": "USD/JPY"}, {"symbol": "USD/JPY", "currency": "JPY"}),
    ],
)
def test_other_ways_to_say_the_same(given, plain):
    assert decoded(given, currency="USD") == decoded(plain, currency="USD")
