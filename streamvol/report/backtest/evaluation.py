"""One symbol's whole back-test."""

import bisect
import datetime as dt
import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
from joblib import Parallel, delayed

from streamvol.arrays import Floats, Mask
from streamvol.engine.events import DataAlert, Switch
from streamvol.engine.forecasting.bank_names import POOLED, parts_of
from streamvol.engine.settings import EngineSettings
from streamvol.engine.status import SymbolStatus
from streamvol.models.names import ENSEMBLE
from streamvol.models.pooled.weights import load_weights
from streamvol.portfolio.settings import PortfolioSettings
from streamvol.progress import Watcher, silently
from streamvol.report.backtest import accuracy, periods, risk, special_days, sweep
from streamvol.report.backtest.recording import SELECTED, Recording
from streamvol.report.backtest.sample import ScoredDays, align, scored_days
from streamvol.report.backtest.verdict import Evidence, Verdict, judge
from streamvol.report.by_symbol import StoredInput, row_count
from streamvol.report.extra import HOW_TO_INSTALL, has_stats_extra


@dataclass(frozen=True)
class Plan:
    """What the user has asked of the back-test."""

    settings: PortfolioSettings
    start: dt.date | None
    break_date: dt.date | None
    end: dt.date | None = None


@dataclass(frozen=True)
class DailyFigures:
    """Each scored day, and what had been forecast for it. `var` is that of the breach alerts."""

    dates: list[dt.date]
    returns: Floats
    active: list[str]
    level: float
    position: str
    var: Floats
    mean: Floats
    variance: dict[str, Floats]
    qlike: dict[str, Floats]
    announced: Mask
    doubted: Mask
    absolute: bool  # whether returns are changes in the series' own units

    @property
    def limit(self) -> Floats:
        """The return at which the VaR is reached."""
        return -self.var if self.position == "long" else self.var

    @property
    def losses(self) -> Floats:
        return -self.returns if self.position == "long" else self.returns

    @property
    def breached(self) -> Mask:
        return self.losses > self.var


@dataclass(frozen=True)
class Evaluation:
    """All that was found about one symbol. Its fields are the keys of the JSON."""

    symbol: str
    verdict: Verdict
    first: dt.date
    last: dt.date
    days: int
    days_per_year: float
    returns: str  # log or absolute
    switches_per_year: float
    notes: list[str]
    models: list[accuracy.Score]
    risk: list[risk.RiskCheck]
    losses: list[accuracy.LossTable]
    sweep: list[sweep.SweepRow]
    sub_periods: list[periods.SubPeriod]
    before_after: periods.Break | None
    switches: list[Switch]
    data_alerts: list[DataAlert]
    doubted_days: list[special_days.DoubtedDay]
    announcements: special_days.AnnouncementScores | None
    largest_var_moves: list[special_days.VarMove]
    pooled_cutoff: dt.date | None  # the last day of its training data, if the bank has POOLED
    days_before_cutoff: int
    daily: DailyFigures


@dataclass(frozen=True)
class Skipped:
    symbol: str
    reason: str


def evaluate(
    source: StoredInput, plan: Plan, workers: int = 1, watch: Watcher = silently
) -> Evaluation | Skipped:
    own = plan.settings.for_symbol(source.name)
    horizons = tuple(sorted({1, *own.horizons}))
    settings = own.model_copy(update={"horizons": horizons, "symbol_settings": {}})
    messages = watch(source, "Forecasting", source.rows, row_count)
    recording = Recording(messages, settings, source.announcements > 0)
    pairs = scored_days(recording, plan.start, plan.end)
    if len(pairs) < accuracy.FEWEST_DAYS:
        return Skipped(source.name, _why_unscored(recording, len(pairs), plan.start))
    sample = align(recording, pairs)
    days_per_year = _days_per_year(recording.status)
    years = len(pairs) / days_per_year
    switches = [s for s in recording.switches if sample.origins[0] < s.as_of <= sample.origins[-1]]
    level, position = settings.alert_level, settings.positions[0]

    replay = sweep.replay_of(recording)
    jobs = (delayed(sweep.reselect)(replay, settings, days) for days in sweep.SPEC_WINDOWS)
    actives = Parallel(min(workers, len(sweep.SPEC_WINDOWS)), return_as="generator")(jobs)
    # The workers run the sweep while this process makes the tables.
    watched = watch(horizons, "Scoring", len(horizons), _one)
    tables = [table for horizon in watched for table in accuracy.loss_tables(sample, horizon)]
    scores, checks = accuracy.scores(sample, _confidence_set(sample)), risk.risk_checks(sample)
    actives = watch(actives, "Sweeping T", len(sweep.SPEC_WINDOWS), _one)
    bank = tuple(map(recording.column_of, settings.models))
    picks = [sweep.picked_columns(sample, replay, bank, each) for each in actives]

    before_after = None
    if plan.break_date:
        before_after = periods.around(sample, plan.break_date, level, position, days_per_year)
    doubted = special_days.doubted_days(recording, sample)
    announcements = special_days.announcement_scores(sample, level, position)
    moves = special_days.largest_var_moves(sample, level, position)
    cutoff = _pooled_cutoff(settings)
    early = bisect.bisect_right(sample.dates, cutoff) if cutoff else 0
    evidence = Evidence(
        scores,
        tables,
        checks,
        level,
        recording.alerts,
        len(switches) / years,
        doubted,
        announcements,
        moves,
    )
    notes = _notes(recording, sample)
    given = {closes.symbol for closes in source.inputs}
    for kind, name in plan.settings.inputs_of(source.name).items():
        notes.append(
            f"The published forecast includes its `{kind}`, {name}. The bank's models and the "
            "sweep of T are scored without it."
            if name in given
            else f"Its `{kind}`, {name}, is in none of the files, so it changed nothing."
        )
    if cutoff:
        notes.insert(0, _training_note(cutoff, early, len(pairs)))
    if plan.break_date and before_after is None:
        needed = periods.FEWEST_EACH_SIDE
        notes.append(
            f"No comparison at {plan.break_date}: it needs {needed} scored days each side."
        )
    return Evaluation(
        symbol=source.name,
        verdict=judge(evidence),
        first=sample.dates[0],
        last=sample.dates[-1],
        days=len(pairs),
        days_per_year=days_per_year,
        returns=settings.returns,
        switches_per_year=len(switches) / years,
        notes=notes,
        models=scores,
        risk=checks,
        losses=tables,
        sweep=sweep.sweep_rows(sample, dict(zip(sweep.SPEC_WINDOWS, picks, strict=True)), years),
        sub_periods=periods.sub_periods(sample, settings.spec_window, bank),
        before_after=before_after,
        switches=switches,
        data_alerts=recording.alerts,
        doubted_days=doubted,
        announcements=announcements,
        largest_var_moves=moves,
        pooled_cutoff=cutoff,
        days_before_cutoff=early,
        daily=DailyFigures(
            dates=sample.dates,
            returns=sample.returns,
            active=[day.model for day in sample.made],
            level=level,
            position=position,
            var=risk.exposure(sample, 1, level, position)[1],
            mean=sample.mean[:, sample.column(SELECTED)].copy(),
            variance=dict(zip(sample.names, sample.variance.T.copy(), strict=True)),
            qlike=dict(zip(sample.names, sample.losses.T, strict=True)),
            announced=sample.announced,
            absolute=sample.absolute,
            doubted=np.isin(np.array(sample.dates), np.array([day.date for day in doubted])),
        ),
    )


