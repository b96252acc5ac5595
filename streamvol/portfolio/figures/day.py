"""One day of a book, as the fields of its event: a function of positions and the factors' rows."""

import math
import zlib
from typing import Any, NamedTuple

import msgspec

from streamvol.engine.events import known
from streamvol.market.times import to_day
from streamvol.portfolio.events import MoneyRisk, Source
from streamvol.portfolio.factors.factor import MISSING
from streamvol.portfolio.figures.doubts import NEEDS_ABSOLUTE, OF_POSITIONS, proxied_of, warnings_of
from streamvol.portfolio.figures.explain import explain
from streamvol.portfolio.figures.groups import by_symbol, by_tags, greeks_by_symbol
from streamvol.portfolio.figures.limits import limit_uses, unused_limits
from streamvol.portfolio.figures.sheet import Sheet
from streamvol.portfolio.figures.stress import money_risks, named_stress, stressed_risk
from streamvol.portfolio.state.published import PublishedDay, PublishedDays
from streamvol.portfolio.valuation.lines import BookLines
from streamvol.portfolio.valuation.valuation import Valuation
from streamvol.risk.measures import ENOUGH_DATES, SMALLEST_SAMPLE, Distribution, Tail
from streamvol.risk.revalue import total
from streamvol.version import __version__

_encode = msgspec.msgpack.Encoder(enc_hook=vars).encode


class DayFigures(NamedTuple):
    fields: dict[str, Any]  # of the event
    pnl: float
    tail: Tail  # of one day, at the level of the alerts. NaN if nothing could be measured
    doubts: int  # stale and missing factors
    # Checksums: of what the day is in words and names, of its headline figures, and of the rest.
    outline: int
    digest: int
    detail_digest: int  # 0 if the rest was not computed


def day_figures(
    lines: BookLines,
    today: Sheet,
    before: Valuation | None,
    published: PublishedDays,
    in_detail: bool = True,
) -> DayFigures:
    """`before` has the positions of the book's previous day, at that day's close."""
    now, settings = today.valuation, today.valuation.market.settings
    previous, level = published.before(now.day) or PublishedDay(now.day), settings.alert_level
    pnl = _profit(before, now) if before and len(before.lines) else math.nan
    stale, missing = now.stale, now.names(MISSING) + lines.absent
    warnings, measured = warnings_of(now, unused_limits(today, lines.limits)), today.measured
    has_risk = bool(now.book.measured.any()) or not (missing or len(lines))
    tails = [measured.tail(each) for each in settings.levels]
    method = "filtered" if measured.own_dates >= SMALLEST_SAMPLE else "parametric"
    risk = money_risks(1, settings.levels, tails, method) if has_risk else []
    since = min(previous.day, now.day - 1)
    in_doubt = any(
        each.kind in NEEDS_ABSOLUTE or (each.kind not in OF_POSITIONS and to_day(each.date) > since)
        for each in warnings
    )
    status = "warming_up" if measured.own_dates < ENOUGH_DATES else "ok"
    outline: dict[str, Any] = {
        "status": "partial" if stale or missing else "doubtful" if in_doubt else status,
        "currency": lines.currency,
        "stale": stale,
        "missing": missing,
        "level": level,
        "limit": lines.limit,
        "breach": -pnl > previous.var,
        "basel": published.basel(now.day, pnl, previous.var, level),
        "children": lines.children,
    }
    contributions = measured.contributions(level)
    headline: dict[str, Any] = {
        "value": float(today.values.sum()),
        "market_value": float(now.book.market_values.sum()),
        "gross": today.gross,
        "pnl": known(pnl),
        "proxied": proxied_of(now),
        "stale_share": now.stale_share if stale else 0.0,
        "missing_share": now.share(now.unmeasured),
        "risk": risk,
        "contributions": by_symbol(now, contributions),
        "volatility": measured.distribution.volatility if has_risk else None,
        "adjustment": measured.distribution.adjustment,
        "warnings": warnings,
        "limits": limit_uses(today, lines.limits, level) if has_risk else (),
    }
    # The VaR of the day before is not in the event, but later days' Basel counts read it.
    outlined = zlib.crc32(_encode((outline, lines.checksum, lines.limits)))
    digest, detail = zlib.crc32(_encode((headline, known(previous.var))), outlined), {}
    if in_detail and has_risk:
        explained = before and not math.isnan(previous.var)
        detail = {
            "risk": [*risk, *_several_days(today, method)],
            "stressed": stressed_risk(now),
            "stress": named_stress(today),
            "groups": tuple(by_tags(today, contributions, level)),
            "greeks": greeks_by_symbol(now),
            "explain": explain(before, previous.var, today, level)
            if before and explained
            else None,
        }
    source = Source(
        version=__version__, settings=now.market.market.checksum, positions=f"{lines.checksum:08x}"
    )
    return DayFigures(
        outline | headline | detail | {"source": source},
        pnl,
        tails[settings.levels.index(level)] if has_risk else Tail(math.nan, math.nan),
        len(stale) + len(missing),
        outlined,
        digest,
        zlib.crc32(_encode(detail)) | 1 if in_detail else 0,
    )


def _profit(before: Valuation, now: Valuation) -> float:
    """An option whose price today's positions give again is valued at that."""
    same = before.lines is now.lines and now.options is None
    later = now if same else Valuation(before.lines, now.market, priced=before.day, marks=now)
    return before.gain_by(later)


def _several_days(sheet: Sheet, method: str) -> list[MoneyRisk]:
    market, measured, found = sheet.valuation.market, sheet.measured, []
    levels = market.settings.levels
    for days in market.settings.risk_days:
        if days > 1:
            profits = total(sheet.valuation.book, market.paths(days))
            paths = Distribution(profits, adjustment=measured.path_adjustment)
            tails = [measured.bounded(paths.tail(level)) for level in levels]
            found += money_risks(days, levels, tails, method)
    return found
