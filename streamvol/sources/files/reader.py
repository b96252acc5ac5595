"""Price files, as users have them, to input messages in time order."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from streamvol.errors import InputError
from streamvol.market.calendars import Calendars
from streamvol.market.messages import Input
from streamvol.sources.files.announcements import read_announcements
from streamvol.sources.files.detect.columns import find_layout
from streamvol.sources.files.detect.header import (
    NoPrices,
    NoRows,
    find_header,
    refuse_split_numbers,
)
from streamvol.sources.files.detect.sections import find_sections
from streamvol.sources.files.detect.vocabulary import PRICE_ROLES, is_field, role_of
from streamvol.sources.files.formats.choose import open_tables
from streamvol.sources.files.formats.json import Records
from streamvol.sources.files.formats.opening import Source, label, opened, stem
from streamvol.sources.files.formats.recordings import add_recording, find_decoder
from streamvol.sources.files.formats.table import FileTable
from streamvol.sources.files.options import ReadOptions
from streamvol.sources.files.read_report import FileReport
from streamvol.sources.files.sort.timeline import Timeline
from streamvol.sources.files.table_reader import add_table


@dataclass(frozen=True)
class Reading:
    """The messages of some files, in the order of event time. It can be read more than once."""

    timeline: Timeline
    reports: list[FileReport]

    def __iter__(self) -> Iterator[Input]:
        return iter(self.timeline)


def read_files(
    paths: Sequence[Path],
    options: ReadOptions,
    calendars: Calendars,
    progress: Callable[[float], None] | None = None,
    *,
    whole: bool = False,
) -> Reading:
    """Every file is parsed before this returns, so a fault in one stops all before any is used.

    `progress` is told how many of the files have been read, as a fraction such as 1.5.
    `whole` keeps the ticks' bid and ask, which the engine ignores.
    """
    timeline = Timeline(calendars, whole)
    reports: list[FileReport] = []
    for done, path in enumerate(map(Path, paths)):
        with opened(path) as source:
            for _ in _add_file(source, path, options, timeline, reports):
                if progress:
                    progress(done + source.fraction_read())
    return finish_reading(timeline, reports, options)


def finish_reading(timeline: Timeline, reports: list[FileReport], options: ReadOptions) -> Reading:
    """Check that there were prices, and put the announcements before them."""
    if reports and not timeline.length:
        raise InputError("; ".join(f"{report.name}: has no rows of data" for report in reports))
    if options.announcements is not None:
        timeline.begin_file(newest_first=False)
        source, priced = options.announcements, set(timeline.symbols.names())
        timeline.add_untimed(
            read_announcements(source, options, reports, timeline.calendars, priced)
        )
    return Reading(timeline, reports)


def _add_file(
    source: Source, path: Path, options: ReadOptions, timeline: Timeline, reports: list[FileReport]
) -> Iterator[None]:
    """Yields after each batch of rows. Adds a report, and one for each of several tables."""
    reports.append(report := FileReport(label(path)))
    sheets = _without_field_sheets(open_tables(source, options.encoding, report), report)
    tables = [
        (s, *section) for s, table in sheets.items() for section in find_sections(table, report)
    ]
    if len(tables) == 1:
        try:
            yield from _add_found_table(tables[0][2], stem(path), options, timeline, report)
        except NoRows as error:
            report.note(str(error))
        report.require_rows()
        return
    several = sum(_holds_prices(table, options) for _, _, table in tables) > 1
    faults = []
    for sheet, title, table in tables:
        name = title or options.symbol or (sheet if several else stem(path))
        flags = replace(options, symbol=None) if several else options
        reports.append(own := FileReport(f"{report.name} [{title or sheet}]"))
        try:
            yield from _add_found_table(table, name, flags, timeline, own)
        except InputError as error:
            if own.rows or not isinstance(error, NoPrices):
                raise InputError(f"[{title or sheet}] {error}") from None
            own.notes = [f"left out: {error}"]
            faults.append(f"[{title or sheet}] {error}")
        faults += own.reasons()
        report.rows += own.rows
    if not report.rows:
        raise InputError("no table of prices can be used: " + "; ".join(faults))


def _holds_prices(table: FileTable, options: ReadOptions) -> bool:
    try:
        find_layout(find_header(table.head), options.columns, FileReport(""))
    except InputError:
        return False
    return True


def _without_field_sheets(sheets: dict[str, FileTable], report: FileReport) -> dict[str, FileTable]:
    """A workbook may have a sheet for each field of the same symbols: Open, Close, Volume."""
    fields = [name for name in sheets if is_field(name) and len(name) > 3 and name != "OPEN"]
    priced = [name for role in PRICE_ROLES[:3] for name in fields if role_of(name) == role]
    others = [name for name in fields if priced and name != priced[0]]
    if others:
        report.note(f"took the sheet {priced[0]!r}, and left out {', '.join(map(repr, others))}")
    return {name: table for name, table in sheets.items() if name not in others}


def _add_found_table(
    table: FileTable, name: str, options: ReadOptions, timeline: Timeline, report: FileReport
) -> Iterator[None]:
    if isinstance(table, Records) and not options.columns and (decode := find_decoder(table.text)):
        yield from add_recording(table.text, decode, timeline, report)
        return
    header = find_header(table.head)
    if table.separator == "," and not options.columns:
        refuse_split_numbers(header)
    yield from add_table(table, header, name, options, timeline, report)
