"""Ticks from topics that already exist: a venue's own messages, or those of the user's field map.

A format is a function from a parsed message to the fields of its trades. It gives none for a
heartbeat or any other message that is no trade.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any, Protocol

import msgspec

from streamvol.market.wire.columns import Tick
from streamvol.market.wire.decode import Decoded, collect, decode_ticks, plain_fields, to_tick
from streamvol.market.wire.rejections import Rejection, check_limits, parse_json, shown
from streamvol.sources.binary.parser import Parser
from streamvol.sources.field_map import FieldMap, Fields, Mapped, with_text_symbol
from streamvol.sources.settings import FormatSettings

Format = Callable[[Any], Iterable[Fields]]
_PRICES = frozenset(("price", "bid", "ask"))

# The sale conditions of US stocks whose price is not the market's at the time of the report, by the
# rules of the consolidated tapes (CTA and UTP): each one's letter there, and its number at Polygon.
# Odd lots set no official price either, but they trade at the market, and many stocks trade
# little else.
_NO_PRICE = {
    "average price": ("W", 2),
    "bunched and reported late": ("G", 5),
    "cash sale": ("C", 7),
    "derivatively priced": ("4", 10),
    "extended hours, out of sequence": ("U", 13),
    "one exchange's official close": ("M", 15),
    "one exchange's official open": ("Q", 16),
    "next day": ("N", 20),
    "price variation": ("H", 21),
    "prior reference price": ("P", 22),
    "seller's option": ("R", 29),
    "out of sequence": ("Z", 32),
    "out of sequence and stopped": ("Z", 33),
    "corrected close": ("9", 38),
    "contingent": ("V", 52),
    "qualified contingent": ("7", 53),
}
_NO_PRICE_LETTERS = frozenset(letter for letter, _ in _NO_PRICE.values())
_NO_PRICE_NUMBERS = frozenset(number for _, number in _NO_PRICE.values())


class _OwnTick(Tick, forbid_unknown_fields=True, gc=False):
    """A tick with no field but streamvol's own."""


_read_own = msgspec.json.Decoder(_OwnTick | list[_OwnTick]).decode


class TickDecoder(Protocol):
    """`decode_ticks`, or its like for another format."""

    def __call__(
        self, values: Sequence[bytes | None], latest: int | None = None, *, whole: bool = False
    ) -> Decoded: ...


def tick_decoder(settings: FormatSettings, parse: Parser | None = None) -> TickDecoder:
    """The function that reads the tick topic under these settings.

    `parse` is for a topic that holds more than JSON.

    >>> decode = tick_decoder(FormatSettings(tick_fields={"price": "last.p", "ts": "t"}))
    >>> trade = b'{"symbol": "X", "t": 1700000000, "last": {"p": "9.5"}}'
    >>> decode([trade, b'{"op": "ping"}'])[0].price
    array([9.5])
    """
    if settings.tick_format != "native":
        return decoder_for(VENUE_FORMATS[settings.tick_format], parse=parse)
    if parse or settings.tick_fields or settings.tick_filter:
        # A filter on streamvol's own fields is meant for messages that look like its own.
        own_too = settings.tick_filter.keys().isdisjoint(Tick.__struct_fields__)
        return decoder_for(_mapped(settings), own_too, parse)
    return decode_ticks


def tick_field_map(settings: FormatSettings) -> FieldMap:
    return FieldMap(Tick.__struct_fields__, settings.tick_fields, settings.tick_filter)


def _mapped(settings: FormatSettings) -> Format:
    records = tick_field_map(settings)
    # Otherwise a record that lacks its price is a fault, and no heartbeat.
    needs_price = settings.tick_fields and not settings.tick_filter

    def trades(message: Any) -> Iterable[Fields]:
        found = (with_text_symbol(message),) if type(message) is Mapped else records(message)
        return [r for r in found if not _PRICES.isdisjoint(r)] if needs_price else found

    return trades


def decoder_for(trades: Format, own_too: bool = True, parse: Parser | None = None) -> TickDecoder:
    """With `own_too`, what `publish` and `feed` write can share the topic with the format."""

    def read(value: bytes) -> Tick | Sequence[Tick | Rejection]:
        if own_too and value.startswith((b'{"symbol":', b'[{"symbol":')):
            with suppress(msgspec.DecodeError, UnicodeError):
                return _items(_read_own(check_limits(value)))
        message = (parse or parse_json)(value)
        if type(message) is Mapped and "price" in message:
            tick = to_tick(with_text_symbol(message))
            return tick if isinstance(tick, Tick) else [tick]
        try:
            found = trades(message)
            return [to_tick(fields) for fields in (map(plain_fields, found) if parse else found)]
        except (AttributeError, TypeError, ValueError):
            raise Rejection(
                "bad_message", f"not in the format that is set: {shown(message)}"
            ) from None

    def decode(
        values: Sequence[bytes | None], latest: int | None = None, *, whole: bool = False
    ) -> Decoded:
        return collect(values, read, latest, whole=whole)

    return decode


