"""A report as a list of blocks, written once for the terminal and for a notebook."""

import html
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from rich.console import Console, Group
from rich.measure import Measurement
from rich.table import Table as Grid
from rich.text import Text

from streamvol.report.page import asset
from streamvol.report.tables import COLOURS, Table, plain, text


@dataclass(frozen=True)
class Paragraph:
    content: str
    tone: str = "neutral"  # a verdict's rating or a point's tone
    bold: bool = False

    def __rich__(self) -> Text:
        return text(self.content, "bold " * self.bold + COLOURS.get(self.tone, "default"))

    def to_html(self) -> str:
        return f'<p class="{self.tone}{" bold" * self.bold}">{html.escape(self.content)}</p>'


@dataclass(frozen=True)
class Points:
    """Sentences beside their topics."""

    lines: Sequence[tuple[str, str, str]]  # the topic, its tone and the sentence

    def __rich__(self) -> Grid:
        grid = Grid.grid(padding=(0, 2))
        grid.add_column(overflow="fold", max_width=24)
        grid.add_column(overflow="fold")
        for topic, tone, sentence in self.lines:
            grid.add_row(Paragraph(topic, tone), text(sentence))
        return grid

    def to_html(self) -> str:
        items = (
            f'<dt class="{tone}">{html.escape(topic)}</dt><dd>{html.escape(sentence)}</dd>'
            for topic, tone, sentence in self.lines
        )
        return f"<dl>{''.join(items)}</dl>"


@dataclass(frozen=True)
class Headline:
    """What a report opens with: its rating, one sentence, and the findings behind them."""

    rating: str  # pass, caution, fail or inconclusive
    sentence: str
    points: Points | None = None
    label: str = ""  # in place of the rating's own name

    def __rich__(self) -> Group:
        words = f"{(self.label or self.rating).upper()}. {self.sentence}"
        first = Paragraph(words, self.rating, bold=True)
        return Group(first, "", self.points) if self.points and self.points.lines else Group(first)

    def to_html(self) -> str:
        badge = f'<span class="badge">{html.escape((self.label or self.rating).upper())}</span>'
        points = self.points.to_html() if self.points and self.points.lines else ""
        return (
            f'<div class="card verdict {self.rating}">'
            f'<p class="headline">{badge} {html.escape(self.sentence)}</p>{points}</div>'
        )


Block = Table | Paragraph | Points | Headline


def in_terminal(blocks: Iterable[Block]) -> Group:
    """With an empty line between blocks, but for text that follows a paragraph."""
    parts: list[Block | str] = []
    for block in blocks:
        if parts and not (
            isinstance(block, Paragraph | Headline) and isinstance(parts[-1], Paragraph)
        ):
            parts.append("")
        parts.append(block)
    return Group(*parts)


def show(blocks: Iterable[Block]) -> None:
    """Print them. A table that is wider than the terminal runs over, and loses no digit."""
    console, parts = Console(), list(blocks)
    roomy = console.options.update_width(10_000)
    tables = (Measurement.get(console, roomy, b.grid()) for b in parts if isinstance(b, Table))
    console.width = max((console.width, *(table.minimum for table in tables)))
    console.print(in_terminal(parts))


def in_notebook(blocks: Iterable[Block]) -> str:
    """No script, so it shows in an untrusted notebook too. A $ in a symbol begins no formula."""
    body = "".join(block.to_html() for block in blocks)
    style = f"<style>{asset('notebook.css')}</style>"
    return f'<div class="streamvol tex2jax_ignore mathjax_ignore">{style}{body}</div>'


class Displayed(ABC):
    """A result that shows its blocks when it is printed, or is the last value of a cell."""

    @abstractmethod
    def _blocks(self) -> Iterable[Block]: ...

    def __rich__(self) -> Group:
        return in_terminal(self._blocks())

    def __repr__(self) -> str:
        return plain(self)

    def _repr_html_(self) -> str:
        return in_notebook(self._blocks())
