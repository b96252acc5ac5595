"""What the demo prints."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable

from rich.console import Console
from rich.table import Table

from streamvol.engine.events import Forecast, Switch
from streamvol.portfolio.combined import AnyEvent
from streamvol.portfolio.events import BookEvent, PortfolioAlert, PortfolioRisk
from streamvol.portfolio.wording import money
from streamvol.report.tables import percent


class DemoView:
    """Prints the notable events as they come, and the latest figures at the end."""

    def __init__(self, level: float) -> None:
        self._level = level
        self._console = Console(highlight=False, markup=False)
        self._latest: dict[str, Forecast] = {}
        self._books: dict[str, PortfolioRisk] = {}
        self._counts: Counter[tuple[str, str]] = Counter()

    def introduce(self) -> None:
        self._console.print(
            "AAPL, IBM and MSFT: real daily prices, 2004-2010 (Quandl WIKI, public domain).\n"
            "SIMULATED: made-up ticks, one a minute, 2009-2010.\n"
            "hedged: a made-up portfolio from 2007 on, long AAPL and short IBM and MSFT,\n"
            "with a put on AAPL in its last month.\n"
            "Below are each model switch, each year's last forecast and the book's breaches.\n"
        )

    def show(self, events: Iterable[AnyEvent]) -> None:
        for event in events:
            if isinstance(event, BookEvent):
                self._show_portfolio(event)
                continue
            self._counts[event.symbol, event.type] += 1
            if isinstance(event, Switch):
                text = f"{event.from_model} -> {event.to_model} ({_why(event)})"
                self._line(event.as_of, event.symbol, event.type, text, "yellow")
            elif isinstance(event, Forecast):
                self._latest[event.symbol] = event
                if event.target.year > event.as_of.year:
                    volatility, var, _ = self._figures(event)
                    text = f"volatility {volatility}, VaR {var} ({event.model})"
                    self._line(event.as_of, event.symbol, event.type, text, "")

    def summarize(self, url: str | None) -> None:
        level = percent(self._level)
        table = Table("Symbol", title="Latest forecasts", title_justify="left", box=None)
        table.add_column("Model", no_wrap=True)
        table.collapse_padding, table.pad_edge = True, False
        for heading in (
            "Volatility",
            f"VaR {level}",
            f"ES {level}",
            "Days",
            "Switches",
            "Breaches",
        ):
            table.add_column(heading, justify="right")
        for symbol, forecast in sorted(self._latest.items()):
            counts = (
                f"{self._counts[symbol, kind]:,}" for kind in ("forecast", "switch", "breach")
            )
            table.add_row(symbol, forecast.model, *self._figures(forecast), *counts)
        self._console.print()
        self._console.print(table)
        for book in self._books.values():
            self._summarize_portfolio(book)
        if url:
            crash = f"{url}/#symbol=AAPL&from=2008-08-01&to=2009-01-31"
            self._console.print(f"\nThe crash of 2008: {crash}", soft_wrap=True)
            self._console.print(f"Status page: {url}/  Metrics: {url}/metrics  Ctrl-C stops.")

    def _show_portfolio(self, event: BookEvent) -> None:
        if isinstance(event, PortfolioRisk):
            self._books[event.portfolio] = event
        elif isinstance(event, PortfolioAlert) and event.kind in ("breach", "limit"):
            self._line(event.as_of, event.portfolio, event.kind, event.detail, "red")

    def _summarize_portfolio(self, book: PortfolioRisk) -> None:
        if (total := book.daily_risk(self._level)) is None:
            return
        level, title = percent(self._level), f"Portfolio {book.portfolio}"
        table = Table("Symbol", title=title, title_justify="left", box=None)
        for heading in ("Value", f"Part of ES {level}"):
            table.add_column(heading, justify="right")
        for part in book.contributions:
            table.add_row(part.symbol, f"{part.value:,.0f}", f"{part.es:,.0f}")
        self._console.print()
        self._console.print(table)
        self._console.print(f"One-day {level} VaR {money(total.var)}, ES {money(total.es)}.")
        for each in (each for each in book.greeks if each.vega):
            greeks = f"delta {money(each.delta)}, vega {money(each.vega)}"
            self._console.print(f"{each.symbol} with its options: {greeks}.")

    def _figures(self, forecast: Forecast) -> tuple[str, ...]:
        risk = forecast.daily_risk(self._level)
        figures = (
            forecast.volatility_annualized,
            risk and risk.var_fraction,
            risk and risk.es_fraction,
        )
        return tuple("-" if figure is None else f"{figure:.1%}" for figure in figures)

    def _line(self, date: dt.date, name: str, kind: str, text: str, style: str) -> None:
        line = f"{date}  {name:<9}  {kind:<8}  {text}"
        self._console.print(line, style=style, soft_wrap=True)


def _why(switch: Switch) -> str:
    """The CGR p-value is too small in practice, so it is never shown alone."""
    if switch.p_value is None or switch.dm_p_value is None:
        return switch.reason
    return f"CGR p = {switch.p_value:.2g}, Diebold-Mariano p = {switch.dm_p_value:.2g}"
