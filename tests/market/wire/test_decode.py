import datetime as dt
import json
import math
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamvol.market.messages import NO_ID, Close, Drop
from streamvol.market.times import DAY, EARLIEST, LATEST
from streamvol.market.wire.decode import decode_close, decode_ticks, parse_message
from streamvol.market.wire.rejections import (
    MAX_BYTES,
    MAX_DEPTH,
    MAX_SYMBOL_LENGTH,
    REASONS,
    Rejection,
)

TICK = {"symbol": "SPY", "ts": "2013-10-07T13:30:00.125Z", "price": 167.41}
CLOSE = {"symbol": "SPY", "date": "2013-10-07", "close": 167.43}
INSTANT = 1381152600_125_000_000


def tick(**fields):
    return json.dumps({k: v for k, v in (TICK | fields).items() if v is not ...}).encode()


def close(**fields):
    return json.dumps(CLOSE | fields).encode()


def nested(depth):
    return json.loads("[" * depth + "]" * depth)


def rows(values, **options):
    """What decoding gives, as plain values: the rows and the reasons, by message."""
    ticks, record, rejections = decode_ticks(values, **options)
    names = [ticks.symbols[code] for code in ticks.codes]
    columns = record.tolist(), names, ticks.ts.tolist(), map(repr, ticks.price), ticks.ids.tolist()
    return list(zip(*columns, strict=True)), [(i, rejection.reason) for i, rejection in rejections]


@pytest.mark.parametrize(
    "ts",
    [
        "2013-10-07T13:30:00.125Z",
        "2013-10-07 09:30:00.125000-04:00",
        "2013-10-07T19:00:00.125+0530",
        "2013-10-07T15:30:00,125+02",
        "2013-10-07t13:30:00.125z",
        "20131007T133000.125Z",
        1381152600.125,
        1381152600125,
        1381152600125.0,
        1381152600125000,
        1381152600125000000,
        "1381152600125",
        "1381152600.125",
    ],
)
def test_every_spelling_of_a_stamp(ts):
    assert decode_ticks([tick(ts=ts)])[0].ts.tolist() == [INSTANT]


@given(st.integers(EARLIEST + 400 * DAY, LATEST - 400 * DAY), st.integers(-14 * 60, 14 * 60))
def test_iso_stamps_agree_with_pandas_to_the_nanosecond(instant, minutes):
    text = pd.Timestamp(instant, tz=dt.timezone(dt.timedelta(minutes=minutes))).isoformat()
    assert decode_ticks([tick(ts=text)])[0].ts.tolist() == [instant]


def test_a_stamp_is_read_alike_whatever_its_neighbours():
    values = [tick(ts=INSTANT + 1), tick(ts=1381152600.5), tick(ts=10**30), tick(), tick(ts=10**9)]
    expected = [INSTANT + 1, 1381152600_500_000_000, INSTANT, 10**18]
    assert decode_ticks(values)[0].ts.tolist() == expected


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        (None, "empty"),
        (b"", "empty"),
        (b"hello", "bad_json"),
        (tick()[:-1], "bad_json"),
        (tick().replace(b"SPY", b"\xff"), "bad_json"),
        (b"42", "bad_message"),
        (b"[[]]", "bad_message"),
        (close(), "bad_message"),
        (tick(id=[1]), "bad_message"),
        *[(tick(symbol=s), "bad_symbol") for s in (..., None, 7, "", " ", "A\nB", "\ud800")],
        *[(tick(price=p), "bad_price") for p in (..., None, math.nan, math.inf, 0, -1, "x", True)],
        (tick(price=..., bid=1.0), "bad_price"),
        *[(tick(ts=ts), "bad_time") for ts in (..., None, 0, -5, 20131007, 1e300, True, "noon")],
        *[(tick(ts=f"{d}T10:00:00Z"), "bad_time") for d in ("2013-02-29", "2013-13-01")],
        *[(tick(ts=f"{d}T10:00:00Z"), "bad_time") for d in ("2100-02-29", "0001-01-01")],
        (tick(ts="2013-10-07T13:30:00"), "no_timezone"),
        (tick(ts="2013-10-07"), "no_timezone"),
        (tick(ts="9999-01-01T00:00:00Z"), "future"),
        (tick(symbol="S" * (MAX_SYMBOL_LENGTH + 1)), "symbol_too_long"),
        (tick(extra=nested(MAX_DEPTH)), "too_deep"),
        pytest.param(b"[" * 500_000, "too_deep", id="brackets"),
        pytest.param(tick().ljust(MAX_BYTES + 1), "too_large", id="large"),
    ],
)
def test_a_bad_message_is_refused_by_name_and_its_neighbours_flow(value, reason):
    found, reasons = rows([tick(), value, tick()])
    assert reasons == [(1, reason)]
    assert [row[0] for row in found] == [0, 2]


