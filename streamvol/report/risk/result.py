"""The risk report in each of its forms."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from streamvol.errors import InputError
from streamvol.portfolio.events import PortfolioRisk
from streamvol.portfolio.view import BookView
from streamvol.report.blocks import Block, Displayed, Headline, Paragraph, Points
from streamvol.report.risk import layout, page, tidy, verdict
from streamvol.report.risk.content import BookReport, as_tree
from streamvol.report.risk.gather import Gathered
from streamvol.report.tables import Table

if TYPE_CHECKING:
    import pandas as pd

SCENARIO_COLUMNS = (
    "portfolio",
    "as_of",
    "currency",
    "scenario",
    "weight",
    "held_in",
    "position",
    "pnl",
)
_IN_FULL = 3  # books that have no parent
_CONTRIBUTORS = 8
_SCENARIOS = 6
_DATES = ("as_of", "start", "end")


@dataclass(frozen=True, repr=False)
class RiskReport(Displayed):
    """The result of `risk`. Printing it, or a notebook, shows the command's report."""

    _found: Gathered
    _tags: Sequence[str] | None  # those that were asked for
    _view: Callable[[BookReport], BookView] | None  # None for the books of a service
    _every_level: bool = False

    @property
    def events(self) -> list[PortfolioRisk]:
        """Each book's `portfolio` event, parents first."""
        return [book.event for book in self._found.books]

    @cached_property
    def tables(self) -> dict[str, "pd.DataFrame"]:
        """Every sheet of the workbook as a frame, by its name."""
        return {name: _frame(self._table(name)) for name in tidy.TABLES}

    @property
    def books(self) -> "pd.DataFrame":
        """A row for each portfolio."""
        return self.tables["books"]

    @property
    def groups(self) -> "pd.DataFrame":
        """A row for each group of each portfolio."""
        return self.tables["groups"]

    @property
    def positions(self) -> "pd.DataFrame":
        """A row for each position of each portfolio, and of the books below it."""
        return self.tables["positions"]

    def scenario_profits(self) -> "pd.DataFrame":
        """The profit of each position in each of the scenarios behind the one-day figures."""
        import pandas as pd

        frame = pd.DataFrame(self._scenario_rows(), columns=SCENARIO_COLUMNS)
        return frame.assign(**{name: pd.to_datetime(frame[name]) for name in ("as_of", "scenario")})

    def to_json(self) -> str:
        """The events, one on each line."""
        return "\n".join(event.to_json().decode() for event in self.events)

    def to_html(self) -> str:
        """One page that needs no other file, no network and no script."""
        return page.render(self._headline(), self._found.books, self._found.runs, self._tags)

    def to_excel(self, path: str | os.PathLike[str]) -> None:
        """Write a workbook with a sheet for each of `tables`."""
        Path(path).write_bytes(self._workbook())

    def _workbook(self) -> bytes:
        from streamvol.report.risk.workbook import workbook

        return workbook({name: self._table(name) for name in tidy.TABLES})

    def _table(self, name: str) -> tidy.Tidy:
        return tidy.table(name, self._found.books, self._found.runs)

    def _scenario_rows(self) -> Iterator[tuple[Any, ...]]:
        if self._view is None:
            raise InputError("a service does not give its scenarios: use files or a state folder")
        for book in (book for depth, book in as_tree(self._found.books) if not depth):
            view, event = self._view(book), book.event
            dates, profits = view.scenario_profits()
            scenarios = list(zip(dates, view.scenario_weights().tolist(), strict=True))
            keys = event.portfolio, event.as_of, event.currency
            for each, row in zip(view.positions(), profits.tolist(), strict=True):
                name = each.book, each.holding.label
                yield from (
                    (*keys, *when, *name, pnl) for when, pnl in zip(scenarios, row, strict=True)
                )

    def _headline(self) -> Headline:
        found = self._found
        return verdict.headline(found.books, found.notes, list(found.absent.values()))

    def _blocks(self) -> Iterator[Block]:
        books = self._found.books
        roots = [book for depth, book in as_tree(books) if not depth]
        if tried := verdict.of_trades(books):
            yield from (tried, layout.what_if(books))
            points = self._headline().points
            if doubts := [line for line in (points.lines if points else ()) if line[0] != "Limit"]:
                yield Points(doubts)
            return
        yield self._headline()
        tables = [layout.tree(books)] * (len(books) > 1)
        if len(roots) == 1:
            tables.insert(0, layout.summary(roots[0]))
        for book in roots if len(roots) <= _IN_FULL else ():
            tables += [layout.summary(book)] * (len(roots) > 1) + self._details(book)
        yield from (table for table in tables if table.rows)
        if len(books) > len(roots) or len(roots) > _IN_FULL:
            yield Paragraph("--portfolio NAME shows one book in full, and --html all of them.")

    def _details(self, book: BookReport) -> list[Table]:
        return [
            layout.limits(book),
            layout.explanation(book),
            layout.contributors(book, _CONTRIBUTORS),
            *layout.groups(book, self._tags or ["book"]),
            layout.stress(book, _SCENARIOS),
            layout.greeks(book),
            layout.levels(book, self._every_level),
        ]


def _frame(table: tidy.Tidy) -> "pd.DataFrame":
    import pandas as pd

    frame = pd.DataFrame(table.rows, columns=table.columns)
    return frame.assign(**{name: pd.to_datetime(frame[name]) for name in _DATES if name in frame})
