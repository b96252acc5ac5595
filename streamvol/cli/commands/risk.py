"""streamvol risk"""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamvol.cli.daily import DailyOptions, daily_flags
from streamvol.cli.options import OnlyPortfolios, engine_flags, uses
from streamvol.cli.output_files import HtmlFlag, check_target, write_page, writing
from streamvol.cli.reading import book_flags, read_trades, read_with_books, reading_flags
from streamvol.errors import InputError

if TYPE_CHECKING:
    from streamvol.portfolio.positions.holding import Holding
    from streamvol.report.risk.books import Trades
    from streamvol.report.risk.result import RiskReport
    from streamvol.service.settings import ServiceSettings
    from streamvol.sources.files.options import BookOptions, ReadOptions


def _option(text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, show_default=False)


@uses(held=book_flags, daily=daily_flags, settings=engine_flags, reading=reading_flags)
def risk(
    settings: "ServiceSettings",
    reading: "ReadOptions",
    held: "BookOptions",
    daily: DailyOptions,
    files: Annotated[
        list[Path] | None, typer.Argument(help="Closes, bars or ticks. - is standard input.")
    ] = None,
    portfolio: OnlyPortfolios = None,
    firm: Annotated[
        str | None, _option("Add a parent book that holds all the others.", metavar="NAME")
    ] = None,
    by: Annotated[
        list[str] | None,
        _option("Group by a tag, or by one within another: sector,region.", metavar="TAG"),
    ] = None,
    trades: Annotated[
        list[Path] | None,
        _option("Try these trades. They are not stored. May be repeated.", metavar="FILE"),
    ] = None,
    trade: Annotated[
        list[str] | None, _option("Try one trade. May be repeated.", metavar="SYMBOL=QUANTITY")
    ] = None,
    url: Annotated[
        list[str] | None,
        _option("Ask a running service. Repeat it for each worker.", metavar="URL"),
    ] = None,
    as_json: Annotated[bool, _option("Print each book's event as a JSON line.", "--json")] = False,
    as_csv: Annotated[bool, _option("Print the table of books as CSV.", "--csv")] = False,
    table: Annotated[
        str | None, _option("Print another table as CSV: groups, positions, ...", metavar="NAME")
    ] = None,
    xlsx: Annotated[
        Path | None, _option("Also write every table to a workbook.", metavar="FILE")
    ] = None,
    html: HtmlFlag = None,
    scenarios: Annotated[
        Path | None, _option("Also write each position's profit in each scenario.", metavar="FILE")
    ] = None,
) -> None:
    """Report what each portfolio can lose, why that moved, and how it stands to its limits."""
    from streamvol.market.calendars import Calendars
    from streamvol.report.daily.job import opened
    from streamvol.report.risk.gather import input_files
    from streamvol.report.risk.remote import Service
    from streamvol.report.risk.run import Question, answer, ask
    from streamvol.report.risk.tidy import TABLES

    files, trades = files or [], trades or []
    if as_json and (as_csv or table):
        raise InputError("give --csv or --json, not both")
    if table not in (None, *TABLES):
        raise InputError(f"--table takes one of {', '.join(TABLES)}")
    if url and (files or held.positions or daily.state or daily.as_of or firm or scenarios):
        raise InputError("--url gives a service's latest figures: it takes no files and no --state")
    if not (url or held.positions or daily.state):
        raise InputError("give prices and --positions, or a --state folder, or a service's --url")
    for flag, path in (("--html", html), ("--xlsx", xlsx), ("--scenarios", scenarios)):
        check_target(flag, path, *files, *held.positions or (), *trades, reading.announcements)

    tried = _trades(trades, trade or (), reading, held, settings)
    question = Question(daily.as_of, portfolio or (), by or (), firm, tried)
    own = settings.risk
    if url:
        report = ask(Service(url, settings.ops.secret("http_token")), question)
    else:
        has_input = bool(files or held.positions or reading.announcements)
        with opened(daily.plan(settings, has_input, only_books=True), own) as job:
            own, known = job.settings, job.figures.symbols
            books, messages = read_with_books(files, reading, held, own, bar=False, known=known)
            inputs = input_files(
                prices=files,
                positions=held.positions,
                announcements=reading.announcements,
                mapping=reading.mapping,
            )
            report = answer(job, messages, books, inputs, question)

    _print(report, as_json, table or ("books" if as_csv else None))
    _write(report, html, xlsx, scenarios)
    daily.exit_on(report._found.findings(Calendars(own), daily.now))


def _trades(
    paths: Sequence[Path],
    words: Sequence[str],
    reading: "ReadOptions",
    held: "BookOptions",
    settings: "ServiceSettings",
) -> "Trades":
    from streamvol.report.risk.books import parse_trade, trades_of

    found: dict[str | None, list[Holding]] = {}
    for path in paths:
        for name, own in trades_of(read_trades(path, reading, held, settings.risk), path).items():
            found.setdefault(name, []).extend(own)
    if words:
        found[None] = [*found.get(None, ()), *map(parse_trade, words)]
    return found


def _print(report: "RiskReport", as_json: bool, table: str | None) -> None:
    from streamvol.report.as_csv import CsvWriter
    from streamvol.report.blocks import show

    if as_json:
        sys.stdout.buffer.write(report.to_json().encode() + b"\n")
    elif table:
        columns, rows = report._table(table)
        writer = CsvWriter(sys.stdout, columns)
        for row in rows:
            writer.write(map(row.get, columns))
    else:
        show(report._blocks())
    sys.stdout.flush()
    if as_json or table:  # the terminal's report has these in its first lines
        for sentence in report._found.sentences():
            print(sentence, file=sys.stderr)


def _write(
    report: "RiskReport", html: Path | None, xlsx: Path | None, scenarios: Path | None
) -> None:
    from streamvol.report.as_csv import CsvWriter
    from streamvol.report.risk.result import SCENARIO_COLUMNS

    if html:
        write_page(html, report.to_html())
    if xlsx:
        with writing("--xlsx", xlsx):
            report.to_excel(xlsx)
    if scenarios:
        with writing("--scenarios", scenarios), scenarios.open("w", encoding="utf-8") as file:
            writer = CsvWriter(file, SCENARIO_COLUMNS)
            for row in report._scenario_rows():
                writer.write(row)
