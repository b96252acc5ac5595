"""Forecasts as short tables for a person."""

import math
from collections.abc import Iterable, Iterator, Sequence

from streamvol.engine.events import Forecast, Risk
from streamvol.engine.settings import EngineSettings
from streamvol.portfolio.events import MoneyRisk, PortfolioRisk
from streamvol.portfolio.wording import money
from streamvol.report.blocks import Block, Paragraph
from streamvol.report.doubts import in_brief
from streamvol.report.forecast.rows import MainRisk, book_warnings
from streamvol.report.tables import MISSING, Table, figure, loss_figure, risk_name

_LEGENDS = {
    "log": "Volatility is annualized. VaR and ES are losses, as a share of the position's value.",
    "absolute": "Figures with no % are in the series' own units: its volatility over a year, and "
    "how far it may move against the position. A long one loses by a fall.",
}


def blocks(events: Sequence[Forecast | PortfolioRisk], settings: EngineSettings) -> Iterator[Block]:
    """One level and the next day, and more only where the user has asked for more."""
    forecasts = [event for event in events if isinstance(event, Forecast)]
    if forecasts:
        yield _symbols(forecasts, settings)
    kinds = {forecast.returns for forecast in forecasts}
    yield from (Paragraph(legend) for kind, legend in _LEGENDS.items() if kind in kinds)
    latest = {forecast.symbol: forecast for forecast in forecasts}
    yield from (Paragraph(sentence) for each in latest.values() for sentence in _adjusted(each))
    if books := [event for event in events if isinstance(event, PortfolioRisk)]:
        yield _books(books, "levels" in settings.model_fields_set)
        yield Paragraph("A portfolio's figures are money.")


def _symbols(forecasts: Iterable[Forecast], settings: EngineSettings) -> Table:
    asked, main_risk = settings.model_fields_set, MainRisk(settings)
    horizons = [days for days in settings.horizons if days > 1 and "horizons" in asked]
    rows = []
    for forecast in forecasts:
        main = main_risk(forecast)
        level = main.level if main and "levels" not in asked else None
        others = [r for r in forecast.risk if r != main and level in (None, r.level)]
        volatilities = [_volatility(forecast, days) for days in (1, *horizons)]
        first = [forecast.symbol, str(forecast.target), forecast.model, *volatilities]
        rows.append([*first, *_risk(main), _remarks(forecast)])
        rows += ([*[""] * len(first), *_risk(risk), ""] for risk in others)
    header = ["Symbol", "For", "Model", "Volatility", *(f"{days} days" for days in horizons)]
    header += ["Level", "VaR", "ES", "Warnings"]
    return Table("", header, rows, prose=(1, 2, len(header) - 1))


def _books(books: Iterable[PortfolioRisk], every_level: bool) -> Table:
    rows = []
    for book in books:
        main = book.daily_risk(book.level)
        others = [r for r in book.risk if r != main and (every_level or r.level == book.level)]
        name = book.portfolio + f" ({book.currency})" * bool(book.currency)
        first = [name, str(book.as_of), money(book.value), money(book.gross)]
        remarks = ["warming up"] * (book.status == "warming_up") + book_warnings(book)
        rows.append([*first, *_money_risk(main), ", ".join(remarks) or "none"])
        rows += ([*[""] * len(first), *_money_risk(risk), ""] for risk in others)
    header = ["Portfolio", "As of", "Value", "Gross", "Level", "VaR", "ES", "Warnings"]
    return Table("", header, rows, prose=(1, len(header) - 1))


def _money_risk(risk: MoneyRisk | None) -> list[str]:
    if risk is None:
        return [MISSING] * 3
    return [risk_name(risk.level, risk.days), money(risk.var), money(risk.es)]


def _volatility(forecast: Forecast, days: int) -> str:
    """Annualized, over the next `days`."""
    averages = {1: forecast.variance} | {h.days: h.average_variance for h in forecast.horizons}
    annualized, average = forecast.volatility_annualized, averages.get(days)
    if not (annualized and average and forecast.variance):
        return MISSING
    form = ".4g" if forecast.returns == "absolute" else ".1%"
    return figure(annualized * math.sqrt(average / forecast.variance), form)


def _risk(risk: Risk | None) -> list[str]:
    if risk is None:
        return [MISSING] * 3
    name = risk_name(risk.level, risk.days, risk.position)
    return [name, loss_figure(risk.var_fraction, risk.var), loss_figure(risk.es_fraction, risk.es)]


def _adjusted(forecast: Forecast) -> Iterator[str]:
    for each in forecast.adjustments:
        source = f"{'implied volatility' if each.kind == 'implied' else each.kind} {each.symbol}"
        if each.date is None:
            yield f"{forecast.symbol}: its {source} has no close in time, and changes nothing."
        else:
            change = f"changes the volatility by {math.sqrt(each.multiplier) - 1:+z.1%}"
            yield f"{forecast.symbol}: its {source} of {each.date} {change}."


def _remarks(forecast: Forecast) -> str:
    status = [] if forecast.status == "ok" else [forecast.status.replace("_", " ")]
    announcement = ["announcement"] if forecast.announcement else []
    return ", ".join([*status, *announcement, *map(in_brief, forecast.warnings)]) or "none"
