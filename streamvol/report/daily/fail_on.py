"""`--fail-on`: the findings that make a daily job's exit status say so."""

import datetime as dt
from collections.abc import Collection, Iterator, Mapping, Sequence

from streamvol.engine.events import Forecast
from streamvol.errors import InputError
from streamvol.market.calendars import Calendar, Calendars
from streamvol.portfolio.events import PortfolioAlert, PortfolioRisk

EXIT_STATUS = 3  # 1 is a failure, and 2 unusable input
KINDS = ("limit", "amber", "breach", "missing", "stale", "proxied", "warning", "fall", "late")
Finding = tuple[str, str]  # a kind, and the symbol or portfolio


def parse_kinds(texts: Sequence[str]) -> set[str]:
    """
    >>> sorted(parse_kinds(["limit, missing", "late"]))
    ['late', 'limit', 'missing']
    """
    kinds = {word.strip().lower() for text in texts for word in text.split(",")}
    if unknown := sorted(kinds - {*KINDS, "any"}):
        raise InputError(f"--fail-on has no {unknown[0]!r}: its kinds are {', '.join(KINDS)}, any")
    return set(KINDS) if "any" in kinds else kinds


def of_book(
    event: PortfolioRisk, alerts: Collection[PortfolioAlert], calendars: Calendars, now: int
) -> Iterator[Finding]:
    """With trades that were tried, the limits are judged as they would then stand."""
    states = {limit.state for limit in (event.what_if or event).limits}
    own = [calendars.for_symbol(part.symbol) for part in event.contributions if now]
    found = {
        "limit": "red" in states,
        "amber": states & {"amber", "red"},
        "breach": event.breach,
        "missing": event.missing,
        "stale": event.stale,
        "proxied": event.proxied,
        "warning": event.warnings,
        "fall": any(alert.kind == "var_fall" for alert in alerts),
        "late": own and all(_is_late(event.as_of, calendar, now) for calendar in own),
    }
    return ((kind, event.portfolio) for kind, holds in found.items() if holds)


def of_symbols(
    forecasts: Mapping[str, Forecast | None], calendars: Calendars, now: int
) -> Iterator[Finding]:
    newest = max((each.as_of for each in forecasts.values() if each), default=dt.date.min)
    for symbol, forecast in forecasts.items():
        if forecast is None or forecast.variance is None:
            yield "missing", symbol
            continue
        found = {
            "stale": forecast.target <= newest or forecast.status == "halted",
            "warning": forecast.warnings,
            "late": now and _is_late(forecast.as_of, calendars.for_symbol(symbol), now),
        }
        yield from ((kind, symbol) for kind, holds in found.items() if holds)


def _is_late(as_of: dt.date, calendar: Calendar, now: int) -> bool:
    """Whether a later trading day has ended by this instant."""
    return calendar.deadline(calendar.next_days(as_of, 1)[0]) < now


def sentence(kinds: Collection[str], findings: Sequence[Finding]) -> str | None:
    """What to say as the job fails. None if it need not."""
    names: dict[str, list[str]] = {}
    for kind, name in findings:
        if kind in kinds:
            names.setdefault(kind, []).append(repr(name))
    clauses = [
        f"{kind} ({', '.join(found[:5])}{', ...' * (len(found) > 5)})"
        for kind, found in names.items()
    ]
    return f"Failed on {', '.join(clauses)}" if clauses else None