def test_messages_at_the_limits_pass():
    values = [
        tick(symbol="Ω" * MAX_SYMBOL_LENGTH),
        tick(extra=nested(MAX_DEPTH - 1)),
        tick(note='\\"' + "[{" * 100),
        tick().ljust(MAX_BYTES),
        b"\xef\xbb\xbf" + tick(price="167.41"),
        json.dumps([TICK | {"venue": {"name": "X"}}] * 100).encode(),
        b"[]",
    ]
    found, reasons = rows(values)
    assert (len(found), reasons) == (105, [])


def test_two_broken_messages_do_not_splice_into_ticks():
    whole = tick() + b"," + tick()
    assert rows([whole[:20], whole[20:]]) == ([], [(0, "bad_json"), (1, "bad_json")])


@pytest.mark.parametrize("bad", [{"price": 0}, {"price": math.nan}, {"price": "x"}])
def test_an_array_is_refused_once_and_keeps_its_good_ticks(bad):
    found, reasons = rows([tick(), json.dumps([TICK, TICK | bad, TICK, TICK | bad]).encode()])
    assert ([row[0] for row in found], reasons) == ([0, 1, 1], [(1, "bad_price")])


def test_a_quote_gives_its_middle_unless_it_is_zero_or_crossed():
    quotes = [(1.0, 2.0), (2.0, 2.0), (0, 2.0), (3.0, 2.0)]
    ticks, _, rejections = decode_ticks([tick(price=..., bid=b, ask=a) for b, a in quotes])
    np.testing.assert_array_equal(ticks.price, [1.5, 2.0, np.nan, np.nan])
    assert rejections == []
    assert decode_ticks([tick(bid=1.0, ask=2.0)])[0].price[0] == TICK["price"]


def test_ids_of_any_kind():
    given_ids = [..., None, 7, "7", "a-1", "a-1", "a-2", 2**70 + 5]
    ids = decode_ticks([tick(id=id) for id in given_ids])[0].ids.tolist()
    assert ids[:4] == [NO_ID, NO_ID, 7, 7]
    assert ids[4] == ids[5] != ids[6]
    assert min(ids[4:]) >= 0


def test_what_lies_after_the_latest_time_is_refused():
    values = [tick(), tick(ts="2099-01-01T00:00:00Z"), tick(ts=INSTANT + 1)]
    assert rows(values, latest=INSTANT)[1] == [(1, "future"), (2, "future")]
    assert decode_close(close(date="2013-10-08"), INSTANT).date == dt.date(2013, 10, 8)
    with pytest.raises(Rejection, match=r"^future"):
        decode_close(close(date="2013-10-09"), INSTANT)


def test_a_close_with_all_its_fields_and_a_drop():
    fields = {"open": 166.0, "high": 168.0, "low": 165.0, "realized_variance": 4e-5, "split": 4}
    assert decode_close(close(**fields)) == Close("SPY", dt.date(2013, 10, 7), 167.43, **fields)
    assert decode_close(b'{"symbol": "SPY", "drop": true}') == Drop("SPY")


def test_prices_of_zero_or_less_are_left_to_the_engine():
    message = decode_close(close(close=-37.63, low=-40.32, high=0, roll=-1.5, dividend=0))
    assert (message.close, message.low, message.high) == (-37.63, -40.32, 0)
    assert (message.roll, message.dividend) == (-1.5, 0)


