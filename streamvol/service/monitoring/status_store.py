"""What the service shows of itself. The loop writes what it has committed; HTTP threads read."""

import datetime as dt
import platform
import threading
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import get_args

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    Info,
    ProcessCollector,
    disable_created_metrics,
    generate_latest,
)

from streamvol.engine.events import Event
from streamvol.engine.settings import EngineSettings
from streamvol.engine.status import SymbolStatus, Work
from streamvol.market.ticks.state import DROP_REASONS
from streamvol.market.wire.rejections import REASONS
from streamvol.portfolio.events import PortfolioEvent
from streamvol.portfolio.factors.table import FactorTable
from streamvol.portfolio.positions import message as positions
from streamvol.portfolio.status import PortfolioStatus
from streamvol.service.alerts.text import Alert
from streamvol.service.monitoring.health import Watchdog
from streamvol.service.monitoring.lookup import CachedLookup
from streamvol.service.monitoring.portfolio_metrics import PortfolioMetrics
from streamvol.service.monitoring.symbol_metrics import SymbolMetrics
from streamvol.service.monitoring.symbol_view import SymbolView, TrackRecord
from streamvol.service.settings import ServiceSettings
from streamvol.version import __version__

EVENT_TYPES = [model.model_fields["type"].default for model in get_args(Event | PortfolioEvent)]
RECENT_ALERTS = 30
SECONDS = (0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 30, 120)


