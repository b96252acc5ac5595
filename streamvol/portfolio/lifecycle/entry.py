"""From which day a positions message counts, and whether it can be taken."""

import msgspec

from streamvol.market.times import NEVER, to_date, to_day
from streamvol.market.wire.rejections import Rejection
from streamvol.portfolio.positions.holding import OPTIONS
from streamvol.portfolio.positions.message import Positions
from streamvol.portfolio.positions.timeline import UNPLACED, decode_stored
from streamvol.portfolio.state.book_state import BookState

KEPT_PAST = 250  # messages: the days before the oldest that is kept can no longer be revised
MOST_AHEAD = 20_000  # messages whose day has not come
_STILL_COMING = 7  # days by which a book's prices are ahead of it


def first_day(message: Positions, state: BookState, reached: int) -> int:
    """With no date, a book's first positions count from the start, and any others from its latest
    day. While prices are still coming, that day is not known if later positions are waiting."""
    days, latest = state.timeline.days, state.published.last_day
    if message.date is not None:
        return to_day(message.date)
    is_behind = latest == NEVER or state.progress.next_day <= reached - _STILL_COMING
    if not days or not (is_behind or days[-1] == UNPLACED):
        return latest
    return UNPLACED if days[-1] > reached else reached


def check_entry(message: Positions, state: BookState, day: int) -> None:
    name, first = f"portfolio {message.portfolio!r}", state.progress.first_revisable
    if day < first:
        detail = f"only the last {KEPT_PAST} changes are kept, and the days from {to_date(first)}"
        raise Rejection("too_old", f"{name}: {detail} on can be revised")
    if len(state.timeline.days) >= KEPT_PAST + MOST_AHEAD:
        detail = f"{MOST_AHEAD} changes of its positions are waiting for their prices"
        raise Rejection("too_many_positions", f"{name}: {detail}")


def enter(message: Positions, state: BookState, day: int) -> bool:
    """Whether it changes anything."""
    held = state.timeline.at(day)
    if (
        message.date is None
        and held
        and day != UNPLACED
        and _without_dates(decode_stored(held)) == _without_dates(message)
    ):
        return False
    date = None if day in (NEVER, UNPLACED) else to_date(day)
    content = msgspec.json.encode(msgspec.structs.replace(message, date=date))
    if held == content and day in state.timeline.days:
        return False
    state.set_message(day, content)
    return True


def is_unsettled(state: BookState) -> bool:
    """Whether something counts from a latest close that is not yet known."""
    days, contents = state.timeline
    return days[-1] == UNPLACED or (days[0] == NEVER and _lacks_price_date(contents[0]))


def settle(state: BookState, latest: int) -> int | None:
    """The prices have come up to this day. Gives the day from which the positions then change."""
    days, contents = state.timeline
    if days[0] == NEVER and _lacks_price_date(contents[0]):
        first = msgspec.structs.replace(decode_stored(contents[0]), priced_on=to_date(latest))
        state.set_message(NEVER, msgspec.json.encode(first))
    if days[-1] != UNPLACED:
        return None
    state.set_message(UNPLACED, None)
    return latest if enter(decode_stored(contents[-1]), state, latest) else None


def forget_old(state: BookState, day: int, oldest: int) -> None:
    """Let go of messages replaced by the day `oldest`, and of batches beyond `KEPT_PAST`."""
    published = state.published
    is_full = state.timeline.count_through(day) > KEPT_PAST + KEPT_PAST // 10
    while state.timeline.count_through(oldest) > 1 or (
        is_full and state.timeline.count_through(day) > KEPT_PAST
    ):
        # A day can be revised while the positions of the day before it are known.
        later = published.days[published.days >= max(state.timeline.days[1], -(2**31))]
        if not len(later):
            break
        state.progress.first_revisable = max(state.progress.first_revisable, int(later[0]) + 1)
        state.set_message(state.timeline.days[0], None)


def _lacks_price_date(content: bytes) -> bool:
    if b'"strike"' not in content:  # spares most books the decoding
        return False
    message = decode_stored(content)
    options = (held for held in message.holdings if held.type in OPTIONS)
    return not message.priced_on and any(h.price is not None or h.volatility for h in options)


def _without_dates(message: Positions) -> tuple[object, ...]:
    return message.holdings, message.limit, message.currency, message.limits
