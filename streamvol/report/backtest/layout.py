"""A back-test's results as tables."""

import math
from collections.abc import Sequence

from streamvol.report.backtest.accuracy import CONFIDENCE_SET, Score
from streamvol.report.backtest.evaluation import DailyFigures, Evaluation
from streamvol.report.backtest.periods import Break, Side
from streamvol.report.backtest.recording import CRITERIA, SELECTED
from streamvol.report.backtest.risk import RiskCheck, fractions
from streamvol.report.backtest.special_days import AnnouncementScores, DayGroup
from streamvol.report.backtest.yardsticks import GARCH
from streamvol.report.blocks import Headline, Points
from streamvol.report.coverage import breach_table, breaches_of, p_of, traffic_light
from streamvol.report.tables import (
    MISSING,
    Table,
    figure,
    loss_figure,
    p_clause,
    p_figure,
    percent,
    risk_name,
)


def label(name: str) -> str:
    return f"by {name}" if name in CRITERIA else name


def span(evaluation: Evaluation) -> str:
    return f"{evaluation.days:,} days scored, {evaluation.first} to {evaluation.last}"


def score_of(evaluation: Evaluation, name: str) -> Score:
    return next(score for score in evaluation.models if score.model == name)


def main_check(evaluation: Evaluation) -> RiskCheck:
    wanted = (1, evaluation.daily.level, evaluation.daily.position)
    return next(c for c in evaluation.risk if (c.days, c.level, c.position) == wanted)


def headline(evaluation: Evaluation) -> Headline:
    verdict = evaluation.verdict
    found = [(point.topic, point.tone, point.text) for point in verdict.points]
    notes = (("Note", "neutral", note) for note in evaluation.notes)
    return Headline(verdict.rating, verdict.headline, Points([*found, *notes]))


def overview(evaluations: Sequence[Evaluation]) -> Table:
    rows = []
    for each in evaluations:
        score, check = score_of(each, SELECTED), main_check(each)
        rows.append(
            [
                each.symbol,
                each.verdict.rating,
                f"{each.days:,}",
                figure(score.qlike_vs_garch, "+.3f"),
                p_figure(score.p_vs_garch),
                f"{check.breaches} / {check.expected:.0f}",
                traffic_light(check),
                f"{each.switches_per_year:.1f}",
            ]
        )
    levels = " or ".join(dict.fromkeys(percent(each.daily.level) for each in evaluations))
    header = [
        "Symbol",
        "Verdict",
        "Days",
        "QLIKE",
        "DM p",
        "Breaches",
        "Basel",
        "Switches",
    ]
    note = (
        f"QLIKE minus that of {GARCH}: below zero is better. Breaches of the {levels} VaR are "
        "seen / expected. Switches: in a year."
    )
    return Table("Symbols", header, rows, note, prose=(1,))


def models(evaluation: Evaluation, scores: Sequence[Score]) -> Table:
    def in_set(p_value: float) -> str:
        return "in" if p_value >= CONFIDENCE_SET else "out" if p_value >= 0 else MISSING

    rows = [
        [
            label(score.model) + ("*" if score.days_stood_in else ""),
            figure(score.qlike_vs_garch, "+.4f"),
            MISSING if score.model == GARCH else p_figure(score.p_vs_garch),
            MISSING if score.model == SELECTED else p_figure(score.p_vs_selected),
            in_set(score.confidence_set_p),
            f"{score.interval_coverage:.1%}",
            f"{score.days_active / evaluation.days:.0%}" if score.days_active else MISSING,
        ]
        for score in scores
    ]
    header = ["Forecaster", "QLIKE", "p vs GARCH", "p vs selected", "MCS", "In 95%", "Active"]
    note = (
        f"QLIKE minus that of {GARCH}: lower is better. p: Diebold-Mariano. MCS: the 90% model "
        "confidence set. In 95%: returns inside the prediction interval."
    )
    if any(score.days_stood_in for score in scores):
        note += f" *{GARCH} stood in on days without a forecast."
    if len(scores) < len(evaluation.models):
        note += f" {len(evaluation.models) - len(scores)} more are in --json and --html."
    return Table("One day ahead", header, rows, note, leading=SELECTED)


