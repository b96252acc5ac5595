"""The back-test of one portfolio: its verdict, its tables and its chart."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from streamvol.arrays import Floats
from streamvol.portfolio.events import PortfolioRisk
from streamvol.portfolio.wording import listed, money
from streamvol.report import charts
from streamvol.report.as_json import simple
from streamvol.report.backtest.verdict import Rating
from streamvol.report.blocks import Block, Headline, Paragraph, Points
from streamvol.report.coverage import (
    BreachedDay,
    breach_table,
    breaches_of,
    not_tested,
    p_of,
    traffic_light,
)
from streamvol.report.tables import Table, joined, p_clause, percent
from streamvol.stats.basics import Outcome
from streamvol.stats.var_tests import BASEL_DAYS, Zone

_SIGNIFICANT, _STRONG = 0.05, 0.01
_OFTEN = 0.1  # of the days
_CONTRIBUTIONS_SHOWN = 15
_FAULTS = {
    "Basel": "the last 250 days are in Basel's red zone",
    "Clusters": "breaches came in clusters",
    "ES": "the ES was too small",
    "Missing": "positions were often left out of the risk",
    "Stale": "prices were often stale",
    "Doubted days": "some prices are in doubt",
}


@dataclass(frozen=True)
class MoneyCheck:
    """One holding period and level. Periods of several days do not overlap."""

    days: int
    level: float
    periods: int
    breaches: int
    expected: float
    kupiec: Outcome
    independence: Outcome
    shortfall: Outcome
    basel_zone: Zone  # of the last 250 periods


@dataclass(frozen=True)
class PortfolioBacktest:
    """What `backtest_portfolios` found. The back-test's report shows it before the symbols."""

    portfolio: str
    level: float
    dates: list[dt.date]
    pnl: Floats
    var: Floats  # as published the day before
    checks: list[MoneyCheck]
    days_missing: dict[str, int]  # by member
    days_stale: dict[str, int]
    days_over_limit: int
    latest: PortfolioRisk | None
    doubted: list[tuple[dt.date, str]]  # scored days on which a member's price is in doubt

    @property
    def rating(self) -> Rating:
        tones = {tone for _, tone, _ in self._points()}
        if "bad" in tones:
            return "fail"
        if len(self.dates) < BASEL_DAYS:
            return "inconclusive"
        return "caution" if "caution" in tones else "pass"

    @property
    def headline(self) -> str:
        var, days = f"the {percent(self.level)} VaR", len(self.dates)
        count = f"{len(self.breaches):,} of {days:,} days"
        expected = f"{days * (1 - self.level):.1f} were expected"
        if self.rating == "fail":
            return f"Do not rely on it here: {var} was breached on {count}, where {expected}."
        if self.rating == "inconclusive":
            return f"Too early to tell: {days} days were scored, and a verdict needs {BASEL_DAYS}."
        if self.rating == "pass":
            return f"It would have worked: {var} held, with breaches on {count}, where {expected}."
        rate = "too often" if len(self.breaches) > days * (1 - self.level) else "too seldom"
        faults = {"VaR": f"{var} was breached {rate}", **_FAULTS}
        found = [faults[topic] for topic, tone, _ in self._points() if tone == "caution"]
        return f"Use with care: {joined(found)}."

    @property
    def breaches(self) -> list[BreachedDay]:
        return breaches_of(self.dates, -self.pnl, self.var)

    @property
    def span(self) -> str:
        dates = f", {self.dates[0]} to {self.dates[-1]}" if self.dates else ""
        currency = f", in {self.latest.currency}" if self.latest and self.latest.currency else ""
        return f"{len(self.dates):,} days scored{dates}{currency}"

    def to_dict(self) -> dict[str, Any]:
        found: dict[str, Any] = simple(
            {
                "rating": self.rating,
                "level": self.level,
                "headline": self.headline,
                "risk": [simple(c) | {"not_tested": not_tested(c)} for c in self.checks],
                "breaches": self.breaches,
                "days_missing": self.days_missing,
                "days_stale": self.days_stale,
                "days_over_limit": self.days_over_limit,
                "doubted_days": [{"date": d, "symbol": s} for d, s in self.doubted],
                "latest": self.latest and self.latest.model_dump(mode="json"),
                "daily": {"date": self.dates, "pnl": self.pnl, "var": self.var},
            }
        )
        return found

    def blocks(self, most_breaches: int | None = None) -> list[Block]:
        blocks: list[Block] = [
            Paragraph(f"Portfolio {self.portfolio}: {self.span}"),
            Headline(self.rating, self.headline, Points(self._points())),
        ]
        if self.checks:
            blocks.append(self._checks_table())
        if self.breaches:
            blocks.append(breach_table(self.breaches, self.level, money, most_breaches))
        if self.latest and self.latest.contributions:
            blocks.append(_contributions_table(self.latest))
        return blocks

    def panel(self) -> charts.Panel:
        breached = np.flatnonzero(-self.pnl > self.var)
        when = [self.dates[day] for day in breached]
        traces = [
            charts.line("profit and loss", self.dates, self.pnl, charts.FAINT),
            charts.line("VaR", self.dates, -self.var, charts.ACCENT),
            charts.markers("breach", when, self.pnl[breached], charts.BAD),
        ]
        title = f"{self.portfolio}: profit and loss against the {percent(self.level)} VaR"
        return charts.Panel(title, traces, ",.4~r")

    def _points(self) -> list[tuple[str, str, str]]:
        days = len(self.dates)
        if not days:
            why = "no member has a forecast on two days on or after the positions' date"
            return [("VaR", "neutral", f"No day could be scored: {why}.")]
        check = next(c for c in self.checks if (c.days, c.level) == (1, self.level))
        p_value, tone = check.kupiec.p_value, "good"
        if p_value < _SIGNIFICANT:
            tone = "bad" if check.breaches > check.expected and p_value < _STRONG else "caution"
        sentence = (
            f"The {percent(self.level)} VaR was breached on {check.breaches} of {days:,} days, "
            f"where {check.expected:.1f} were expected (Kupiec {p_clause(p_value, tested=True)})."
        )
        points = [("VaR", tone, sentence)]
        if traffic_light(check) == "red":
            points.append(("Basel", "caution", f"The last {BASEL_DAYS} days are in the red zone."))
        for topic, outcome, finding in (
            ("Clusters", check.independence, "Breaches came on consecutive days too often"),
            ("ES", check.shortfall, "The losses on breach days were larger than the ES"),
        ):
            if outcome.p_value < _SIGNIFICANT:
                points.append((topic, "caution", f"{finding} ({p_clause(outcome.p_value)})."))
        for topic, counts, state in (
            ("Missing", self.days_missing, "Left out of the risk, for want of a forecast"),
            ("Stale", self.days_stale, "Counted at an earlier price"),
        ):
            if counts:
                worst = sorted(counts, key=lambda symbol: -counts[symbol])
                names = listed(tuple(f"{symbol} on {counts[symbol]:,} days" for symbol in worst))
                tone = "caution" if counts[worst[0]] > _OFTEN * days else "neutral"
                points.append((topic, tone, f"{state}: {names}."))
        if self.doubted:
            names = listed(tuple(f"{symbol} on {date}" for date, symbol in self.doubted))
            points.append(("Doubted days", "caution", f"These prices are in doubt: {names}."))
        if self.days_over_limit:
            sentence = f"The book was over a limit on {self.days_over_limit:,} days."
            points.append(("Limit", "neutral", sentence))
        return points

    def _checks_table(self) -> Table:
        header = "Level", "Days", "Periods", "Breaches", "Expected", "Kupiec p", "Clusters p"
        rows = [
            (
                percent(check.level),
                *(f"{count:,}" for count in (check.days, check.periods, check.breaches)),
                f"{check.expected:.1f}",
                *(p_of(check, test) for test in ("kupiec", "independence", "shortfall")),
                traffic_light(check),
            )
            for check in self.checks
        ]
        note = "A small p speaks against the figure."
        if self.checks[-1].days > 1:
            note += " A period's loss is the sum of its days', with any trades made during it."
        return Table("VaR and ES", (*header, "ES p", "Basel"), rows, note)


