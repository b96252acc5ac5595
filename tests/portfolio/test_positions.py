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
        ({"position": {"side": "short"}}, "bad_position", "negative size"),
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
    assert decoded(extra, currency="USD", source="oms", updated="now") == decoded()


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=3,
)
FIELDS = st.sampled_from([*Holding.__struct_fields__, "portfolio", "date", "limit", "positions"])


@settings(max_examples=60)
@given(FIELDS, JSON)
def test_any_value_is_taken_or_rejected(name, value):
    fields = {"position": {name: value}} if name in Holding.__struct_fields__ else {name: value}
    with contextlib.suppress(Rejection):
        message = decoded(**fields)
        assert decode_positions(encode_positions(message)) == message