def risk(evaluation: Evaluation) -> Table:
    tests = "kupiec", "independence", "conditional_coverage", "dynamic_quantile", "shortfall"
    rows = [
        [
            risk_name(check.level, check.days, check.position),
            f"{check.breaches:,}",
            f"{check.expected:.1f}",
            *(p_of(check, test) for test in tests),
            traffic_light(check),
        ]
        for check in evaluation.risk
    ]
    header = ["Level", "Breaches", "Expected", "Kupiec", "Indep.", "Both", "DQ", "ES", "Basel"]
    note = (
        "p-values; a small one is a fault. Kupiec tests the rate, Christoffersen independence and "
        "both, DQ whether breaches were predictable, ES their size. Basel: the last 250 days."
    )
    return Table("Published VaR and ES", header, rows, note)


def horizons(evaluation: Evaluation, most: int) -> Table:
    tables = [t for t in evaluation.losses if t.is_main]
    if len(tables) > most:
        tables = [tables[round(i * (len(tables) - 1) / (most - 1))] for i in range(most)]
    rows = []
    for table in tables:
        qlike = {name: row["qlike_mean"] for name, row in table.models.items()}
        best = min(qlike, key=lambda name: (qlike[name], name != SELECTED))
        rows.append(
            [
                str(table.horizon),
                figure(qlike[SELECTED] - qlike[GARCH], "+.4f"),
                p_figure(table.models[SELECTED]["p_vs_garch"]),
                figure(table.models[SELECTED]["mz_r_squared"], ".2f"),
                label(best),
                figure(qlike[best] - qlike[GARCH], "+.4f"),
            ]
        )
    header = ["Days", "Selected", "p vs GARCH", "R²", "Best in hindsight", "Its QLIKE"]
    note = f"QLIKE minus that of {GARCH}, and Mincer-Zarnowitz R², against squared returns."
    return Table("Average variance over the horizon", header, rows, note, prose=(4,))


def sweep(evaluation: Evaluation) -> Table:
    rows = [
        [
            str(row.spec_window),
            figure(row.qlike_vs_garch, "+.4f"),
            p_figure(row.p_vs_selected),
            f"{row.switches_per_year:.1f}",
        ]
        for row in evaluation.sweep
    ]
    note = (
        "The same fits under each T. The best T in hindsight is mostly luck unless its p is small."
    )
    return Table("SPEC window", ["T", "QLIKE", "p vs selected", "Switches a year"], rows, note)


def sub_periods(evaluation: Evaluation) -> Table:
    rows = []
    for period in evaluation.sub_periods:
        tests = period.models
        beaten = sum(test.p_value < 0.05 for test in tests.values())
        differing = sum(test.dm_p_value < 0.05 for test in tests.values())
        rows.append(
            [
                f"{period.first} to {period.last}",
                period.lowest,
                f"{tests[period.lowest].spec:.1f}",
                f"{beaten} of {len(tests) - 1}",
                f"{differing} of {len(tests) - 1}",
                period.active,
                period.chosen_by["AIC"] or MISSING,
                period.chosen_by["SBC"] or MISSING,
            ]
        )
    header = ["Period", "Lowest SPEC", "SPEC", "CGR rejects", "DM rejects", "Active at end"]
    header += ["By AIC", "By SBC"]
    note = (
        "The models that differ from the lowest at a nominal 5%. The CGR test rejects too readily; "
        "the Diebold-Mariano test (DM) on QLIKE is the better guide."
    )
    return Table("SPEC by sub-period", header, rows, note, prose=(1, 5, 6, 7))


def before_after(comparison: Break, daily: DailyFigures) -> Table:
    def column(side: Side) -> list[str]:
        return [
            f"{side.days:,}",
            figure(side.volatility_annualized, ".4g" if daily.absolute else ".1%"),
            figure(side.kurtosis, ".1f"),
            f"{side.breach_rate:.2%}",
            figure(side.qlike_vs_garch[SELECTED], "+.4f"),
            side.best_model,
        ]

    names = ["Days", "Volatility a year", "Kurtosis", f"{percent(daily.level)} VaR breached"]
    names += ["Selected, QLIKE vs GARCH", "Best fixed model"]
    rows = list(zip(names, column(comparison.before), column(comparison.after), strict=True))
    chow = comparison.chow
    note = f"Chow test of the mean equation: F = {chow.statistic:.2f}, {p_clause(chow.p_value)}."
    return Table(f"Before and from {comparison.date}", ["", "Before", "After"], rows, note)


