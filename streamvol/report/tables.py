"""Tables of text, which the terminal, a notebook and the HTML page all show."""

import dataclasses
import html
import io
import math
from collections.abc import Iterable, Sequence
from itertools import zip_longest

from rich import box
from rich.console import Console, Group, JustifyMethod, RenderableType
from rich.table import Table as RichTable
from rich.text import Text

MISSING = "-"
NOT_TESTED = "not tested"
COLOURS = {"pass": "green", "good": "green", "caution": "yellow", "fail": "red", "bad": "red"}
_ROWS_ON_A_PAGE = 25  # a longer table may be divided when it is printed


@dataclasses.dataclass(frozen=True)
class Table:
    """The first column and those in `prose` hold words, the others figures."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    prose: tuple[int, ...] = ()
    leading: str | None = None  # the first cell of a row to emphasise
    wrapped: int | None = None  # a column of sentences
    tones: Sequence[str] = ()  # for each row: "bad", "caution" or nothing
    bars: Sequence[float] = ()  # for each row, from -1 to 1: a page draws them beside it

    def __rich__(self) -> Group:
        """Its title and note take the page's width, which a narrow table would not give them."""
        title, note = text(self.title, "bold"), text(self.note, "dim")
        return Group(*[title] * bool(title), self.grid(), *[note] * bool(note))

    def grid(self) -> RichTable:
        table = RichTable(
            box=box.SIMPLE_HEAD,
            show_edge=False,
            pad_edge=False,
            collapse_padding=True,
        )
        for column, name in enumerate(self.header):
            words = column in (0, *self.prose, self.wrapped)
            # Beside sentences, which can wrap, dates and names stay whole.
            wraps = words if self.wrapped is None else column == self.wrapped
            side: JustifyMethod = "left" if words else "right"
            table.add_column(text(name), justify=side, overflow="fold", no_wrap=not wraps)
        for row, tone in self._toned():
            style = "bold" if row[0] == self.leading else COLOURS.get(tone, "")
            table.add_row(*map(text, row), style=style)
        return table

    def to_html(self) -> str:
        """Nothing at all for a table with no rows."""
        if not self.rows:
            return ""
        body = "".join(
            self._html_row("td", cells, tone, bar)
            for (cells, tone), bar in zip_longest(self._toned(), self.bars)
        )
        card = "card long" if len(self.rows) > _ROWS_ON_A_PAGE else "card"
        return (
            f'<div class="{card}"><h4>{html.escape(self.title)}</h4>'
            '<div class="scroll" tabindex="0">'
            f"<table><thead>{self._html_row('th', self.header)}</thead><tbody>{body}</tbody>"
            f'</table></div><p class="note">{html.escape(self.note)}</p></div>'
        )

    def _toned(self) -> Iterable[tuple[Sequence[str], str]]:
        return zip_longest(self.rows, self.tones, fillvalue="")

    def _html_row(
        self, tag: str, cells: Sequence[str], tone: str = "", bar: float | None = None
    ) -> str:
        classes: dict[int | None, str] = dict.fromkeys((0, *self.prose), ' class="words"')
        classes[self.wrapped] = ' class="words wrapped"'
        kinds = (classes.get(column, "") for column in range(len(cells)))
        inner = [f"<{tag}{k}>{html.escape(c)}</{tag}>" for k, c in zip(kinds, cells, strict=True)]
        if self.bars:
            drawn = "" if bar is None else f'<i style="width:{abs(bar):.0%}"></i>'
            inner.append(f'<{tag} class="bar{" below" * ((bar or 0) < 0)}">{drawn}</{tag}>')
        kind = "leading" if cells[0] == self.leading else tone
        return (f'<tr class="{kind}">' if kind else "<tr>") + f"{''.join(inner)}</tr>"


def text(content: str, style: str = "") -> Text:
    """Text in which neither markup nor a terminal's control codes take effect."""
    return Text("".join(c if c.isprintable() else ascii(c)[1:-1] for c in content), style)


def plain(report: RenderableType, width: int = 100) -> str:
    """What the terminal would show, without colours."""
    page = io.StringIO()
    console = Console(file=page, width=width, color_system=None, force_jupyter=False)
    console.print(report)
    return "\n".join(line.rstrip() for line in page.getvalue().splitlines())


def figure(value: float | None, form: str = ".4g") -> str:
    if value is None or not math.isfinite(value):
        return MISSING
    form = form.replace("+", "+z")  # no "-0.000"
    return format(value, form if abs(value) < 1e6 else ".2e")


def loss_figure(fraction: float | None, own: float | None) -> str:
    """A share of the position's value or, where there is none, a change in the series' own units.

    >>> loss_figure(0.0215, 0.0217), loss_figure(None, 0.12345)
    ('2.15%', '0.1235')
    """
    return (
        figure(fraction, ".2%") if fraction is not None and math.isfinite(fraction) else figure(own)
    )


def p_figure(value: float, tested: bool | None = None) -> str:
    """A test that has nothing to go on gives exactly 1. Say `tested` where that can be a result.

    >>> p_figure(0.0004), p_figure(1.0), p_figure(1.0, tested=True)
    ('<0.001', 'not tested', '>0.999')
    """
    if not (value != 1 if tested is None else tested):
        return NOT_TESTED
    return "<0.001" if value < 0.001 else ">0.999" if value > 0.999 else figure(value, ".3f")


def p_clause(value: float, tested: bool | None = None) -> str:
    shown = p_figure(value, tested)
    return shown if shown == NOT_TESTED else f"p{'=' * (shown[0] not in '<>')}{shown}"


def joined(parts: Sequence[str]) -> str:
    """
    >>> joined(["a", "b", "c"])
    'a, b and c'
    """
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def percent(level: float) -> str:
    return f"{level * 100:g}%"


def risk_name(level: float, days: int, position: str = "long") -> str:
    """
    >>> risk_name(0.99, 1), risk_name(0.975, 10, "short")
    ('99%', '97.5% 10-day short')
    """
    return percent(level) + f" {days}-day" * (days > 1) + " short" * (position == "short")
