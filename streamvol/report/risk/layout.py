"""A book's report as tables for a person."""

from collections.abc import Collection, Iterator, Sequence

from streamvol.portfolio.events import Group
from streamvol.report.risk.content import BookReport, PreviousDay, as_tree
from streamvol.report.risk.tidy import CAUSES, GREEKS
from streamvol.report.risk.verdict import CAUSE_NAMES, TONES, money_of
from streamvol.report.tables import MISSING, Table, figure, percent, risk_name
from streamvol.stats.var_tests import BASEL_DAYS

_DRIVERS = 3
_WORST = 3  # scenarios
_GREEKS = 15  # symbols


def title(book: BookReport) -> str:
    currency = f", in {book.event.currency}" if book.event.currency else ""
    return f"{book.name} on {book.event.as_of}{currency}"


def tree(books: Sequence[BookReport]) -> Table:
    mixed = len({book.event.currency for book in books}) > 1
    rows, tones = [], []
    for depth, book in as_tree(books):
        event, main, money = book.event, book.main, money_of(book)
        worst = max(event.limits, key=lambda limit: limit.use, default=None)
        explain = event.explain
        rows.append(
            [
                "\N{EN DASH} " * depth + book.name + f" ({event.currency})" * mixed,
                *map(money, (event.value, event.pnl, main and main.var)),
                money(explain and explain.var - explain.previous, "+"),
                money(main and main.es),
                figure(worst.use if worst else None, ".0%"),
                event.status.replace("_", " "),
            ]
        )
        tones.append(TONES.get(worst.state, "") if worst else "")
    header = ["Portfolio", "Value", "Profit", "VaR", "Change", "ES", "Limit", "Status"]
    note = "Change: that of the VaR in a day. Limit: the use of the fullest one."
    return Table("Portfolios", header, rows, note, prose=(7,), tones=tones)


def summary(book: BookReport) -> Table:
    event, main, money = book.event, book.main, money_of(book)
    level, previous = percent(event.level), book.previous or PreviousDay(None, None)
    var, es = (main.var, main.es) if main else (None, None)
    lines: list[tuple[str, float | None, float | None]] = [
        ("Value", event.value, previous.value),
        *[("Value without futures", event.market_value, None)] * _has_futures(book),
        ("Gross value", event.gross, None),
        ("Profit of the day", event.pnl, None),
        ("Volatility, one day", event.volatility, previous.volatility),
        (f"VaR {level}", var, previous.var),
        (f"ES {level}", es, previous.es),
    ]
    rows = [
        [name, money(now), "" if now is None or before is None else money(now - before, "+")]
        for name, now, before in lines
    ]
    return Table(title(book), ["", "Amount", "Change"], rows)


def _has_futures(book: BookReport) -> bool:
    return bool(book.event.source) and book.event.market_value != book.event.value


def levels(book: BookReport, every_level: bool) -> Table:
    """What the summary does not show: longer periods, other levels and the stressed figures."""
    event, money, note = book.event, money_of(book), ""
    risks = [("", risk) for risk in event.risk if risk != book.main or every_level]
    if stressed := event.stressed:
        risks += ((" stressed", risk) for risk in stressed.risk)
        note = f"Stressed: on the days of {stressed.start} to {stressed.end}; no regulatory figure."
        note += f" {', '.join(stressed.missing)} lack those days." * bool(stressed.missing)
    if (basel := event.basel) and basel.days >= BASEL_DAYS:
        note += f" Breaches in the last {basel.days} days: {basel.breaches}, Basel {basel.zone}."
    rows = [
        [risk_name(risk.level, risk.days) + kind, money(risk.var), money(risk.es)]
        for kind, risk in risks
        if every_level or risk.level == event.level
    ]
    return Table("Other measures", ["Level", "VaR", "ES"], rows, note.strip())


def limits(book: BookReport) -> Table:
    money, uses = money_of(book), sorted(book.event.limits, key=lambda limit: -limit.use)
    rows = [
        [
            each.label,
            *map(money, (each.amount, each.limit, each.limit - each.amount)),
            f"{each.use:.0%}",
            each.state,
        ]
        for each in uses
    ]
    header = ["On", "Amount", "Limit", "Headroom", "Use", "State"]
    tones, bars = [TONES.get(each.state, "") for each in uses], [min(e.use, 1) for e in uses]
    return Table("Limits", header, rows, prose=(5,), tones=tones, bars=bars)


def explanation(book: BookReport) -> Table:
    explain, money, rows = book.event.explain, money_of(book), []
    if explain is None:
        return Table("", [], [])
    for cause in CAUSES:
        drivers = [d for d in explain.drivers if d.cause == cause and money(d.change) != money(0)]
        named = ", ".join(f"{d.symbol} {money(d.change, '+')}" for d in drivers[:_DRIVERS])
        rows.append(
            [CAUSE_NAMES[cause].split()[0].title(), money(getattr(explain, cause), "+"), named]
        )
    before = book.previous and book.previous.as_of
    rows.insert(0, [f"VaR on {before or 'the day before'}", money(explain.previous), ""])
    rows.append([f"VaR on {book.event.as_of}", money(explain.var), ""])
    switches = (f"{s.symbol} switched from {s.previous} to {s.model}." for s in explain.switches)
    header = ["", "Amount", "Most of all"]
    return Table("Why the VaR moved", header, rows, " ".join(switches), wrapped=2)


