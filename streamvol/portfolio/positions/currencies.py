"""Currency codes, and the symbols under which an exchange rate may be found."""

from collections.abc import Iterator
from functools import lru_cache

from streamvol.market.wire.rejections import Rejection, shown

Leg = tuple[str, int]  # a symbol, and 1 if its price multiplies or -1 if it divides

_HUNDREDTHS = {"GBp": "GBP", "ZAc": "ZAR", "ILA": "ILS", "USX": "USD"}
_OTHER_SPELLINGS = {"GBX": "GBp", "ZAC": "ZAc", "ZAX": "ZAc", "ILX": "ILA", "RMB": "CNY"}
_SPELLINGS = ("{}{}", "{}/{}", "{}{}=X", "{}.{}", "{}-{}", "{}_{}", "{}{} Curncy")
_CROSSED_THROUGH = ("USD", "EUR")
_QUOTED_FIRST = ("EUR", "GBP", "AUD", "NZD", "USD", "CAD", "CHF")  # by the market's convention


def read_currency(given: object, reason: str) -> str | None:
    """
    >>> [read_currency(code, "bad_position") for code in ("usd", "GBp", "GBX", "gbp")]
    ['USD', 'GBp', 'GBp', 'GBP']
    """
    if given is None or (isinstance(given, str) and given in _HUNDREDTHS):
        return given
    code = given.strip().upper() if isinstance(given, str) else ""
    if not (3 <= len(code) <= 4 and code.isascii() and code.isalpha()):
        detail = f"`currency` must be a code such as USD, or GBp for pence, not {shown(given)}"
        raise Rejection(reason, detail)
    return _OTHER_SPELLINGS.get(code, code)


def whole_currency(code: str) -> tuple[str, float]:
    """The currency that a code counts in, and how much of it one unit is.

    >>> whole_currency("GBp"), whole_currency("EUR")
    (('GBP', 0.01), ('EUR', 1.0))
    """
    code = _OTHER_SPELLINGS.get(code, code)
    return (_HUNDREDTHS[code], 0.01) if code in _HUNDREDTHS else (code, 1.0)


def pair_name(one: str, other: str) -> str:
    """
    >>> pair_name("JPY", "USD"), pair_name("USD", "EUR")
    ('USDJPY', 'EURUSD')
    """
    ranks = {code: rank for rank, code in enumerate(_QUOTED_FIRST)}
    return "".join(sorted((one, other), key=lambda code: (ranks.get(code, len(ranks)), code)))


@lru_cache(maxsize=1024)
def routes(source: str, target: str) -> tuple[tuple[tuple[Leg, ...], ...], ...]:
    """The ways to convert, best first. Each has one step or two, and each step its spellings."""
    between = (code for code in _CROSSED_THROUGH if code not in (source, target))
    crossed = ((tuple(_legs(source, code)), tuple(_legs(code, target))) for code in between)
    return (tuple(_legs(source, target)),), *crossed


@lru_cache(maxsize=1024)
def rate_symbols(source: str, target: str) -> tuple[str, ...]:
    """Every symbol that one of the `routes` could use."""
    return tuple(name for route in routes(source, target) for step in route for name, _ in step)


def _legs(source: str, target: str) -> Iterator[Leg]:
    for base, quote, power in ((source, target, 1), (target, source, -1)):
        yield from ((spelling.format(base, quote), power) for spelling in _SPELLINGS)
        if base == "USD":
            yield f"{quote}=X", power
