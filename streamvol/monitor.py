"""The engine for Python programs."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any

from streamvol.engine.history.admission import price_fault
from streamvol.engine.state.format import pack, seal, unpack, unseal
from streamvol.engine.validation import validate
from streamvol.errors import InputError
from streamvol.market.messages import Clock, Close, Input
from streamvol.market.times import SECOND
from streamvol.market.wire.decode import parse_message
from streamvol.portfolio.combined import AnyEvent, AnyMessage, CombinedEngine
from streamvol.portfolio.core import PortfolioClock
from streamvol.portfolio.positions.message import parse_positions
from streamvol.portfolio.positions.requirements import terms_of
from streamvol.portfolio.settings import PortfolioSettings


class Monitor:
    """Messages in, events out, exactly as in the service. Keywords are settings.

    >>> monitor = Monitor(bank="EWMA", horizons=[1, 10])
    >>> for day in range(1, 22):
    ...     close = {"symbol": "X", "date": f"2024-01-{day:02}", "close": 99 + day % 2}
    ...     events = monitor.update(close)
    >>> [(event.type, event.status, round(event.variance**0.5, 3)) for event in events]
    [('forecast', 'warming_up', 0.01)]
    """

    def __init__(self, *, snapshot: bytes | None = None, **settings: Any) -> None:
        self._settings = validate(PortfolioSettings, settings)
        self._engine = CombinedEngine(self._settings)
        self._records: dict[bytes, bytes] = {}
        if snapshot is not None:
            self._records = unpack(b"snapshot", unseal(b"snapshot", snapshot), dict[bytes, bytes])
            self._engine.restore(self._records)

    def update(self, message: Mapping[str, Any] | Sequence[Mapping[str, Any]]) -> list[AnyEvent]:
        """Take a close, a tick, an announcement or positions, or a list of them.

        If one is bad, this raises an InputError, and none counts.
        """
        if hasattr(message, "columns"):
            raise InputError('give a DataFrame as its rows: frame.to_dict("records")')
        if isinstance(message, list | tuple) and any(
            isinstance(item, Mapping) and "ts" not in item for item in message
        ):
            return self._engine.process([self._parse(item) for item in message])
        return self._engine.process([self._parse(message)])

    def flush(self, now: dt.datetime | None = None) -> list[AnyEvent]:
        """End the days that are over by `now`, or all open days, and take in late history.

        Portfolios stop waiting for the risk factors that are late by then.
        """
        if now is None:
            return self._engine.process(self._engine.finish())
        if now.tzinfo is None:
            raise InputError("now needs a time zone, such as datetime.UTC")
        nanoseconds = int(now.timestamp()) * SECOND
        symbols = [Clock(name, nanoseconds) for name in self._engine.symbols]
        books = [PortfolioClock(name, nanoseconds) for name in self._engine.portfolios.names]
        return self._engine.process([*symbols, *books])

    def snapshot(self) -> bytes:
        """The whole state. `Monitor(snapshot=...)` resumes from it."""
        records = {**self._records, **self._engine.take_changes().records}
        self._records = {key: value for key, value in records.items() if value is not None}
        return seal(pack(self._records))

    def _parse(self, message: Any) -> AnyMessage:
        if not (isinstance(message, Mapping) and "portfolio" in message) or (
            "ts" in message or "close" in message
        ):
            return self._checked(parse_message(message))
        positions = parse_positions(message, self._settings.max_positions)
        if why := self._engine.portfolios.rejection(positions):
            raise why
        return positions

    def _checked(self, message: Input) -> Input:
        if isinstance(message, Close):
            absolute = terms_of(message.symbol, self._settings).absolute
            if why := price_fault(message, absolute):
                raise why
        return message
