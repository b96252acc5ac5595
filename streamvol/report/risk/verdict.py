"""The top of the risk report: the firm's VaR in one sentence, and the worst news first."""

import math
from collections.abc import Callable, Iterator, Sequence

from streamvol.portfolio.events import LimitUse
from streamvol.portfolio.wording import listed
from streamvol.report.blocks import Headline, Points
from streamvol.report.risk.content import BookReport, as_tree
from streamvol.report.tables import MISSING, counted, joined, percent

Money = Callable[..., str]
CAUSE_NAMES = {
    "positions": "trades",
    "prices": "prices",
    "volatility": "volatility",
    "scenarios": "scenarios that came and went",
}
TONES = {"red": "bad", "amber": "caution"}
# The other kinds repeat what the day's own figures say.
_ALERTS = ("var_fall", "limit_removed", "restated", "split", "failed", "dropped")
_ORDER = ("bad", "caution", "neutral")
_POINTS = 20


def money_of(book: BookReport) -> Money:
    """Writes all of a book's amounts with the decimals that give its VaR four digits."""
    scale = abs((book.main and book.main.var) or book.event.gross or 1000)
    decimals = min(max(3 - math.floor(math.log10(scale)), 0), 10) if scale < 100 else 0

    def money(amount: float | None, sign: str = "") -> str:
        if amount is None:
            return MISSING
        return format(amount, f"{sign if round(amount, decimals) else ''}z,.{decimals}f")

    return money


def doubts_of(book: BookReport) -> Iterator[tuple[str, str, str]]:
    """The kind, tone and sentence of each reason to look twice at a book's figures."""
    event = book.event
    if event.missing:
        share = f"{event.missing_share:.0%} of the book"
        yield "missing", "bad", f"Not in the risk, {share}: {listed(event.missing)}."
    if event.stale:
        share = f"{event.stale_share:.0%} of the book"
        yield "stale", "caution", f"Counted at an earlier price, {share}: {listed(event.stale)}."
    for each in event.warnings:
        yield each.kind, "caution", f"{each.symbol}, {each.date}: {each.detail}"
    for alert in book.alerts:
        if alert.kind in _ALERTS:
            yield alert.kind, "bad" if alert.kind == "failed" else "caution", alert.detail
    if event.status == "warming_up":
        yield "warming_up", "caution", "The history is still too short for a sound VaR."
    if event.proxied:
        what = "Partly filled in, or without an implied volatility"
        yield "proxied", "neutral", f"{what}: {listed(event.proxied)}."


def headline(books: Sequence[BookReport], notes: Sequence[str], absent: Sequence[str]) -> Headline:
    """`absent` says why each book that has no figures has none."""
    tree = as_tree(books)
    points = [("No figures", "bad", sentence) for sentence in absent]
    said: set[str] = set()
    for _, book in reversed(tree):  # a doubt is told once, of the lowest book that has it
        own = [point for point in points_of(book) if point[2] not in said]
        if (date := book.event.as_of) != tree[0].book.event.as_of:
            own.append(("Date", "caution", f"Its figures are of {date}."))
        said.update(sentence for topic, _, sentence in own if topic not in ("Limit", "Breach"))
        prefix = f"{book.name}: " * (len(books) > 1)
        points[:0] = ((topic, tone, prefix + sentence) for topic, tone, sentence in own)
    points.sort(key=lambda point: (_ORDER.index(point[1]), point[0] != "Limit"))
    states = {limit.state for book in books for limit in book.event.limits}
    tones = {tone for _, tone, _ in points}
    points += (("Note", "neutral", f"{note.rstrip('.')}.") for note in notes)
    if len(points) > _POINTS:
        more = f"{len(points) - _POINTS:,} more are in the tables `limits` and `warnings`."
        points[_POINTS:] = [("More", "neutral", more)]
    if "red" in states:
        rating, label = "fail", "Over a limit"
    elif "bad" in tones:
        rating, label = "fail", "Incomplete"
    elif "caution" in tones:
        rating, label = "caution", "Needs a look"
    else:
        rating, label = "pass", "Within limits" if states else "No limits set"
    roots = [book for depth, book in tree if not depth]
    sentence = _sentence(roots[0]) if len(roots) == 1 else _of_many(roots)
    return Headline(rating, sentence, Points(points), label)


def of_trades(books: Sequence[BookReport]) -> Headline | None:
    """Whether the trades that were tried fit the limits."""
    tried = [(b, b.event.what_if) for _, b in as_tree(books) if b.event.what_if]
    if not tried:
        return None
    points = [
        ("Limit", TONES[limit.state], f"{book.name}: {_limit(limit, money_of(book), 'would be')}")
        for book, outcome in tried
        for limit in outcome.limits
        if limit.state in TONES
    ]
    points.sort(key=lambda point: _ORDER.index(point[1]))
    rating, label = "pass", "Fits" if any(o.limits for _, o in tried) else "No limits set"
    if points:
        rating, label = ("fail", "Does not fit") if points[0][1] == "bad" else ("caution", "Fits")
    moves = [
        f"that of {book.name} from {money_of(book)(outcome.var - outcome.var_change)} to "
        f"{money_of(book)(outcome.var)}"
        for book, outcome in tried[:3]
    ]
    sentence = f"The trades would take the VaR {joined(moves).removeprefix('that ')}."
    return Headline(rating, sentence, Points(points), label)


def points_of(book: BookReport) -> Iterator[tuple[str, str, str]]:
    """The topic, tone and sentence of each of its limits, breaches and doubts that needs a look."""
    event, money = book.event, money_of(book)
    for limit in sorted(event.limits, key=lambda limit: -limit.use):
        if limit.state in TONES:
            yield "Limit", TONES[limit.state], _limit(limit, money)
    if event.breach and event.pnl is not None:
        yield "Breach", "caution", f"The loss of {money(-event.pnl)} passed the previous day's VaR."
    for kind, tone, sentence in doubts_of(book):
        yield kind.replace("_", " ").capitalize().replace("Var ", "VaR "), tone, sentence


def _limit(limit: LimitUse, money: Money, verb: str = "is") -> str:
    return (
        f"The {limit.label} {verb} {money(limit.amount)}, which is {limit.use:.0%} of its limit of "
        f"{money(limit.limit)}."
    )


def _sentence(book: BookReport) -> str:
    event, main, money = book.event, book.main, money_of(book)
    if main is None:
        return f"{book.name} has no VaR on {event.as_of}."
    sentence = (
        f"At the close of {event.as_of}, the one-day {percent(event.level)} VaR of {book.name} is "
        f"{money(main.var)} {event.currency or ''}"
    ).rstrip()
    if not (explain := event.explain):
        return f"{sentence}."
    change = explain.var - explain.previous
    if money(abs(change)) == money(0):
        return f"{sentence}, as on the day before."
    cause = max(CAUSE_NAMES, key=lambda name: getattr(explain, name) * change)
    share = f" ({abs(change) / explain.previous:.1%})" if explain.previous > 0 else ""
    moved = f"{'up' if change > 0 else 'down'} {money(abs(change))}{share}"
    return f"{sentence}, {moved} on the day, most of all from {CAUSE_NAMES[cause]}."


def _of_many(roots: Sequence[BookReport]) -> str:
    date = max(book.event.as_of for book in roots)
    return f"{counted(len(roots), 'portfolio')} at the close of {date}. --firm NAME adds them up."
