"""The risk report as one HTML page to send. It has no script, so a mail preview shows it whole."""

import html
import math
from collections.abc import Collection, Iterable, Sequence

from streamvol.report.blocks import Headline
from streamvol.report.page import whole_page
from streamvol.report.risk import layout
from streamvol.report.risk.content import BookReport, RunRecord, as_tree
from streamvol.report.risk.verdict import money_of, of_trades
from streamvol.report.tables import Table, figure, percent

_CONTRIBUTORS = 12
_BOOKS = 50  # that are shown in full
_FILES = 30
_WIDTH, _HEIGHT, _LEFT, _BELOW = 900, 220, 80, 24  # of the chart
_FOOTER = (
    "VaR (value at risk) is the loss that should be exceeded only as often as its level leaves "
    "room for: at 99%, on one day in a hundred. ES (expected shortfall) is the mean loss on those "
    "days. These are estimates from past prices, and no regulatory capital figures."
)


def render(
    headline: Headline,
    books: Sequence[BookReport],
    runs: Sequence[RunRecord],
    tags: Collection[str] | None,
) -> str:
    first, *others = (book for _, book in as_tree(books))
    has_firm = sum(not depth for depth, _ in as_tree(books)) == 1
    parts = [headline.to_html(), _tiles(first) * has_firm]
    if tried := of_trades(books):
        parts += [tried.to_html(), layout.what_if(books).to_html()]
    parts += [layout.tree(books).to_html()] * bool(others)
    parts += [_details(first, tags)] * has_firm
    for book in (others if has_firm else [first, *others])[:_BOOKS]:
        heading = f"<h2>{html.escape(layout.title(book))}</h2>"
        parts.append(
            f'<section class="book">{heading}{_tiles(book)}{_details(book, tags)}</section>'
        )
    parts += ["<h3>What made these figures</h3>", *(t.to_html() for t in _audit(books, runs))]
    title = layout.title(first) if has_firm else f"{len(books)} portfolios on {first.event.as_of}"
    return whole_page("risk report", title, title, "".join(parts), _FOOTER, plotly=False)


def _tiles(book: BookReport) -> str:
    event, money = book.event, money_of(book)
    rows = {name: (now, change) for name, now, change in layout.summary(book).rows}
    level, worst = percent(event.level), max(event.limits, key=lambda e: e.use, default=None)
    below = {"Value": f"gross {money(event.gross)}", "Profit of the day": "a breach" * event.breach}
    if "Value without futures" in rows:
        below["Value"] += f"; without futures {money(event.market_value)}"
    tiles = [
        (name, rows[name][0], below.get(name, rows[name][1] and f"{rows[name][1]} on the day"))
        for name in (
            "Value",
            "Profit of the day",
            "Volatility, one day",
            f"VaR {level}",
            f"ES {level}",
        )
    ]
    tiles.append(
        (
            "Limit use",
            figure(worst.use if worst else None, ".0%"),
            worst.label if worst else "none set",
        )
    )
    cells = ("".join(f"<span>{html.escape(text)}</span>" for text in tile) for tile in tiles)
    return f'<div class="tiles six">{"".join(f"<div>{cell}</div>" for cell in cells)}</div>'


def _details(book: BookReport, tags: Collection[str] | None) -> str:
    return "".join(
        (
            _pairs([layout.limits(book), layout.explanation(book)]),
            _chart(book),
            _pairs([layout.contributors(book, _CONTRIBUTORS), layout.stress(book, None)]),
            _pairs(layout.groups(book, tags)),
            _pairs([layout.greeks(book), layout.levels(book, every_level=True)]),
        )
    )


def _pairs(tables: Iterable[Table]) -> str:
    return f'<div class="pair whole">{"".join(table.to_html() for table in tables)}</div>'


def _chart(book: BookReport) -> str:
    track, money = book.track, money_of(book)
    days = [
        day
        for day in zip(track.dates, track.pnl, track.var, strict=True)
        if math.isfinite(day[1] + day[2])
    ]
    top = max((pnl for _, pnl, _ in days), default=0)
    top, bottom = max(top, 0), min((min(pnl, -var, 0) for _, pnl, var in days), default=0)
    if len(days) < 2 or top == bottom:
        return ""
    step, plot = (_WIDTH - _LEFT) / len(days), _HEIGHT - _BELOW - 8

    def y(amount: float) -> float:
        return round(8 + plot * (top - amount) / (top - bottom), 1)

    marks, line = [], []
    for number, (date, pnl, var) in enumerate(days):
        x = round(_LEFT + step * (number + 0.5), 1)
        kind = "breach" if -pnl > var else "day"
        said = f"<title>{date}: profit {money(pnl)}, VaR {money(var)}</title>"
        marks.append(f'<path class="{kind}" d="M{x} {y(0)}V{y(pnl)}">{said}</path>')
        line.append(f"{x},{y(-var)}")
    labels = [(_LEFT - 8, y(a) + 4, "end", money(a)) for a in (top, 0, bottom)]
    labels += [
        (_LEFT, _HEIGHT - 4, "start", str(days[0][0])),
        (_WIDTH, _HEIGHT - 4, "end", str(days[-1][0])),
    ]
    texts = (f'<text x="{x}" y="{at}" text-anchor="{side}">{t}</text>' for x, at, side, t in labels)
    title = f"Each day's profit, and the {percent(book.event.level)} VaR of the day before"
    breaches = sum(-pnl > var for _, pnl, var in days)
    note = (
        f"A red day lost more than its VaR: {breaches} of {len(days)} did, where "
        f"{len(days) * (1 - book.event.level):.1f} were expected."
    )
    return (
        f'<div class="card"><h4>{title}</h4><svg class="track" role="img" aria-label="{note}" '
        f'viewBox="0 0 {_WIDTH} {_HEIGHT}" stroke-width="{min(step * 0.7, 12):.1f}">'
        f'{"".join(marks)}<polyline points="{" ".join(line)}"/>{"".join(texts)}</svg>'
        f'<p class="note">{note}</p></div>'
    )


def _audit(books: Sequence[BookReport], runs: Sequence[RunRecord]) -> list[Table]:
    events = [
        [book.event.id, source.version, source.settings, source.positions]
        for _, book in as_tree(books)
        if (source := book.event.source)
    ]
    header = ["Event", "Version", "Checksum of settings", "Checksum of positions"]
    given = [[name, run.settings[name]] for run in runs for name in run.given]
    files = [[each.path, each.role, each.sha256 or "-"] for run in runs for each in run.inputs]
    more = f"{len(files) - _FILES:,} more are in the workbook." * (len(files) > _FILES)
    return [
        Table("Figures", header, events, prose=(1, 2, 3)),
        Table("Settings", ["Name", "Value"], given, "The others have their defaults.", wrapped=1),
        Table("Files", ["File", "Holds", "SHA-256"], files[:_FILES], more, prose=(1, 2)),
    ]
