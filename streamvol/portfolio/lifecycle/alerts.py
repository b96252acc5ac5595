"""The alerts that a book's day calls for."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from streamvol.engine.events import known
from streamvol.market.times import NEVER, to_date
from streamvol.portfolio.events import AlertKind, PortfolioAlert, PortfolioRisk
from streamvol.portfolio.figures.doubts import OF_POSITIONS
from streamvol.portfolio.state.published import PublishedDay
from streamvol.portfolio.valuation.valuation import Valuation
from streamvol.portfolio.wording import listed, money

_GREAT_FALL = 0.5  # of the VaR, with new positions


class Notice(NamedTuple):
    """An alert that is due, unless its day has had one of its kind."""

    kind: AlertKind
    detail: str
    figures: dict[str, Any] = {}  # noqa: RUF012


def alert(
    portfolio: str, day: int, kind: str, detail: str, lives: int = 0, **figures: Any
) -> PortfolioAlert:
    """`lives` is how often the book has been dropped before."""
    date = to_date(day)
    name = f"{portfolio}/{date}/portfolio_alert/{kind}{id_suffix(lives)}"
    return PortfolioAlert(
        id=name, portfolio=portfolio, as_of=date, kind=kind, detail=detail, **figures
    )


def id_suffix(lives: int) -> str:
    return f".{lives}" if lives else ""


def day_notices(
    event: PortfolioRisk, entry: PublishedDay, previous: PublishedDay | None
) -> Iterator[Notice]:
    """Those of any day, old or new. A state, such as a worse zone, alerts as it begins."""
    previous = previous or PublishedDay(entry.day)
    level = f"{event.level * 100:g}%"
    judged = {"level": event.level, "var": known(entry.var_before), "loss": known(-entry.pnl)}
    if entry.breach:
        loss, var = money(-entry.pnl), money(entry.var_before)
        yield Notice("breach", f"The day's loss of {loss} passed the {level} VaR of {var}.", judged)
    elif entry.has_raised("breach") or entry.has_raised("intraday_breach"):
        detail = f"At the close, the day's loss is within the {level} VaR."
        yield Notice("breach_cleared", detail, judged)
    if (basel := event.basel) and entry.zone > previous.zone:
        detail = f"The Basel zone is {basel.zone}: {basel.breaches} breaches in {basel.days} days."
        yield Notice("zone", detail, {"level": event.level})
    if entry.doubts > previous.doubts:
        stale = f"Stale, {event.stale_share:.0%} of the book: {listed(event.stale)}."
        missing = (
            f"Not in the risk, {event.missing_share:.0%} of the book: {listed(event.missing)}."
        )
        detail = f"{missing * bool(event.missing)} {stale * bool(event.stale)}"
        yield Notice("incomplete", detail.strip())


def change_notices(event: PortfolioRisk, shown: PortfolioRisk | None) -> Iterator[Notice]:
    """Those of the newest day, against the event that was the newest until now."""
    old = {(each.symbol, each.kind) for each in shown.warnings} if shown else set()
    grave = (e for e in event.warnings if event.status == "doubtful" or e.kind in OF_POSITIONS)
    if new := [each for each in grave if (each.symbol, each.kind) not in old]:
        names = listed(list(dict.fromkeys(each.symbol for each in new)))
        yield Notice("warning", f"The figures are in doubt because of {names}. {new[0].detail}")
    if not (shown and shown.source and event.source):
        return
    before, now = shown.daily_risk(shown.level), event.daily_risk(event.level)
    changed = shown.source.positions != event.source.positions
    if changed and before and now and before.var > 0 and now.var < _GREAT_FALL * before.var:
        held = {each.symbol for each in event.contributions}
        gone = [each.symbol for each in shown.contributions if each.symbol not in held]
        detail = (
            f"With new positions, the VaR fell by {1 - now.var / before.var:.0%}, from "
            f"{money(before.var)} to {money(now.var)}. "
            + (f"No longer held: {listed(gone)}. " if gone else "")
            + "Positions replace the whole book, so check that none was left out."
        )
        yield Notice("var_fall", detail, {"level": event.level, "var": now.var})


def split_notices(before: Valuation, now: Valuation) -> Iterator[Notice]:
    """With no date, there is no telling whether a quantity was counted before a split or after."""
    lines = before.lines
    if not (undated := (lines.dated == NEVER) & (lines.units != 0)).any():
        return
    if len(split := np.flatnonzero(undated & before.has_split_by(now.market))):
        names = listed(list(dict.fromkeys(lines.lines[i].held.symbol for i in split.tolist())))
        detail = (
            f"{names} had a split. The positions have no date, so their quantities stay as they "
            "are. Send new ones if those were counted before it."
        )
        yield Notice("split", detail)
