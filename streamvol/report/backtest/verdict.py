"""The evidence in plain words: would the service have worked on this series?"""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Literal, NamedTuple

from streamvol.engine.events import DataAlert
from streamvol.models.names import ENSEMBLE
from streamvol.report.backtest.accuracy import LossTable, Score
from streamvol.report.backtest.recording import CRITERIA, SELECTED
from streamvol.report.backtest.risk import RiskCheck
from streamvol.report.backtest.special_days import AnnouncementScores, DoubtedDay, VarMove
from streamvol.report.backtest.yardsticks import EWMA, GARCH
from streamvol.report.coverage import traffic_light
from streamvol.report.doubts import is_about_data
from streamvol.report.tables import NOT_TESTED, joined, loss_figure, p_clause, percent
from streamvol.stats.var_tests import BASEL_DAYS, FEWEST_SHORTFALLS

Rating = Literal["pass", "caution", "fail", "inconclusive"]
Tone = Literal["good", "neutral", "caution", "bad"]

_SIGNIFICANT = 0.05
_STRONG = 0.01
_LARGE_QLIKE = 0.05  # about what the default bank gains on GARCH where all goes well
_DOUBTED_SHARE = 0.1  # data alerts for each scored day
_ROUGHLY_ONE = 1.1
_DATES_NAMED = 3
_ABOUT_THE_SERIES = {
    "near_zero": "log returns do not suit this series",
    "not_positive": "closes of zero or less were left out",
    "not_daily": "the closes are not daily",
}
_RANK = {"bad": 0, "caution": 1}


@dataclass(frozen=True)
class Point:
    topic: str
    tone: Tone
    summary: str  # a clause for the headline
    text: str


@dataclass(frozen=True)
class Verdict:
    rating: Rating
    headline: str
    points: list[Point]


class Evidence(NamedTuple):
    """What a verdict rests on."""

    scores: list[Score]
    tables: list[LossTable]
    checks: list[RiskCheck]
    level: float  # that of the breach alerts, the VaR that matters most
    alerts: list[DataAlert]
    switches_per_year: float
    doubted: list[DoubtedDay]
    announcements: AnnouncementScores | None
    var_moves: list[VarMove]


def judge(evidence: Evidence) -> Verdict:
    by_name, level = {score.model: score for score in evidence.scores}, evidence.level
    main = [check for check in evidence.checks if (check.days, check.level) == (1, level)]
    longer = [check for check in evidence.checks if check.days > 1 and check.level == level]
    days, both_positions = main[0].periods, len(main) > 1
    accuracy = _accuracy(by_name, days)
    points = [
        *_doubts(evidence.doubted),  # first, since they may explain the rest
        accuracy,
        *_horizons(evidence.tables),
        *(point for check in main for point in _risk(check, both_positions)),
        *(_longer_risk(check, both_positions) for check in longer),
        *_other_risk([check for check in evidence.checks if check.level != level]),
        *_announcements(evidence.announcements),
        *_var_moves(evidence.var_moves),
        _selection(by_name, evidence.switches_per_year),
        *_data(evidence.alerts, days),
    ]
    faults = sorted((p for p in points if p.tone in _RANK), key=lambda p: _RANK[p.tone])
    if faults and faults[0].tone == "bad":
        reasons = joined([p.summary for p in faults if p.tone == "bad"])
        return Verdict("fail", f"Do not rely on it here: {reasons}.", points)
    if days < BASEL_DAYS:
        headline = f"Too early to tell: {days} days were scored, and a verdict needs {BASEL_DAYS}."
        return Verdict("inconclusive", headline, points)
    if faults:
        return Verdict("caution", f"Use with care: {joined([p.summary for p in faults])}.", points)
    held = f"the {percent(level)} VaR held"
    return Verdict("pass", f"It would have worked: {accuracy.summary}, and {held}.", points)


def _accuracy(scores: dict[str, Score], days: int) -> Point:
    own = scores[SELECTED].qlike
    better: list[str] = []
    worse: list[str] = []
    sentences = []
    for name in (GARCH, EWMA):
        gap, p_value = own - scores[name].qlike, scores[name].p_vs_selected
        if p_value >= _SIGNIFICANT:
            words = "not clearly different from"
        else:
            words = "better than" if gap < 0 else "worse than"
            (better if gap < 0 else worse).append(name)
        sentences.append(f"{words} {name} (QLIKE {gap:+.3f}, {p_clause(p_value)})")
    text = f"The published forecast was {', and '.join(sentences)}."
    if worse:
        tone: Tone = "bad" if days >= BASEL_DAYS else "caution"  # a few months can be one episode
        return Point("Accuracy", tone, f"the forecast was worse than {joined(worse)}", text)
    if GARCH in better:
        return Point("Accuracy", "good", f"the forecast beat {joined(better)}", text)
    if own - scores[GARCH].qlike > _LARGE_QLIKE:  # one wild day can leave the test with no power
        return Point("Accuracy", "caution", f"the forecast may be worse than {GARCH}", text)
    return Point("Accuracy", "neutral", f"the forecast could not be told from {GARCH}", text)