def switches(evaluation: Evaluation) -> Table:
    rows = [
        [
            str(switch.as_of),
            switch.from_model,
            switch.to_model,
            switch.reason,
            figure(switch.ratio, ".3f"),
            *(MISSING if p is None else p_figure(p) for p in (switch.p_value, switch.dm_p_value)),
            loss_figure(switch.var_fraction_from, switch.var_from),
            loss_figure(switch.var_fraction_to, switch.var_to),
        ]
        for switch in evaluation.switches
    ]
    header = ["Date", "From", "To", "Reason", "SPEC ratio", "CGR p", "DM p", "VaR before", "After"]
    note = "The CGR p-value triggers the switch. It is too small to be read as significance."
    return Table("Switches", header, rows, note, prose=(1, 2, 3))


def error_sums(evaluation: Evaluation) -> Table:
    rows = [
        [label(s.model), figure(s.l1, ".4g"), *(figure(x, ",.1f") for x in (s.l2, s.l3, s.l4))]
        for s in evaluation.models
    ]
    note = "Sums over each forecaster's own one-day errors. L4 is QLIKE times the days."
    return Table("L1 to L4", ["Forecaster", "L1", "L2", "L3", "L4"], rows, note, leading=SELECTED)


def doubted_days(evaluation: Evaluation, most: int | None = None) -> Table:
    days = evaluation.doubted_days[-most:] if most else evaluation.doubted_days
    rows = [[str(day.date), day.kind, f"{day.forecasts:,}", day.detail] for day in days]
    note = "Warned: the scored forecasts that carried the warning."
    if earlier := len(evaluation.doubted_days) - len(days):
        note += f" {earlier:,} earlier days are in --json and --html."
    return Table("Doubted days", ["Date", "Kind", "Warned", "Detail"], rows, note, (1,), wrapped=3)


def announcements(scores: AnnouncementScores, level: float) -> Table:
    def column(days: DayGroup) -> list[str]:
        return [
            f"{days.days:,}",
            loss_figure(days.mean_var_fraction, days.mean_var),
            f"{days.breaches:,} / {days.expected:.1f}",
            p_figure(days.kupiec.p_value, tested=True),
            figure(days.mean_squared_z, ".2f"),
            figure(days.qlike_vs_garch, "+.4f"),
        ]

    names = ["Days", f"Mean {percent(level)} VaR", "Breaches / expected", "Kupiec p"]
    names += ["Squared error / variance", "QLIKE vs GARCH"]
    rows = list(zip(names, column(scores.announced), column(scores.ordinary), strict=True))
    note = f"{GARCH} does not know the dates."
    return Table("Announcement days", ["", "Announced", "Other"], rows, note)


def var_moves(evaluation: Evaluation) -> Table:
    absolute = evaluation.daily.absolute
    rows = [
        [
            str(move.date),
            loss_figure(move.var_fraction_from, move.var_from),
            loss_figure(move.var_fraction_to, move.var_to),
            f"{move.var_to / move.var_from - 1:+.0%}"
            if absolute
            else f"{move.var_fraction_to / move.var_fraction_from - 1:+.0%}",
            figure(move.log_return, "+.4g") if absolute else f"{math.expm1(move.log_return):+.1%}",
            ", ".join(move.causes) or MISSING,
        ]
        for move in evaluation.largest_var_moves
    ]
    header = ["Close of", "From", "To", "Change", "Day's return", "Also on that day"]
    title = f"Largest one-day moves of the {percent(evaluation.daily.level)} VaR"
    note = "In the series' own units." if absolute else "As shares of the position's value."
    return Table(title, header, rows, note, prose=(5,))


def breaches(evaluation: Evaluation, most: int | None = None) -> Table:
    daily = evaluation.daily
    if daily.absolute:
        return breach_table(
            breaches_of(daily.dates, daily.losses, daily.var), daily.level, figure, most
        )
    loss, var = (fractions(each, daily.position, False) for each in (daily.losses, daily.var))
    return breach_table(breaches_of(daily.dates, loss, var), daily.level, "{:.2%}".format, most)


def data_alerts(evaluation: Evaluation) -> Table:
    rows = [[str(alert.as_of), alert.kind, alert.detail] for alert in evaluation.data_alerts]
    return Table("Data alerts", ["Date", "Kind", "Detail"], rows, prose=(1,), wrapped=2)
