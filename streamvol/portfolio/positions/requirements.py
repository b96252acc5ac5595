"""Which symbols a book needs: those that it names, and those that currencies and settings add."""

from collections.abc import Container, Iterator
from typing import NamedTuple

from streamvol.market.patterns import first_match
from streamvol.market.wire.rejections import Rejection
from streamvol.portfolio.positions.currencies import pair_name, rate_symbols, routes, whole_currency
from streamvol.portfolio.positions.holding import OPTIONS, Holding
from streamvol.portfolio.positions.message import Positions, sole_currency
from streamvol.portfolio.settings import PortfolioSettings


class SymbolTerms(NamedTuple):
    """What the settings say of a symbol that is held."""

    absolute: bool
    implied: str | None
    quote_currency: str | None
    dividend_yield: float


def terms_of(symbol: str, settings: PortfolioSettings) -> SymbolTerms:
    patterns = settings.symbol_settings
    own = patterns[pattern] if patterns and (pattern := first_match(symbol, patterns)) else {}
    currency = own.get("quote_currency", settings.quote_currency)
    return SymbolTerms(
        own.get("returns", settings.returns) == "absolute",
        own.get("implied", settings.implied) or None,
        currency and (currency if currency in ("GBp", "ZAc") else currency.upper()),
        float(own.get("dividend_yield", settings.dividend_yield)),
    )


def quote_currency_of(held: Holding, settings: PortfolioSettings) -> str | None:
    """That of a position's prices. None for the book's own."""
    quoted = terms_of(held.symbol, settings).quote_currency if held.symbol else None
    return (held.currency or quoted) if held.type == "bond" else (quoted or held.currency)


def currency_of(book: Positions, settings: PortfolioSettings) -> str | None:
    """Its own, or else that of its positions. If they have several, this raises a Rejection."""
    return book.currency or sole_currency(currencies_of(book, settings))


def factors_of(book: Positions, settings: PortfolioSettings) -> tuple[str, ...]:
    """Every symbol that its figures could use, with each spelling of its exchange rates."""
    names = list(book.symbols)
    if underlyings := [held.symbol for held in book.holdings if held.type in OPTIONS]:
        names += filter(None, (terms_of(symbol, settings).implied for symbol in underlyings))
        names += [settings.rate] if isinstance(settings.rate, str) else []
    for foreign in _foreign(book, settings):
        names += rate_symbols(foreign, book.currency or "")
    names += (symbol for scenario in settings.scenarios.values() for symbol in scenario.shocks)
    return tuple(dict.fromkeys(names))


def missing_rates(
    book: Positions, settings: PortfolioSettings, symbols: Container[str]
) -> list[str]:
    """The exchange rates that a book needs and that these symbols do not give, such as USDJPY."""
    return [
        pair_name(foreign, book.currency or "")
        for foreign in _foreign(book, settings)
        if not any(
            all(any(name in symbols for name, _ in step) for step in route)
            for route in routes(foreign, book.currency or "")
        )
    ]


def check_against_settings(book: Positions, settings: PortfolioSettings) -> None:
    """Raise a Rejection for what only the settings show to be wrong."""
    try:
        currency_of(book, settings)
        for held in book.holdings:
            if not held.symbol or held.type == "bond":
                continue
            absolute = terms_of(held.symbol, settings).absolute
            if absolute and held.value:
                detail = "it moves by absolute changes, so give a `quantity`, or for a yield `dv01`"
                raise Rejection("bad_position", f"{held.symbol!r}: {detail}")
            if not absolute and held.strike is not None and held.strike <= 0:
                raise Rejection("bad_position", f"{held.symbol!r}: `strike` must be positive")
        settings.check_scenarios(book.limits)
    except Rejection as why:
        raise Rejection(why.reason, f"portfolio {book.portfolio!r}: {why.detail}") from None


def currencies_of(book: Positions, settings: PortfolioSettings) -> Iterator[str]:
    for held in book.holdings:
        if not (held.fx or held.is_empty):
            yield from filter(None, (held.currency, quote_currency_of(held, settings)))


def _foreign(book: Positions, settings: PortfolioSettings) -> list[str]:
    if book.currency is None:
        return []
    return sorted(
        {whole_currency(code)[0] for code in currencies_of(book, settings)} - {book.currency}
    )