def _one(_: object) -> int:
    return 1


def _days_per_year(status: SymbolStatus) -> float:
    """As the forecasts were annualized, which for weekly closes is not by the calendar."""
    latest = status.forecast
    if latest and latest.variance and latest.volatility_annualized:
        return round(latest.volatility_annualized**2 / latest.variance, 6)
    return status.calendar.days_per_year


def _pooled_cutoff(settings: EngineSettings) -> dt.date | None:
    pooled = any(POOLED in parts_of(name) for name in settings.models)
    return load_weights(settings.pooled_weights).cutoff if pooled else None


def _training_note(cutoff: dt.date, early: int, days: int) -> str:
    trained = f"the cut-off of {POOLED}'s training data, {cutoff}"
    if not early:
        return f"None of the {days:,} days precedes {trained}."
    note = f"{early:,} of the {days:,} days precede {trained}: it has seen markets on those days."
    cure = f" To leave them out, use --start {cutoff + dt.timedelta(days=1)}."
    return note + cure * (days - early >= accuracy.FEWEST_DAYS)


def _confidence_set(sample: ScoredDays) -> Floats:
    if not has_stats_extra():
        return np.full(len(sample.names), math.nan)
    from streamvol.stats.textbook import confidence_set

    return confidence_set(sample.losses)


def _why_unscored(recording: Recording, scored: int, start: dt.date | None) -> str:
    status, fewest = recording.status, accuracy.FEWEST_DAYS
    needed = recording.settings.first_fit + 1 + fewest
    if status.quarantined:
        return f"the engine failed on it: {status.quarantined}"
    if start and len(scored_days(recording, None)) >= fewest:
        return f"it has {scored} days to score from {start}, and needs {fewest}"
    if len(status.history) >= needed:
        return "its price moves on too few days for the models to be fitted"
    return (
        f"it has {len(status.history)} days of prices and needs {needed}: "
        f"{needed - fewest} to fit the models and {fewest} to score them"
    )


def _notes(recording: Recording, sample: ScoredDays) -> list[str]:
    notes = []
    if absent := [name for name in recording.names if name not in (*sample.names, ENSEMBLE)]:
        closes_only = np.isnan(sample.realized).all() and np.isnan(sample.ranges).all()
        why = " The data has no highs, lows or realized variance." if closes_only else ""
        notes.append(f"No forecasts from {', '.join(absent)}.{why}")
    if still := sum(day.candidates is None for day in sample.made):
        notes.append(f"On {still:,} days the price stood still and EWMA served for every model.")
    if unfit := [d.model for d in sample.made if d.candidates and not d.candidates.plausible.any()]:
        notes.append(f"On {len(unfit):,} days no model was plausible, and {unfit[0]} served.")
    work = recording.work
    if work.refit_failures:
        notes.append(f"{work.refit_failures:,} of {work.refits:,} refits failed.")
    if dropped := Counter(work.dropped).most_common():
        notes.append("Dropped: " + ", ".join(f"{n:,} {why}" for why, n in dropped) + ".")
    if not has_stats_extra():
        notes.append(f"The model confidence set {HOW_TO_INSTALL}")
    return notes
