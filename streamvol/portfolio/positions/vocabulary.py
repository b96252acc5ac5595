"""The words for a position's type and side, and the names of fields that bear on its risk."""

import unicodedata

from streamvol.portfolio.positions.fields import words_of

_TYPES = {
    "stock": "stock, stk, share, equity, equities, common, common stock, preferred, preferred "
    "stock, adr, reit, etf, etn, etp, fund, mutual fund, index, spot, crypto, coin, commodity, "
    "fx, forex, currency, cfd, linear, aktie, aktien, ord, ordinary share, margin",
    "future": "future, fut, forward, fwd, perpetual, perp",
    "call": "call, c, call option",
    "put": "put, p, put option",
    "option": "option, opt, fop, equity option, index option, future option",
    "bond": "bond, swap, irs, fixed income, bill, note, treasury",
    "cash": "cash, money market",
}
_TYPE_OF = {word: kind for kind, words in _TYPES.items() for word in words.split(", ")}
_LONG = ("long", "l", "buy", "b", "bought", "bot", "buy to open", "bto", "kauf")
_SHORT = ("short", "s", "sh", "ss", "sell", "sold", "sld", "sell short", "short sell", "short sale",
          "sell to open", "sto", "written", "verkauf", "leerverkauf", "shrt")  # fmt: skip
_SIDE_OF = dict.fromkeys(_LONG, 1) | dict.fromkeys(_SHORT, -1)

# Other names of fields, with their words joined.
SIDE_FIELDS = {"side", "direction", "longshort", "ls", "buysell", "bs", "positionside"}
CURRENCY_FIELDS = {
    "ccy", "curr", "currencycode", "quotecurrency", "localcurrency", "pricecurrency",
    "tradingcurrency", "tradecurrency", "listingcurrency",
}  # fmt: skip
OPTION_FIELDS = {
    **dict.fromkeys(("iv", "vol", "volatility", "impliedvol", "impliedvolatility"), "volatility"),
    **dict.fromkeys(("price", "premium", "mark", "markprice", "optionprice"), "price"),
    **dict.fromkeys(("style", "exercise", "exercisestyle", "exercisetype"), "style"),
}
# These say in the user's own words what a position is, which must then agree with what was read.
DESCRIBING_FIELDS = {
    "assetclass", "assettype", "assetcategory", "instrument", "instrumenttype", "kind", "product",
    "producttype", "sectype", "securitytype", "positiontype", "right", "putcall", "callput", "cp",
    "optiontype", "action", "position", "type",
}  # fmt: skip
# A field with one of these words would change the risk, unless it has the value beside it.
RISK_WORDS: dict[str, float] = {
    **dict.fromkeys(("mult", "leverage", "gearing", "delta", "ratio", "scale", "sign"), 1.0),
    **dict.fromkeys(("contractsize", "lotsize", "pointvalue", "tickvalue", "pricefactor"), 1.0),
    **dict.fromkeys(("fxrate", "exchangerate", "conversionfactor"), 1.0),
    **dict.fromkeys(("strike", "barrier", "knockout", "gamma", "vega", "coupon", "face"), 0.0),
    **dict.fromkeys(("dv01", "pv01", "bpv", "pvbp", "cs01", "duration", "short", "inverse"), 0.0),
}
# With one of these, such a word is about the issuer or the market, and not about the position.
HARMLESS_WORDS = {
    "name", "description", "id", "interest", "term", "holding", "pe", "pb", "ps", "peg", "sharpe",
    "sortino", "expense", "payout", "dividend", "quick", "current", "pricedelta", "pnl",
}  # fmt: skip
NOT_PRICED = ("warrant", "swaption", "cds", "convertible", "certificate", "turbo")


def type_of(text: str) -> str | None:
    """`option` is one whose right is not said.

    >>> type_of("Common Stock"), type_of("FUTURES"), type_of("warrant")
    ('stock', 'future', None)
    """
    words = _words(text)
    return _TYPE_OF.get(words) or _TYPE_OF.get(words.removesuffix("s"))


def side_of(text: str) -> int | None:
    """1 for long and -1 for short.

    >>> side_of("S"), side_of("SELL_SHORT"), side_of("Long"), side_of("flat")
    (-1, -1, 1, None)
    """
    return _SIDE_OF.get(_words(text))


def _words(text: str) -> str:
    return " ".join(words_of(unicodedata.normalize("NFKC", text)))


def is_qualified_stock(text: str) -> bool:
    """
    >>> is_qualified_stock("Equity - US"), is_qualified_stock("Equity swap")
    (True, False)
    """
    words = [word.removesuffix("s") for word in _words(text).split()]
    kinds = {type_of(word) for word in words} - {None}
    return kinds == {"stock"} and not any(word in NOT_PRICED or side_of(word) for word in words)