def _horizons(tables: list[LossTable]) -> list[Point]:
    """A gain over one day need not last: the switch looks no further than that."""
    better: list[int] = []
    worse: list[int] = []
    longer = [table for table in tables if table.is_main and table.horizon > 1]
    for table in longer:
        own, garch = table.models[SELECTED], table.models[GARCH]
        if own["p_vs_garch"] < _SIGNIFICANT:
            (better if own["qlike_mean"] < garch["qlike_mean"] else worse).append(table.horizon)
    clauses = [
        f"{words} than {GARCH} over {_spans(horizons)} days"
        for words, horizons in (("better", better), ("worse", worse))
        if horizons
    ]
    if len(better) + len(worse) < len(longer):
        others = "otherwise" if clauses else f"from {GARCH} over more than one day"
        clauses.append(f"not clearly different {others}")
    tone: Tone = "caution" if worse else "neutral"
    summary = f"the forecast was worse than {GARCH} over longer horizons"
    return [Point("Horizons", tone, summary, f"It was {joined(clauses)}.")] if longer else []


def _risk(check: RiskCheck, both_positions: bool) -> list[Point]:
    var, es = (f"{_name(check, both_positions)} {measure}" for measure in ("VaR", "ES"))
    p_value, too_many = check.kupiec.p_value, check.breaches > check.expected
    text, zone = _breaches(check, "days"), traffic_light(check)
    if zone != NOT_TESTED:
        text += f" The last {BASEL_DAYS} days had {check.basel_breaches}: Basel {zone}."
    tone: Tone = "caution"
    if p_value < _SIGNIFICANT and too_many:
        tone, summary = "bad" if p_value < _STRONG else tone, "was breached too often"
    elif zone == "red":
        summary = "is in Basel's red zone"
    elif p_value < _SIGNIFICANT:
        summary = "was larger than it needed to be"
    elif check.independence.p_value < _SIGNIFICANT:
        summary = "was breached in clusters"
    else:
        tone, summary = "good", "held"
    if check.independence.p_value < _SIGNIFICANT:
        text += f" Breaches came in clusters ({p_clause(check.independence.p_value)})."
    return [Point(var, tone, f"the {var} {summary}", text), _shortfall(check, es)]


def _shortfall(check: RiskCheck, es: str) -> Point:
    if check.breaches < FEWEST_SHORTFALLS:
        return Point(es, "neutral", f"the {es} is untested", "Too few breaches to test it.")
    p_value = check.shortfall.p_value
    text = _losses(check)
    if p_value < _SIGNIFICANT:
        return Point(es, "caution", f"the {es} was too small", text)
    return Point(
        es, "good" if check.loss_to_es < _ROUGHLY_ONE else "neutral", f"the {es} held", text
    )


def _longer_risk(check: RiskCheck, both_positions: bool) -> Point:
    """A holding period of several days. As with the other levels, it takes strong evidence."""
    name, text = _name(check, both_positions), _breaches(check, "separate periods")
    tested = check.breaches >= FEWEST_SHORTFALLS
    text += f" {_losses(check)}" if tested else " Too few breaches to test the ES."
    topic = f"{name} VaR"
    if check.kupiec.p_value < _STRONG and check.breaches > check.expected:
        return Point(topic, "caution", f"the {name} VaR was breached too often", text)
    if tested and check.shortfall.p_value < _STRONG:
        return Point(topic, "caution", f"the {name} ES was too small", text)
    held = check.expected >= 1 and check.kupiec.p_value >= _SIGNIFICANT
    return Point(topic, "good" if held else "neutral", f"the {name} VaR held", text)


def _name(check: RiskCheck, both_positions: bool) -> str:
    side = f" {check.position}" if both_positions or check.position == "short" else ""
    return f"{check.days}-day " * (check.days > 1) + percent(check.level) + side


def _breaches(check: RiskCheck, periods: str) -> str:
    return (
        f"It averaged {_of_value(check.mean_var_fraction, check.mean_var)}, and was breached "
        f"in {check.breaches:,} of {check.periods:,} {periods}, where {check.expected:.1f} were "
        f"expected ({p_clause(check.kupiec.p_value, tested=True)})."
    )


def _losses(check: RiskCheck) -> str:
    return (
        "In a breach the loss averaged "
        f"{_of_value(check.breach_loss_fraction, check.breach_loss)}, "
        f"against an ES of {loss_figure(check.breach_es_fraction, check.breach_es)} "
        f"({p_clause(check.shortfall.p_value)})."
    )


def _of_value(fraction: float, own: float) -> str:
    unit = "in the series' own units" if math.isnan(fraction) else "of the position's value"
    return f"{loss_figure(fraction, own)} {unit}"


