"""Which of the published messages `tail` shows."""

import datetime as dt
import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Set
from dataclasses import dataclass
from typing import Any, NamedTuple

REVISED = ("forecast", "portfolio")  # a later message about the same day replaces an earlier one


class PublishedMessage(NamedTuple):
    value: bytes
    stamp: int  # Kafka's timestamp, in milliseconds


def without_dropped(
    output: Iterable[PublishedMessage], alerts: Iterable[PublishedMessage]
) -> Iterator[bytes]:
    """The messages, less the days that a symbol or portfolio had before it was dropped.

    Two topics have no order between them, so the stamps decide. Within one millisecond, a later
    forecast is known by a revision above the number in the alert's id, and a portfolio's later
    day by coming after the withdrawal of its last one.
    """
    drops: dict[str, tuple[int, int]] = {}
    book_drops: dict[str, tuple[int, object]] = {}
    ended: set[str] = set()
    for value, stamp in alerts:
        alert = _fields(value)
        number = str(alert.get("id")).rpartition("/")[2]
        if (alert.get("type"), alert.get("kind")) == ("data", "dropped") and number.isdecimal():
            drops[_name(alert)] = stamp, int(number)
        elif (alert.get("type"), alert.get("kind")) == ("portfolio_alert", "dropped"):
            book_drops[_name(alert)] = stamp, alert.get("as_of")
    for value, stamp in output:
        message = _fields(value) if drops or book_drops else {}
        if message.get("type") == "forecast" and (drop := drops.get(_name(message))):
            revision = message.get("revision")
            if not isinstance(revision, int) or (stamp, revision) <= drop:
                continue
        if message.get("type") == "portfolio" and (name := _name(message)) in book_drops:
            dropped_at, last_day = book_drops[name]
            is_old = stamp < dropped_at or (stamp == dropped_at and name not in ended)
            if (message.get("status"), message.get("as_of")) == ("withdrawn", last_day):
                ended.add(name)
            if is_old:
                continue
        yield value


@dataclass(frozen=True)
class Selection:
    """Between the reader of the output topics and `output_text`. No names means every name."""

    types: Set[str]
    symbols: Set[str] = frozenset()
    portfolios: Set[str] = frozenset()
    since: dt.date | None = None
    until: dt.date | None = None

    def every(self, values: Iterable[bytes]) -> Iterator[bytes]:
        return (value for value in values if self._holds(_fields(value)))

    def standing(self, values: Iterable[bytes], only_latest: bool) -> Iterator[bytes]:
        """What no later message has replaced, in the order of names and days.

        It goes by the order in the topic, since revisions begin again after a `state reset`.
        """
        found: defaultdict[tuple[str, str], dict[tuple[str, int], bytes]] = defaultdict(dict)
        for index, value in enumerate(values):
            if not self._holds(message := _fields(value)):
                continue
            kind, day = str(message["type"]), str(message.get("as_of", ""))
            own = found[_name(message), kind]
            if message.get("status") == "withdrawn":
                own.pop((day, 0), None)
                continue
            own[day, 0 if kind in REVISED else index] = value
            # A portfolio's last day may yet be withdrawn.
            if only_latest and kind != "portfolio" and len(own) > 1:
                del own[min(own)]
        for _, own in sorted(found.items()):
            yield from (own[key] for key in sorted(own)[-1 if only_latest else 0 :])

    def _holds(self, message: dict[str, Any]) -> bool:
        if str(message.get("type")) not in self.types:
            return False
        names = self.portfolios if "portfolio" in message else self.symbols
        if (self.symbols or self.portfolios) and _name(message) not in names:
            return False
        if not (self.since or self.until):
            return True
        day = message.get("as_of")
        first, last = self.since or dt.date.min, self.until or dt.date.max
        return isinstance(day, str) and first.isoformat() <= day <= last.isoformat()


def _name(message: dict[str, Any]) -> str:
    """A rejected message has no symbol, but its key should be one."""
    return str(message.get("portfolio") or message.get("symbol") or message.get("key") or "")


def _fields(value: bytes) -> dict[str, Any]:
    """None at all if someone else has written to the topic."""
    try:
        message = json.loads(value)
    except (ValueError, RecursionError):
        return {}
    return message if isinstance(message, dict) else {}
