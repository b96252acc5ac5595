"""The limit on the symbols of one partition, which holds with or without a broker."""

from collections.abc import Collection, KeysView, Sequence

import numpy as np

from streamvol.market.messages import Drop, Input, Ticks
from streamvol.market.wire.rejections import Rejection


def new_symbols(messages: Sequence[Input], known: KeysView[str]) -> list[str]:
    """In the order of their arrival."""
    named: dict[str, None] = {}
    for message in messages:
        if isinstance(message, Ticks):
            if not known >= set(message.symbols):
                named |= dict.fromkeys(_in_order_of_arrival(message))
        elif not isinstance(message, Drop):
            named[message.symbol] = None
    return [symbol for symbol in named if symbol not in known]


def beyond_limit(new: Sequence[str], known: int, limit: int) -> dict[str, Rejection]:
    """The new symbols that there is no room for."""
    return {symbol: no_room(symbol, limit) for symbol in new[max(0, limit - known) :]}


def without(messages: Sequence[Input], barred: Collection[str]) -> Sequence[Input]:
    if not barred:
        return messages
    admitted: list[Input] = []
    for message in messages:
        if isinstance(message, Ticks):
            kept = np.array([symbol not in barred for symbol in message.symbols], dtype=bool)
            admitted.append(message[kept[message.codes]])
        elif message.symbol not in barred:
            admitted.append(message)
    return admitted


def no_room(symbol: str, limit: int) -> Rejection:
    detail = f"{symbol}: no room for another symbol: max_symbols is {limit}"
    return Rejection("too_many_symbols", detail)


def _in_order_of_arrival(ticks: Ticks) -> list[str]:
    rows = np.sort(np.unique(ticks.codes, return_index=True)[1])
    return [ticks.symbols[code] for code in ticks.codes[rows].tolist()]
