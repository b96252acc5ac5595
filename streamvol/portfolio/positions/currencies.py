"""Currency codes, and the symbols under which an exchange rate may be found."""

import re
from collections.abc import Iterator
from functools import lru_cache

from streamvol.market.wire.rejections import Rejection, shown

Leg = tuple[str, int]  # a symbol, and 1 if its price multiplies or -1 if it divides

CODES = """USD EUR GBP JPY CHF CAD AUD NZD SEK NOK DKK PLN CZK HUF TRY ILS ZAR INR CNY CNH HKD
    SGD KRW TWD THB MYR IDR PHP MXN BRL CLP COP AED SAR""".split()  # noqa: SIM905
_PAIR = re.compile("(?:{0})[/._-]?({0})(?:=X| Curncy)?|({0})=X".format("|".join(CODES)))
_HUNDREDTHS = {"GBp": "GBP", "ZAc": "ZAR", "ILA": "ILS", "USX": "USD"}
_OTHER_SPELLINGS = {"GBX": "GBp", "ZAC": "ZAc", "ZAX": "ZAc", "ILX": "ILA", "RMB": "CNY"}
_SMALL_SPELLINGS = {"GBx": "GBp", "USd": "USX", "ZAr": "ZAc", "ILs": "ILA", "ILa": "ILA"}
_SPELLINGS = ("{}{}", "{}/{}", "{}{}=X", "{}.{}", "{}-{}", "{}_{}", "{}{} Curncy")
_CROSSED_THROUGH = ("USD", "EUR")
_QUOTED_FIRST = ("EUR", "GBP", "AUD", "NZD", "USD", "CAD", "CHF")  # by the market's convention


def read_currency(given: object, reason: str) -> str | None:
    """
    >>> [read_currency(code, "bad_position") for code in ("usd", "GBp", "GBX", "gbp")]
    ['USD', 'GBp', 'GBp', 'GBP']
    """
    if given is None:
        return None
    text = given.strip() if isinstance(given, str) else ""
    code = text.upper()
    if text[:2].isupper() and text[2:].islower():  # a small last letter marks hundredths
        code = text if text in _HUNDREDTHS else _SMALL_SPELLINGS.get(text, "")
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


def quote_of_pair(symbol: str) -> str | None:
    """The currency that the price of an exchange rate is in.

    >>> [quote_of_pair(symbol) for symbol in ("USD/JPY", "JPY=X", "EURUSD=X", "IBM")]
    ['JPY', 'JPY', 'USD', None]
    """
    match = _PAIR.fullmatch(symbol)
    return match[1] or match[2] if match else None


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
