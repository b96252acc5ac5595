"""When a limit is spoken of: as it turns amber, is passed, gets much worse, stays so, and ends.

A use that hovers about the limit alerts once: it must fall well below, or stay below until the
reminder is due, before the excess counts as over.
"""

import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence

from streamvol.portfolio.events import AlertKind, LimitUse, PortfolioRisk
from streamvol.portfolio.lifecycle.alerts import Notice
from streamvol.portfolio.positions.limits import AMBER, Limit
from streamvol.portfolio.state.book_state import BookProgress, LimitState
from streamvol.portfolio.state.published import PublishedDay
from streamvol.portfolio.wording import listed, money

_MUCH_WORSE = 1.25  # times the use that was last alerted
_WELL_BELOW = 0.9  # of the limit, or of the use at which it turned amber
_SENTENCES = 3
_WORDS: dict[AlertKind, str] = {
    "limit": "is over",
    "limit_worse": "is now much further over",
    "limit_reminder": "is still over",
    "limit_amber": "is near",
    "limit_cleared": "is back within",
}


def limit_notices(
    event: PortfolioRisk,
    limits: Sequence[Limit],
    entry: PublishedDay,
    progress: BookProgress,
    reminder_days: int,
) -> Iterator[Notice]:
    """For the newest day. A kind that the day has had already is left for the next one."""
    if not event.risk:
        return
    due: defaultdict[AlertKind, list[LimitUse]] = defaultdict(list)
    states = {}
    for use in event.limits:
        key = zlib.crc32(use.label.encode())
        state = progress.limit_states.get(key)
        kind = _due(use, state, entry.day, reminder_days)
        if kind and not entry.has_raised(kind):
            due[kind].append(use)
            state = LimitState(use.state == "red", min(use.use, 1e300), entry.day)
        if state and (state.passed or use.state != "green" or _is_near(use, state, kind)):
            states[key] = state
    progress.limit_states = states
    for kind, uses in due.items():
        yield _notice(kind, sorted(uses, key=lambda use: -use.use), event.level)

    kept = {limit.key for limit in limits}
    gone = [limit for limit in progress.limits if limit.key not in kept]
    if gone and entry.has_raised("limit_removed"):
        return
    progress.limits = tuple(limits)
    if gone:
        names = listed([" ".join(filter(None, limit.key)) for limit in gone])
        detail = f"These limits are no longer given, so they no longer hold: {names}."
        yield Notice("limit_removed", detail, {"limit": gone[0].limit})


def _due(use: LimitUse, state: LimitState | None, day: int, reminder_days: int) -> AlertKind | None:
    if not (state and state.passed):
        if use.state == "red":
            return "limit"
        return "limit_amber" if use.state == "amber" and not state else None
    is_time = day - state.day >= reminder_days
    if use.use <= _WELL_BELOW or (is_time and use.state != "red"):
        return "limit_cleared"
    if use.use >= _MUCH_WORSE * state.use:
        return "limit_worse"
    return "limit_reminder" if is_time else None


def _is_near(use: LimitUse, state: LimitState, kind: AlertKind | None) -> bool:
    """Whether a green use is still so near to amber that turning amber again is no news."""
    return kind != "limit_cleared" and use.use > _WELL_BELOW * min(state.use, AMBER)


def _notice(kind: AlertKind, uses: Sequence[LimitUse], level: float) -> Notice:
    sentences = [_sentence(kind, use, level) for use in uses[:_SENTENCES]]
    if more := len(uses) - len(sentences):
        sentences.append(f"The same holds for {more} more.")
    first = uses[0]
    var = first.amount if first.measure == "var" else None
    return Notice(kind, " ".join(sentences), {"level": level, "var": var, "limit": first.limit})


def _sentence(kind: AlertKind, use: LimitUse, level: float) -> str:
    what = f"{level * 100:g}% {use.label}" if use.measure in ("var", "es") else use.label
    amount = f", {money(use.amount)}," if use.tag or use.scenario else f" of {money(use.amount)}"
    return f"The {what}{amount} {_WORDS[kind]} the limit of {money(use.limit)}."
