"""One day of a book as the event that is published, and the alerts that it calls for."""

import math
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple, get_args

import msgspec
import numpy as np

from streamvol.engine.events import known
from streamvol.engine.settings import EngineSettings
from streamvol.market.times import to_date
from streamvol.portfolio.events import (
    AlertKind,
    Contribution,
    PortfolioAlert,
    PortfolioRisk,
)
from streamvol.portfolio.factors.table import FactorTable
from streamvol.portfolio.risk import measure
from streamvol.portfolio.state.published import PublishedDay, PublishedDays
from streamvol.portfolio.valuation import Valuation
from streamvol.stats.var_tests import Zone

_NAMES_SHOWN = 5
_ZONES = get_args(Zone)
_encode = msgspec.msgpack.Encoder(enc_hook=vars).encode


class DayFigures(NamedTuple):
    """A day that has been computed. It is published unless its digest is the last revision's."""

    entry: PublishedDay
    fields: dict[str, Any]  # of the event

    def event(self, portfolio: str) -> PortfolioRisk:
        date, revision = to_date(self.entry.day), self.entry.revision
        name = f"{portfolio}/{date}/portfolio/{revision}"
        return PortfolioRisk(
            id=name, portfolio=portfolio, as_of=date, revision=revision, **self.fields
        )


def day_figures(
    settings: EngineSettings,
    table: FactorTable,
    published: PublishedDays,
    today: Valuation,
    previous: PublishedDay | None,
    pnl: float,
) -> DayFigures:
    """A function of the positions, the members' rows up to the day, and the book's earlier days."""
    book, level = today.positions, settings.alert_level
    measured = measure(settings, today, table)
    var = next((r.var for r in measured.risk if (r.days, r.level) == (1, level)), math.nan)
    var_before = previous.var if previous else math.nan
    basel = published.basel(today.day, pnl, var_before, level)
    fields: dict[str, Any] = {
        "status": "partial" if today.doubts else "warming_up" if measured.warming_up else "ok",
        "value": today.net,
        "gross": today.gross,
        "pnl": known(pnl),
        "proxied": measured.proxied,
        "risk": measured.risk,
        "level": level,
        "stressed": measured.stressed,
        "limit": book.limit,
        "breach": -pnl > var_before,
        "basel": basel,
    }
    if today.doubts:
        stale, unmeasured = today.stale, today.unmeasured
        fields["stale"], fields["missing"] = today.names(stale), today.names(today.missing)
        fields["stale_share"] = today.share(book.touched_by(stale) & ~unmeasured)
        fields["missing_share"] = today.share(unmeasured)
    values = np.bincount(book.symbol, today.values).tolist()
    parts = np.bincount(book.symbol, measured.contributions).tolist()
    by_member = list(map(Contribution, book.members, values, parts))
    if book.has_fx or today.doubts:
        by_member = [by_member[i] for i in dict.fromkeys(book.symbol[~today.unmeasured].tolist())]
    contributions = tuple(by_member)
    # The VaR of the day before is not in the event, but later days' Basel counts read it.
    digest = zlib.crc32(_encode((fields, known(var_before), contributions)))
    fields["contributions"] = contributions
    entry = _next_revision(
        published,
        today.day,
        digest=digest,
        pnl=pnl,
        var=var,
        var_before=var_before,
        doubts=today.doubts,
        zone=_ZONES.index(basel.zone) if basel else 0,
        over_limit=book.limit is not None and var > book.limit,
    )
    return DayFigures(entry, fields)


def withdrawal(settings: EngineSettings, published: PublishedDays, day: int) -> DayFigures:
    entry = _next_revision(published, day, withdrawn=True)
    return DayFigures(entry, {"status": "withdrawn", "level": settings.alert_level})


def _next_revision(published: PublishedDays, day: int, **fields: Any) -> PublishedDay:
    if last := published.on(day):
        return PublishedDay(day, last.revision + 1, alerts=last.alerts, **fields)
    return PublishedDay(day, 0, **fields)


def alert(portfolio: str, day: int, kind: AlertKind, detail: str, **figures: Any) -> PortfolioAlert:
    date = to_date(day)
    name = f"{portfolio}/{date}/portfolio_alert/{kind}"
    return PortfolioAlert(
        id=name, portfolio=portfolio, as_of=date, kind=kind, detail=detail, **figures
    )


def day_alerts(
    event: PortfolioRisk, entry: PublishedDay, previous: PublishedDay | None
) -> Iterator[tuple[AlertKind, str, dict[str, Any]]]:
    """Each with its sentence and figures. A state, such as a passed limit, alerts as it begins."""
    previous = previous or PublishedDay(entry.day)
    level = f"{event.level * 100:g}%"
    judged = {"level": event.level, "var": known(entry.var_before), "loss": known(-entry.pnl)}
    if entry.breach:
        loss, var = money(-entry.pnl), money(entry.var_before)
        yield "breach", f"The day's loss of {loss} passed the {level} VaR of {var}.", judged
    elif entry.has_raised("breach") or entry.has_raised("intraday_breach"):
        yield "breach_cleared", f"At the close, the day's loss is within the {level} VaR.", judged
    if event.limit and entry.over_limit and not previous.over_limit:
        detail = f"The {level} VaR of {money(entry.var)} is over the limit of {money(event.limit)}."
        yield "limit", detail, {"level": event.level, "var": entry.var, "limit": event.limit}
    if event.basel and entry.zone > previous.zone:
        basel = event.basel
        breaches = f"{basel.breaches} breach" + "es" * (basel.breaches != 1)
        days = f"{basel.days} day" + "s" * (basel.days != 1)
        detail = f"The Basel zone is {basel.zone}: {breaches} in {days}."
        yield "zone", detail, {"level": event.level}
    if entry.doubts > previous.doubts:
        stale = f"Stale, {event.stale_share:.0%} of the book: {listed(event.stale)}."
        missing = (
            f"Not in the risk, {event.missing_share:.0%} of the book: {listed(event.missing)}."
        )
        yield (
            "incomplete",
            f"{missing * bool(event.missing)} {stale * bool(event.stale)}".strip(),
            {},
        )


def money(amount: float) -> str:
    """Enough digits for a book that is counted in yen or in bitcoin.

    >>> money(1410.2), money(0.012345)
    ('1,410', '0.01235')
    """
    return f"{amount:z,.0f}" if abs(amount) >= 1000 else f"{amount:z.4g}"


def listed(names: tuple[str, ...]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")