def overview(books: Sequence[PortfolioBacktest]) -> Table:
    rows = [
        [
            book.portfolio,
            book.rating,
            f"{len(book.dates):,}",
            f"{len(book.breaches):,} / {len(book.dates) * (1 - book.level):.0f}",
        ]
        for book in books
    ]
    note = "Breaches of the one-day VaR are seen / expected."
    return Table("Portfolios", ["Portfolio", "Verdict", "Days", "Breaches"], rows, note, prose=(1,))


def _contributions_table(event: PortfolioRisk) -> Table:
    largest = sorted(event.contributions, key=lambda part: -abs(part.es))
    rows = [(p.symbol, money(p.value), money(p.es)) for p in largest[:_CONTRIBUTIONS_SHOWN]]
    if rest := largest[_CONTRIBUTIONS_SHOWN:]:
        value, es = sum(part.value for part in rest), sum(part.es for part in rest)
        rows.append((f"{len(rest)} others", money(value), money(es)))
    note = ""
    if total := event.daily_risk(event.level):
        note = f"In all: VaR {money(total.var)}, ES {money(total.es)}."
    if event.stressed:
        stressed = next(row for row in event.stressed.risk if row.level == event.level)
        note += (
            f" On the days of {event.stressed.start} to {event.stressed.end}: "
            f"VaR {money(stressed.var)}, ES {money(stressed.es)}."
        )
    title = f"Positions on {event.as_of}"
    return Table(title, ("Symbol", "Value", f"Part of the {percent(event.level)} ES"), rows, note)