def _other_risk(checks: list[RiskCheck]) -> list[Point]:
    """There are many of these, so one counts against the verdict only on strong evidence."""
    failed = [c for c in checks if c.kupiec.p_value < _STRONG and c.breaches > c.expected]
    if not failed:
        return []
    names = joined([f"{c.days}-day {percent(c.level)} {c.position}" for c in failed])
    summary = f"the {names} VaR was breached too often"
    return [Point("Other VaR", "caution", summary, f"The {names} VaR failed Kupiec's test at 1%.")]


def _announcements(scores: AnnouncementScores | None) -> list[Point]:
    if scores is None:
        return []
    days = scores.announced
    var, other = (loss_figure(d.mean_var_fraction, d.mean_var) for d in (days, scores.ordinary))
    text = (
        f"On their {days.days:,} days the VaR averaged {var}, against "
        f"{other} on the others. It was breached on "
        f"{days.breaches:,}, where {days.expected:.1f} were expected "
        f"({p_clause(days.kupiec.p_value, tested=True)})."
    )
    too_often = days.kupiec.p_value < _SIGNIFICANT and days.breaches > days.expected
    summary = "the VaR was breached too often on announcement days"
    return [Point("Announcements", "caution" if too_often else "neutral", summary, text)]


def _var_moves(moves: list[VarMove]) -> list[Point]:
    if not moves:
        return []
    move = moves[0]
    causes = f" ({joined(move.causes)})" if move.causes else ""
    summary = f"the VaR moved most on {move.date}"
    text = (
        f"Its largest move in a day was from {loss_figure(move.var_fraction_from, move.var_from)} "
        f"to {loss_figure(move.var_fraction_to, move.var_to)}, on {move.date}{causes}."
    )
    return [Point("Moves of VaR", "neutral", summary, text)]


def _selection(scores: dict[str, Score], switches_per_year: float) -> Point:
    ensemble = scores.get(ENSEMBLE, scores[SELECTED])
    gap, p_value = scores[SELECTED].qlike - ensemble.qlike, ensemble.p_vs_selected
    outcome = "made no clear difference from"
    if p_value < _SIGNIFICANT:
        outcome = "did better than" if gap < 0 else "did worse than"
    summary = f"{outcome} holding the ensemble (QLIKE {gap:+.3f}, {p_clause(p_value)})"
    text = f"{switches_per_year:.1f} switches a year {summary}."
    best = next(name for name in scores if name not in (SELECTED, *CRITERIA))
    return Point(
        "Switching",
        "good" if p_value < _SIGNIFICANT and gap < 0 else "neutral",
        f"switching {summary}",
        f"{text if switches_per_year else 'There was no switch.'} "
        f"In hindsight {best} was the best fixed choice.",
    )


def _doubts(doubted: list[DoubtedDay]) -> list[Point]:
    """A doubted price may be right, but the scores cannot be trusted until someone has looked."""
    points = []
    for day in doubted:
        if summary := _ABOUT_THE_SERIES.get(day.kind):
            points.append(Point("Series", "caution", summary, f"From {day.date}: {day.detail}"))
            break
    if prices := [day for day in doubted if day.kind not in _ABOUT_THE_SERIES]:
        dates = [str(day.date) for day in prices[-_DATES_NAMED:]]
        if earlier := len(prices) - len(dates):
            dates.append(f"{earlier:,} earlier {'day' if earlier == 1 else 'days'}")
        summary = f"the price of {joined(dates)} is in doubt"
        text = (
            f"The forecasts warned of the price of {joined(dates)}. The scores count such days as "
            "they stand, so correct those that are wrong and run again."
        )
        points.append(Point("Doubted days", "caution", summary, text))
    return points


def _data(alerts: list[DataAlert], days: int) -> list[Point]:
    alerts = [alert for alert in alerts if is_about_data(alert)]
    if not alerts:
        return []
    counts = Counter(alert.kind for alert in alerts)
    text = "Alerts: " + ", ".join(f"{count:,} {kind}" for kind, count in counts.most_common()) + "."
    if first := next((alert for alert in alerts if alert.kind == "quarantined"), None):
        summary = "the engine stopped forecasting for a time"
        return [Point("Data", "caution", summary, f"{text} {first.as_of}: {first.detail}")]
    tone: Tone = "caution" if len(alerts) > _DOUBTED_SHARE * days else "neutral"
    return [Point("Data", tone, "much of the data raised alerts", text)]


def _spans(days: list[int]) -> str:
    """
    >>> _spans([2, 3, 4, 10])
    '2 to 4 and 10'
    """
    firsts, lasts = ([day for day in days if day + step not in days] for step in (-1, 1))
    return joined([str(a) if a == b else f"{a} to {b}" for a, b in zip(firsts, lasts, strict=True)])