def _items(message: Any) -> Sequence[Any]:
    return message if isinstance(message, list) else (message,)


def _trade(item: Fields, symbol: str, ts: str, price: str, size: str, id: Any) -> Fields:
    """The tick's fields, from the item's keys of these names."""
    get = item.get
    return {"symbol": get(symbol), "ts": get(ts), "price": get(price), "size": get(size), "id": id}


def _id_at_exchange(item: Fields, *keys: str) -> Any:
    """A consolidated tape numbers trades for each exchange, so ids alone repeat."""
    if item.get("i") in (None, "", 0) or "x" not in item:
        return item.get("i") or None
    return "/".join(str(item.get(key)) for key in keys)


def binance(message: Any) -> Iterator[Fields]:
    """The trade and aggTrade streams of spot and futures, raw or combined."""
    for item in _items(message.get("data", message) if isinstance(message, dict) else message):
        if (kind := item.get("e")) in ("trade", "aggTrade"):
            yield _trade(item, "s", "T", "p", "q", item.get("t" if kind == "trade" else "a"))


def coinbase(message: Any) -> Iterator[Fields]:
    """Exchange's matches and ticker channels, and Advanced Trade's market_trades."""
    for item in _items(message):
        kind = item.get("type")
        if kind in ("match", "last_match") or (kind == "ticker" and "time" in item):
            size = "last_size" if kind == "ticker" else "size"
            yield _trade(item, "product_id", "time", "price", size, item.get("trade_id"))
        elif item.get("channel") == "market_trades":
            for event in item.get("events", ()):
                trades = [
                    _trade(trade, "product_id", "time", "price", "size", trade.get("trade_id"))
                    for trade in event.get("trades", ())
                ]
                yield from _oldest_first(trades)


def _oldest_first(trades: list[Fields]) -> list[Fields]:
    """A batch may come newest first. Trades of one instant are told apart by their ids."""
    ids = [str(trade["id"]) for trade in trades]
    if all(map(str.isdecimal, ids)) and len({trade["symbol"] for trade in trades}) == 1:
        return sorted(trades, key=lambda trade: int(trade["id"]))
    return trades


def kraken(message: Any) -> Iterator[Fields]:
    """The trade channel of version 2 (objects) and of version 1 (arrays)."""
    if isinstance(message, list):
        if len(message) == 4 and message[2] == "trade":
            for price, size, ts, *_ in message[1]:
                yield {"symbol": message[3], "ts": ts, "price": price, "size": size}
    elif message.get("channel") == "trade":
        trades = [
            _trade(trade, "symbol", "timestamp", "price", "qty", trade.get("trade_id"))
            for trade in message.get("data", ())
        ]
        yield from _oldest_first(trades)


def polygon(message: Any) -> Iterator[Fields]:
    """Trades of stocks and options (T) and of crypto pairs (XT)."""
    for item in _items(message):
        kind = item.get("ev")
        # A crypto trade's conditions have numbers of their own, which say who bought.
        if kind == "XT" or (kind == "T" and _NO_PRICE_NUMBERS.isdisjoint(item.get("c") or ())):
            id = _id_at_exchange(item, "x", "trfi", "i")
            yield _trade(item, "sym" if kind == "T" else "pair", "t", "p", "s", id)


def alpaca(message: Any) -> Iterator[Fields]:
    """Trades of stocks and of crypto pairs."""
    for item in _items(message):
        if item.get("T") == "t" and _sets_a_price(item.get("c") or (), item.get("z")):
            yield _trade(item, "S", "t", "p", "s", _id_at_exchange(item, "x", "t", "i"))


def _sets_a_price(conditions: Sequence[str], tape: str | None) -> bool:
    """On tapes A and B, the letter B is an average price. On tape C it is a bunched trade."""
    return _NO_PRICE_LETTERS.isdisjoint(conditions) and not ("B" in conditions and tape != "C")


def finnhub(message: Any) -> Iterator[Fields]:
    if message.get("type") == "trade":
        for trade in message.get("data") or ():
            yield _trade(trade, "s", "t", "p", "v", None)


VENUE_FORMATS: dict[str, Format] = {
    venue.__name__: venue for venue in (binance, coinbase, kraken, polygon, alpaca, finnhub)
}
