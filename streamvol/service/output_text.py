"""Published messages for people: as sentences, or as a table in CSV."""

import json
import logging
from collections.abc import Iterable, Iterator
from itertools import groupby, tee
from typing import TextIO

from pydantic import ValidationError

from streamvol.engine.events import Event, Forecast, Nowcast
from streamvol.engine.settings import EngineSettings
from streamvol.event_reader import UnknownEvent, parse_event
from streamvol.portfolio.events import PortfolioEvent, PortfolioNowcast, PortfolioRisk
from streamvol.report.as_csv import CsvWriter
from streamvol.report.doubts import in_brief as doubt_in_brief
from streamvol.report.forecast.rows import Row, book_warnings, columns_of, rows_of
from streamvol.service.alerts.text import describe

log = logging.getLogger(__name__)

_Daily = Forecast | PortfolioRisk


def in_brief(message: bytes) -> str:
    """One line, which no user's text can break or colour."""
    text = message.decode(errors="replace")
    try:
        event = parse_event(message)
        if not isinstance(event, UnknownEvent):
            text = _describe(event)
        elif event.type == "rejected":
            text = "Rejected {id} ({reason}): {detail}".format_map(event.model_dump())
    except (ValidationError, KeyError):
        pass
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def _describe(event: Event | PortfolioEvent) -> str:
    if isinstance(event, Forecast):
        figures = [f"{event.model}, {event.status}"]
        if event.volatility_annualized is not None:
            figures.append(f"volatility {_move(event.volatility_annualized, event.returns, 1)}")
        if risks := [risk for risk in event.risk if risk.days == 1]:
            risk = max(risks, key=lambda risk: risk.level)
            shares = f"VaR {risk.var:.4g}, ES {risk.es:.4g}"
            if event.returns == "log":
                shares = f"VaR {risk.var_fraction:.2%}, ES {risk.es_fraction:.2%}"
            figures.append(
                f"{100 * risk.level:g}% {shares}" + " (short)" * (risk.position == "short")
            )
        figures += map(doubt_in_brief, event.warnings)
        return f"{event.symbol} for {event.target}: {_listed(figures, event.revision)}"
    if isinstance(event, PortfolioRisk):
        figures = [event.status]
        if money := event.daily_risk(event.level):
            figures.append(f"value {event.value:,.2f} {event.currency or ''}".strip())
            figures.append(f"{100 * money.level:g}% VaR {money.var:,.2f}, ES {money.es:,.2f}")
        figures += book_warnings(event)
        return f"Portfolio {event.portfolio} on {event.as_of}: {_listed(figures, event.revision)}"
    if isinstance(event, Nowcast):
        volatility = _move(event.realized_volatility, event.returns, 2)
        so_far = f"price {event.price:g}, volatility so far {volatility}"
        return f"{event.symbol} at {event.ts:%Y-%m-%d %H:%M} UTC: {so_far}"
    if isinstance(event, PortfolioNowcast):
        so_far = f"{'loss' if event.pnl < 0 else 'gain'} so far {abs(event.pnl):,.2f}"
        if event.var is not None:
            so_far += f", against a {100 * event.level:g}% VaR of {event.var:,.2f}"
        return f"Portfolio {event.portfolio} at {event.ts:%Y-%m-%d %H:%M} UTC: {so_far}"
    return describe(event)


def _move(size: float, returns: str, decimals: int) -> str:
    """A series of absolute changes has its own units."""
    return f"{size:.{decimals}%}" if returns == "log" else f"{size:.4g}"


def _listed(figures: list[str], revision: int) -> str:
    return ", ".join([*figures, f"revision {revision}"] if revision else figures)


def write_csv(messages: Iterable[bytes], settings: EngineSettings, file: TextIO) -> None:
    """Forecasts have the columns of `streamvol forecast --csv`, and other events their fields."""
    rows = list(_rows(messages, settings))
    if not rows:
        log.warning("No message in the output topics matches")
        return
    columns = columns_of(rows)
    writer = CsvWriter(file, columns)
    for row in rows:
        writer.write(map(row.get, columns))


def _rows(messages: Iterable[bytes], settings: EngineSettings) -> Iterator[Row]:
    for is_daily, events in groupby(_parsed(messages), lambda e: isinstance(e, _Daily)):
        if is_daily:
            days, again = tee(event for event in events if isinstance(event, _Daily))
            for event, row in zip(days, rows_of(again, settings), strict=True):
                yield row | {"revision": event.revision}
        else:
            for fields in (event.model_dump(mode="json") for event in events):
                yield {
                    k: json.dumps(v) if isinstance(v, dict | list) else v for k, v in fields.items()
                }


def _parsed(messages: Iterable[bytes]) -> Iterator[Event | PortfolioEvent | UnknownEvent]:
    for message in messages:
        try:
            yield parse_event(message)
        except ValidationError:
            log.warning("Left out a message that is not one of ours: %r", message[:100])