def contributors(book: BookReport, most: int) -> Table:
    money, total = money_of(book), book.main.es if book.main else 0
    valued = [each for each in book.positions if each.contribution is not None]
    valued.sort(key=lambda each: -abs(each.contribution or 0))
    parts = [(p.position, p.held_in, p.value or 0, p.contribution or 0) for p in valued]
    if len(parts) > most + 1:
        rest = parts[most:]
        value, es = (sum(part[column] for part in rest) for column in (2, 3))  # type: ignore[misc]
        parts[most:] = [(f"{len(rest):,} others", "", value, es)]
    where = any(each.held_in != book.name for each in valued)
    rows = [
        [name, *[held_in] * where, money(value), money(es), _share(es, total)]
        for name, held_in, value, es in parts
    ]
    header = ["Position", *["Held in"] * where, "Value", "Part of ES", "Share"]
    note = "The parts add up to the ES. A hedge's is negative."
    bars = _scaled([part[3] for part in parts])
    return Table("Largest contributors", header, rows, note, (1,) * where, bars=bars)


def groups(book: BookReport, tags: Collection[str] | None) -> Iterator[Table]:
    """A table for each of these tags or, with None, for each that divides the book."""
    by_tag: dict[str, list[Group]] = {}
    for group in book.event.groups:
        by_tag.setdefault(group.tag, []).append(group)
    money, main = money_of(book), book.main
    for tag, found in by_tag.items():
        if main is None or not (len(found) > 1 if tags is None else tag in tags):
            continue
        found.sort(key=lambda group: -group.contribution)
        rows = [
            [
                each.name,
                *map(money, (each.value, each.var, each.es, each.contribution)),
                _share(each.contribution, main.es),
            ]
            for each in found
        ]
        var, es = sum(each.var for each in found), sum(each.es for each in found)
        saved = f"{money(var - main.var)} of VaR and {money(es - main.es)} of ES"
        header = [tag.capitalize(), "Value", "VaR alone", "ES alone", "Part of ES", "Share"]
        bars = _scaled([each.contribution for each in found])
        yield Table(f"By {tag}", header, rows, f"Diversification saves {saved}.", bars=bars)
        yield _stress_of_groups(book, tag, found)


def _stress_of_groups(book: BookReport, tag: str, found: Sequence[Group]) -> Table:
    """The book's worst scenarios, divided among its groups."""
    known = (each for each in book.event.stress if each.pnl is not None)
    names = [each.name for each in sorted(known, key=lambda each: each.pnl or 0)[:_WORST]]
    money, rows = money_of(book), []
    for group in found if names else ():
        profits = {each.name: each.pnl for each in group.stress}
        rows.append([group.name, *(money(profits.get(name)) for name in names)])
    return Table(f"Profit under the worst stress, by {tag}", [tag.capitalize(), *names], rows)


def stress(book: BookReport, most: int | None) -> Table:
    money, every = money_of(book), book.event.stress
    known = sorted((each for each in every if each.pnl is not None), key=lambda s: s.pnl or 0)
    shown = known[:most]
    rows = [[each.name, money(each.pnl), ", ".join(each.missing)] for each in shown]
    note = f"{len(known) - len(shown)} milder ones are left out. " * (len(known) > len(shown))
    if unknown := [each.name for each in every if each.pnl is None]:
        note += f"The prices lack these: {'; '.join(unknown)}."
    bars = _scaled([-(each.pnl or 0) for each in shown])
    header = ["Scenario", "Profit", "Stand still, for want of prices"]
    if not any(each.missing for each in shown):
        return Table("Stress", header[:2], [row[:2] for row in rows], note.strip(), bars=bars)
    return Table("Stress", header, rows, note.strip(), wrapped=2, bars=bars)


def greeks(book: BookReport) -> Table:
    money = money_of(book)
    every = sorted(book.event.greeks, key=lambda e: (-abs(e.vega), -abs(e.dv01), -abs(e.delta)))
    rows = [[each.symbol, *(money(getattr(each, g)) for g in GREEKS)] for each in every[:_GREEKS]]
    note = (
        "Delta: the value of the underlying that moves alike. Gamma: its change for 1%. Vega: the "
        "profit from a point of volatility, theta from a day. DV01: the loss from a basis point."
    )
    note += f" {len(every) - _GREEKS:,} more are in the table `greeks`." * (len(every) > _GREEKS)
    return Table("Greeks", ["Symbol", "Delta", "Gamma", "Vega", "Theta", "DV01"], rows, note)


def what_if(books: Sequence[BookReport]) -> Table:
    rows, tones, sizes = [], [], []
    for _, book in as_tree(books):
        tried, main, money = book.event.what_if, book.main, money_of(book)
        if not (tried and main):
            continue
        before = {limit.label: limit.limit - limit.amount for limit in book.event.limits}
        lines = [("VaR", main.var, tried.var, ""), ("ES", main.es, tried.es, "")]
        lines += (
            (f"Headroom, {e.label}", before.get(e.label, e.limit), e.limit - e.amount, e.state)
            for e in tried.limits
        )
        for number, (name, old, new, state) in enumerate(lines):
            figures = money(old), money(new), money(new - old, "+")
            rows.append(["" if number else book.name, name, *figures, state])
            tones.append(TONES.get(state, ""))
        if tried.largest_size is not None:
            sizes.append((tried.largest_size, book.name))
    note = "No limit bounds the size of these trades."
    if sizes:
        size, name = min(sizes)
        times = f"{size:.3g}" if size < 100 else f"{int(size):,}"
        note = f"The largest size that fits the limits of {name} is {times} times the trades."
        note = note if size else f"No size of these trades fits the limits of {name}."
    header = ["Portfolio", "", "Before", "After", "Change", "State"]
    return Table(
        "With the trades", header, rows, f"{note} Nothing was stored.", (1, 5), tones=tones
    )


def _share(part: float, total: float) -> str:
    return f"{part / total:z.0%}" if total > 0 else MISSING


def _scaled(amounts: Sequence[float]) -> list[float]:
    largest = max(map(abs, amounts), default=0) or 1
    return [amount / largest for amount in amounts]