class StatusStore:
    """The latest committed status of all that a worker holds, and its Prometheus registry.

    `Loop` writes to it after each commit. The API, the probes and the collectors read it from HTTP
    threads. What it holds is grouped by partition, since that is how it comes and goes.
    """

    def __init__(self, settings: ServiceSettings) -> None:
        self.settings = settings
        self._settings_by_pattern: dict[str | None, EngineSettings] = {None: settings.risk}
        self._settings_by_pattern |= {
            p: settings.risk.for_pattern(p) for p in settings.risk.symbol_settings
        }
        self.version = __version__
        self._lock = threading.Lock()
        self._symbols: dict[Hashable, dict[str, SymbolView]] = {}
        self._portfolios: dict[Hashable, dict[str, PortfolioStatus]] = {}
        self._lags: dict[Hashable, dict[str, int]] = {}
        self._alerts: list[Alert] = []  # by date, oldest first
        self._find_symbol: Callable[[str], SymbolStatus | None] = lambda name: None
        self.portfolio_elsewhere = CachedLookup[PortfolioStatus](lambda name: None)
        self.differing_settings: list[str] = []
        self._waiting: str | None = "starting"
        self._watchdog = Watchdog(settings.worker.watchdog_seconds)
        self.catching_up = False  # while old input is still unread
        self.changes = 0  # rises with each change to a symbol, a portfolio or the alerts
        self.factor_table: FactorTable | None = None  # None until it is loaded

        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        self._scraping = threading.Lock()
        self._symbol_metrics = SymbolMetrics(self.views, settings.ops)
        self._portfolio_metrics = PortfolioMetrics(
            self.portfolios, settings.ops.metrics_max_symbols
        )
        self.registry.register(self._symbol_metrics)
        self.registry.register(self._portfolio_metrics)
        ProcessCollector(registry=self.registry)
        build = Info("streamvol_build", "The running version.", registry=self.registry)
        build.info({"version": self.version, "python": platform.python_version()})
        ready = self._gauge("ready", "1 while /readyz passes.")
        ready.set_function(lambda: not (self.fault() or self.waiting()))
        self._lag = self._gauge("consumer_lag_messages", "Unread input.", "topic", "partition")
        self._differs = self._gauge("settings_differ", "1 if workers disagree on it.", "setting")
        self._messages = self._counter("messages", "Input messages read.", "topic")
        self._rejected = self._counter("rejected_messages", "Input messages rejected.", "reason")
        self._dropped = self._counter("dropped_prices", "Ticks and closes cleaned out.", "reason")
        self._events = self._counter("events", "Events published.", "type")
        self._refits = self._counter("refits", "Refits of one model of one symbol.")
        self._failures = self._counter("refit_failures", "Refits that failed.")
        self._rebuilds = self._counter("rebuilds", "Symbols recomputed from their history.")
        self._aborts = self._counter("aborted_commits", "Commits that failed or were given up.")
        self._http = self._counter("http_cpu_seconds", "CPU time spent on answering requests.")
        self._refit = self._timer("refit", "Time of the engine steps that refitted models.")
        self._commit = self._timer("commit", "Time to commit events, state and offsets.")
        self._restore = self._timer("restore", "Time to load state after a start or a rebalance.")
        # From zero, or Prometheus would miss the first increase.
        for counter, labels in (
            (self._events, EVENT_TYPES),
            (self._rejected, (*REASONS, *positions.REASONS)),
            (self._dropped, (*DROP_REASONS, "closed_day", "too_many_announcements")),
        ):
            for label in labels:
                counter.labels(label)

    def show(self, partition: Hashable, statuses: Mapping[str, SymbolStatus | None]) -> None:
        """Take in the symbols that changed. None removes one."""
        with self._lock:
            views = self._symbols.setdefault(partition, {})
            for symbol, status in statuses.items():
                old = views.pop(symbol, None)
                if status is not None:
                    views[symbol] = self._view(status, old)
                    if old is None:
                        self._note([*status.recent_switches, *status.recent_alerts])
            self.changes += bool(statuses)

    def show_portfolios(
        self, partition: Hashable, statuses: Mapping[str, PortfolioStatus | None]
    ) -> None:
        """Take in the portfolios that changed. None removes one."""
        with self._lock:
            held = self._portfolios.setdefault(partition, {})
            for name, status in statuses.items():
                old = held.pop(name, None)
                if status is not None:
                    held[name] = status
                    if old is None:
                        self._note(status.recent_alerts)
            self.changes += bool(statuses)

    def forget(self, partition: Hashable) -> None:
        with self._lock:
            self._symbols.pop(partition, None)
            self._portfolios.pop(partition, None)
            self.changes += 1
            for topic in self._lags.pop(partition, {}):
                self._lag.remove(topic, partition)

    def set_lag(self, partition: Hashable, topic: str, messages: int) -> None:
        with self._lock:
            self._lags.setdefault(partition, {})[topic] = messages
            self._lag.labels(topic, partition).set(messages)

    def look_elsewhere(
        self,
        symbols: Callable[[str], SymbolStatus | None],
        portfolios: Callable[[str], PortfolioStatus | None] = lambda name: None,
    ) -> None:
        """Say how to find what other workers hold. It may be slow, or raise a ServiceError."""
        self._find_symbol = CachedLookup(symbols)
        self.portfolio_elsewhere = CachedLookup(portfolios)
        self.changes += 1

    def set_differing_settings(self, names: Iterable[str]) -> None:
        """The settings in which this worker differs from another of its group."""
        with self._lock:
            before, self.differing_settings = self.differing_settings, sorted(set(names))
            for name in set(before).difference(self.differing_settings):
                self._differs.remove(name)
            for name in self.differing_settings:
                self._differs.labels(name).set(1)

    def count_messages(self, topic: str, messages: int) -> None:
        self._messages.labels(topic).inc(messages)

    def count_rejected(self, reason: str, messages: int = 1) -> None:
        self._rejected.labels(reason).inc(messages)

    def count_events(self, events: Iterable[Event | PortfolioEvent]) -> None:
        for event in events:
            self._events.labels(event.type).inc()
            if isinstance(event, Alert):
                with self._lock:
                    self._note([event])
                    self.changes += 1

    def count_work(self, work: Work, seconds: float) -> None:
        self._refits.inc(work.refits)
        self._failures.inc(work.refit_failures)
        self._rebuilds.inc(work.rebuilds)
        for reason, prices in work.dropped.items():
            self._dropped.labels(reason).inc(prices)
        if work.refits:
            self._refit.observe(seconds)

    def count_commit(self, seconds: float) -> None:
        self._commit.observe(seconds)

    def count_abort(self) -> None:
        self._aborts.inc()

    def count_restore(self, seconds: float) -> None:
        self._restore.observe(seconds)

    def count_http(self, seconds: float) -> None:
        self._http.inc(seconds)
        self._watchdog.discount(seconds)

    def set_ready(self) -> None:
        self._waiting = None

    def set_unready(self, why: str) -> None:
        self._waiting = why

    def expect(self, what: str, seconds: float) -> None:
        """Turn unhealthy unless this is called again within `seconds`."""
        self._watchdog.expect(what, seconds)

    def fault(self) -> str | None:
        """Why the process should be restarted, if it should."""
        return self._watchdog.fault(input_waits=not self._waiting and bool(self.lag()))

    def is_busy(self) -> bool:
        return self._watchdog.is_busy()

    def waiting(self) -> str | None:
        """Why the service is not ready, if it is not."""
        return self._waiting

    def metrics(self) -> bytes:
        """A scrape, in Prometheus's text format."""
        with self._scraping:
            held = self._symbol_metrics.render() + self._portfolio_metrics.render()
        return held + generate_latest(self.registry)

    def views(self) -> dict[str, SymbolView]:
        """Every symbol once, even if two partitions claim it."""
        with self._lock:
            return {name: view for views in self._symbols.values() for name, view in views.items()}

    def view_elsewhere(self, symbol: str) -> SymbolView | None:
        """A symbol that this worker does not hold, as its owner last committed it."""
        status = self._find_symbol(symbol)
        return self._view(status, None) if status else None

    def portfolios(self) -> dict[str, PortfolioStatus]:
        with self._lock:
            return {name: each for held in self._portfolios.values() for name, each in held.items()}

    def alerts(self) -> list[Alert]:
        """Those about the latest days, oldest first: restored, or published by this process."""
        with self._lock:
            return list(self._alerts)

    def newest_day(self) -> dt.date | None:
        """The latest that a symbol or portfolio has closed. A date in the future does not count."""
        events = [view.status.forecast for view in self.views().values()]
        days = {event.as_of for event in events if event}
        days |= {each.latest.as_of for each in self.portfolios().values() if each.latest}
        tomorrow = dt.datetime.now(dt.UTC).date() + dt.timedelta(1)
        return max((day for day in days if day <= tomorrow), default=None)

    def lag(self) -> int | None:
        """None where there is no broker to lag behind."""
        with self._lock:
            lags = [lag for topics in self._lags.values() for lag in topics.values()]
        return sum(lags) if lags else None

    def _note(self, alerts: Iterable[Alert]) -> None:
        by_id = {(alert.type, alert.id): alert for alert in (*self._alerts, *alerts)}
        self._alerts = sorted(by_id.values(), key=lambda alert: alert.as_of)[-RECENT_ALERTS:]

    def _view(self, status: SymbolStatus, old: SymbolView | None) -> SymbolView:
        if old and old.record.history is status.history:
            return SymbolView(status, old.record, old.settings)
        settings = self._settings_by_pattern[self.settings.risk.pattern_of(status.symbol)]
        return SymbolView(status, TrackRecord(status.history, settings.alert_level), settings)

    def _gauge(self, name: str, text: str, *labels: str) -> Gauge:
        return Gauge(f"streamvol_{name}", text, labels, registry=self.registry)

    def _counter(self, name: str, text: str, *labels: str) -> Counter:
        return Counter(f"streamvol_{name}", text, labels, registry=self.registry)

    def _timer(self, name: str, text: str) -> Histogram:
        full_name = f"streamvol_{name}_duration_seconds"
        return Histogram(full_name, text, buckets=SECONDS, registry=self.registry)