@pytest.mark.parametrize("nothing", [None, math.nan, ""])
def test_an_optional_field_that_is_no_number_is_missing(nothing):
    value = close(open=nothing, high=nothing, low=nothing, realized_variance=nothing, split=0)
    assert decode_close(value) == decode_close(close()) == decode_close(close(high=1, low=2))


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        (None, "empty"),
        (b"[]", "bad_message"),
        (tick(), "bad_message"),
        (close(split=-2), "bad_message"),
        (close(split="4:1"), "bad_message"),
        (close(symbol=""), "bad_symbol"),
        (close(extra=nested(MAX_DEPTH)), "too_deep"),
        *[(close(close=c), "bad_price") for c in (None, math.nan, True, [1])],
        *[(close(**{n: "1,5"}), "bad_message") for n in ("dividend", "roll", "traded_close")],
        (close(dividend=-1), "bad_message"),
        *[(close(date=d), "bad_time") for d in (None, 20131007, "07/10/2013", "0001-01-01")],
        (close(date="9999-12-31"), "future"),
    ],
)
def test_a_bad_close_is_refused_by_name(value, reason):
    with pytest.raises(Rejection) as caught:
        decode_close(value)
    assert caught.value.reason == reason


def test_python_objects():
    stamps = [
        pd.Timestamp(INSTANT + 1, tz="Asia/Tokyo"),
        np.datetime64(INSTANT + 1, "ns"),
        np.int64(INSTANT + 1),
    ]
    ticks = parse_message([TICK | {"ts": ts, "price": Decimal("1.5")} for ts in stamps])
    assert (ticks.ts.tolist(), ticks.price.tolist()) == ([INSTANT + 1] * 3, [1.5] * 3)
    for day in dt.date(2013, 10, 7), pd.Timestamp("2013-10-07"), np.datetime64("2013-10-07"):
        assert parse_message(pd.Series(CLOSE | {"date": day})) == decode_close(close())
    with pytest.raises(Rejection, match="no time zone"):
        parse_message(TICK | {"ts": dt.datetime(2013, 10, 7)})
    with pytest.raises(Rejection, match="a dict or a list"):
        parse_message("SPY")


json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters(), max_size=30),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=4,
)
field_names = st.sampled_from([*TICK, *CLOSE, "bid", "ask", "size", "id", "split", "low", "drop"])
odd_objects = st.builds(
    dict.__or__,
    st.sampled_from([TICK, CLOSE]),
    st.dictionaries(field_names, json_values, max_size=2),
)
spliced = st.builds(
    lambda whole, at, cut, junk: whole[:at] + junk + whole[at + cut :],
    st.sampled_from([tick(id=5), close(), b"[%s,%s]" % (tick(), tick(ts=INSTANT))]),
    st.integers(0, 80),
    st.integers(0, 3),
    st.binary(max_size=3),
)
any_bytes = (
    st.binary()
    | spliced
    | (odd_objects | st.lists(odd_objects, max_size=3)).map(json.dumps).map(str.encode)
)


@settings(max_examples=250)
@given(st.lists(any_bytes, max_size=4))
def test_arbitrary_bytes_give_sound_ticks_or_a_named_refusal_whatever_the_batch(values):
    ticks, record, rejections = decode_ticks(values)
    assert ((ticks.ts >= EARLIEST) & (ticks.ts < LATEST)).all()
    assert not ((ticks.price <= 0) | np.isinf(ticks.price)).any()
    assert all(
        rejection.reason in REASONS and str(rejection).encode() for _, rejection in rejections
    )
    unheard_of = set(range(len(values))) - set(record) - set(dict(rejections))
    assert all(json.loads(values[index]) == [] for index in unheard_of)

    alone = [rows([value]) for value in values]
    assert rows(values) == (
        [(index, *row[1:]) for index, (found, _) in enumerate(alone) for row in found],
        [(index, reason) for index, (_, reasons) in enumerate(alone) for _, reason in reasons],
    )


@settings(max_examples=250)
@given(any_bytes)
def test_arbitrary_bytes_give_a_sound_close_or_a_named_refusal(value):
    try:
        message = decode_close(value)
    except Rejection as rejection:
        assert rejection.reason in REASONS
        assert str(rejection).encode()
    else:
        assert isinstance(message, Drop) or 0 < message.close < math.inf
