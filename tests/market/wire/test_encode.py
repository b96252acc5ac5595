import datetime as dt
import json

import jsonschema
import numpy as np
import pytest

from streamvol.market.messages import Close, Drop, Ticks
from streamvol.market.wire.decode import decode_close, decode_ticks
from streamvol.market.wire.encode import encode_close, encode_ticks
from streamvol.market.wire.rejections import MAX_BYTES
from streamvol.market.wire.schemas import input_schemas

TICKS = [
    {"symbol": "A", "ts": "2013-10-07T00:00:00.000Z", "price": 0.1 + 0.2},
    {"symbol": 'B"Ω', "ts": "2013-10-07T13:30:00.125001Z", "bid": 1.25, "ask": 1.5},
    {"symbol": "A", "ts": "2013-10-07T13:30:00.000000001Z", "price": 1e-9, "size": 3.0, "id": 0},
    {"symbol": 'B"Ω', "ts": "2013-10-07T13:30:01.500Z", "bid": 2.0, "ask": 1.0},
    {"symbol": "A", "ts": "1969-12-31T23:59:59.999Z", "price": 5.0, "bid": 1.0, "ask": 2.0},
]
CLOSES = [
    Close("A", dt.date(2013, 10, 7), np.float64(1.5)),
    Close("A", dt.date(1927, 12, 30), 1.5, 1.0, 2.0, 0.5, 1e-4, 4.0),
    Drop("A"),
]


def decoded(whole):
    return decode_ticks([json.dumps(TICKS).encode()], whole=whole)[0]


def test_single_ticks_come_back_as_they_were_and_in_order():
    messages = [(symbol, json.loads(value)) for symbol, value in encode_ticks(decoded(True), 1)]
    assert messages == [(tick["symbol"], tick) for tick in TICKS]


def test_an_array_holds_one_symbol():
    arrays = [json.loads(value) for _, value in encode_ticks(decoded(True), 2)]
    assert arrays == [[TICKS[0], TICKS[2]], [TICKS[4]], [TICKS[1], TICKS[3]]]


def test_a_bad_quote_stays_one_without_its_sides():
    ticks = decoded(False)
    again, _, rejections = decode_ticks([value for _, value in encode_ticks(ticks, 1)])
    np.testing.assert_array_equal(again.price, ticks.price)
    assert rejections == []


def test_no_array_is_too_large_to_be_read():
    n = 20_000
    ticks = Ticks(("A",), np.zeros(n, np.int32), 10**18 + np.arange(n), np.ones(n), np.arange(n))
    values = [value for _, value in encode_ticks(ticks, n)]
    assert sum(map(len, values)) > MAX_BYTES
    np.testing.assert_array_equal(decode_ticks(values)[0].ts, ticks.ts)


@pytest.mark.parametrize("message", CLOSES)
def test_closes_come_back_as_they_were(message):
    assert decode_close(encode_close(message)) == message


def test_by_symbol_keeps_the_order_of_each_symbol():
    codes = np.random.default_rng(0).integers(1, 300, 5000, dtype=np.int32)
    names = tuple(map(str, range(300)))
    ticks = Ticks(names, codes, np.arange(5000), np.ones(5000), np.arange(5000))
    found = {symbol: own.ts.tolist() for symbol, own in ticks.by_symbol()}
    assert found == {str(code): np.flatnonzero(codes == code).tolist() for code in set(codes)}


def test_the_schemas_accept_what_is_written_and_no_less_than_is_needed():
    schemas = json.loads(json.dumps(input_schemas(), allow_nan=False))
    tick, close = (jsonschema.Draft202012Validator(schemas[name]) for name in ("tick", "close"))
    assert all(map(tick.is_valid, [TICKS, *TICKS]))
    assert all(close.is_valid(json.loads(encode_close(message))) for message in CLOSES)
    assert not tick.is_valid({"symbol": "A", "ts": 10**9, "bid": 1.0})
    assert not close.is_valid({"symbol": "A", "date": "2013-10-07", "close": "x"})
