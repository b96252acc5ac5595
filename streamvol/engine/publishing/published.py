"""What a symbol has published. A rebuild recomputes the models, but never this."""

import datetime as dt
from collections.abc import Iterator
from typing import Any

import msgspec

from streamvol.engine.events import Breach, DataAlert, DataKind, Forecast, Position, Returns, Switch

RECENT_SWITCHES = 20
RECENT_ALERTS = 5
MOST_EVENTS = 500  # of one day, after which it gets no more data alerts


class DailyVar(msgspec.Struct, frozen=True):
    """The one-day VaR that the day after `as_of` is judged against."""

    as_of: dt.date
    close: float
    model: str
    level: float
    var: dict[Position, float]
    returns: Returns = "log"


class PublishedEvents(msgspec.Struct):
    """The part of a `SymbolState` that numbers its events, and keeps an alert from repeating."""

    symbol: str
    forecast: Forecast | None = None
    limits: tuple[DailyVar, ...] = ()  # of the last two days: the latest day may yet be revised
    switches: int = 0
    breaches: int = 0
    recent_switches: tuple[str, ...] = ()  # as JSON
    recent_alerts: tuple[DataAlert, ...] = ()
    # For each day that can still have events, each event's type and what it was about.
    issued: dict[dt.date, list[tuple[str, str]]] = {}
    first_number: int = 0  # of revisions and events: above all that were used before a drop
    next_unused: int = 0
    # For each of those days and each position, whether its breach stood at the latest close.
    verdicts: dict[dt.date, dict[Position, bool]] = {}

    def revision(self, date: dt.date) -> int:
        """The number that the next forecast for this date takes."""
        latest = self.forecast
        return latest.revision + 1 if latest and latest.as_of == date else self.first_number

    def enter(self, forecast: Forecast, level: float) -> DailyVar:
        self.forecast = forecast
        self.next_unused = max(self.next_unused, forecast.revision + 1)
        var = {r.position: r.var for r in forecast.risk if r.days == 1 and r.level == level}
        traded = forecast.observed.traded_close  # which the next day's ticks follow on from
        close = forecast.observed.close if traded is None else traded
        limit = DailyVar(forecast.as_of, close, forecast.model, level, var, forecast.returns)
        earlier = [old for old in self.limits if old.as_of < limit.as_of]
        self.limits = (*earlier[-1:], limit)
        return limit

    def forget_before(self, date: dt.date) -> None:
        if not self.issued:
            return
        self.issued = {day: events for day, events in self.issued.items() if day >= date}
        self.verdicts = {day: said for day, said in self.verdicts.items() if day >= date}

    def switch(self, date: dt.date, **fields: Any) -> Switch:
        event = Switch(**self._issue(date, "switch", ""), **fields)
        self.switches += 1
        self.recent_switches = (*self.recent_switches, event.to_json().decode())[-RECENT_SWITCHES:]
        return event

    def has_breach(self, date: dt.date, position: Position) -> bool:
        return ("breach", position) in self.issued.get(date, ())

    def breach(
        self,
        date: dt.date,
        limit: DailyVar,
        position: Position,
        log_return: float,
        price: float,
        ts: dt.datetime | None,
    ) -> Iterator[Breach]:
        """The day's alert for this position, unless it has had one."""
        if not self.has_breach(date, position):
            self.breaches += 1
            if ts is None:
                self.verdicts.setdefault(date, {})[position] = True
            yield Breach(
                **self._issue(date, "breach", position),
                model=limit.model,
                level=limit.level,
                position=position,
                var=limit.var[position],
                log_return=log_return,
                price=price,
                ts=ts,
                returns=limit.returns,
            )

    def verdict(
        self, date: dt.date, position: Position, stands: bool, detail: str
    ) -> Iterator[DataAlert]:
        """What a close says of the day's breach, unless it has been said."""
        breached = [subject for kind, subject in self.issued.get(date, ()) if kind == "breach"]
        is_new = self.verdicts.get(date, {}).get(position) != stands
        if is_new and len(self.issued[date]) < MOST_EVENTS:
            self.verdicts.setdefault(date, {})[position] = stands
            breach = self._id(date, "breach", self.first_number + breached.index(position))
            kind: DataKind = "breach_confirmed" if stands else "breach_cleared"
            yield self._data_alert(date, f"{kind} {position}", kind, detail, breach)

    def alert(
        self, date: dt.date, kind: DataKind | str, detail: str, about: object = ""
    ) -> Iterator[DataAlert]:
        """An alert, unless the day has had one of this kind about the same thing."""
        subject = f"{kind} {about}"
        issued = self.issued.get(date, ())
        has_room = len(issued) < MOST_EVENTS or kind in ("dropped", "quarantined")
        if has_room and ("data", subject) not in issued:
            if len(issued) == MOST_EVENTS - 1:
                detail += " The symbol has had so many alerts for this day that it gets no more."
            yield self._data_alert(date, subject, kind, detail)

    def _data_alert(
        self, date: dt.date, subject: str, kind: str, detail: str, breach: str | None = None
    ) -> DataAlert:
        fields = self._issue(date, "data", subject)
        event = DataAlert(**fields, kind=kind, detail=detail, breach=breach)
        self.recent_alerts = (*self.recent_alerts, event)[-RECENT_ALERTS:]
        return event

    def _id(self, date: dt.date, event_type: str, number: int) -> str:
        return f"{self.symbol}/{date}/{event_type}/{number}"

    def _issue(self, date: dt.date, event_type: str, subject: str) -> dict[str, Any]:
        events = self.issued.setdefault(date, [])
        number = self.first_number + sum(issued_type == event_type for issued_type, _ in events)
        self.next_unused = max(self.next_unused, number + 1)
        events.append((event_type, subject))
        return {"id": self._id(date, event_type, number), "symbol": self.symbol, "as_of": date}
