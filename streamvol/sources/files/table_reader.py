"""One table through the stages: detection, parsing, conversion, and into the timeline."""

import datetime as dt
from collections.abc import Iterator
from itertools import chain

from streamvol.sources.files.convert.closes import CloseConverter
from streamvol.sources.files.convert.ticks import TickConverter
from streamvol.sources.files.detect.columns import find_layout
from streamvol.sources.files.detect.frequency import Frequency, detect_frequency, looks_mixed
from streamvol.sources.files.detect.header import (
    Header,
)
from streamvol.sources.files.detect.layout import ColumnRoles
from streamvol.sources.files.detect.left_out import note_left_out
from streamvol.sources.files.detect.vocabulary import PRICE_ROLES, role_of, zone_in
from streamvol.sources.files.formats.csv import Delimited
from streamvol.sources.files.formats.table import FileTable
from streamvol.sources.files.options import BarStamp, ReadOptions
from streamvol.sources.files.parse.rows import Rows
from streamvol.sources.files.parse.zones import parse_zone
from streamvol.sources.files.read_report import FileReport
from streamvol.sources.files.sort.external_sort import take
from streamvol.sources.files.sort.timeline import Timeline


def add_table(
    table: FileTable,
    header: Header,
    name: str,
    options: ReadOptions,
    timeline: Timeline,
    report: FileReport,
) -> Iterator[None]:
    """Yields after each batch of rows. `name` is the symbol, unless the table or a flag has one."""
    zone = parse_zone(options.timezone) if options.timezone else None
    layout = find_layout(header, options.columns, report)
    rows = Rows(table, layout, options, timeline.symbols, options.symbol or name, report)
    batches = iter(rows)
    first = next(batches, None)
    if first is None:
        return
    roles = {role for series in rows.series.values() for role in series}
    frequency = detect_frequency(
        first, closes=bool(roles & {"open", "bid_open", "close", "adj_close"})
    )
    if looks_mixed(take(first, ~rows.is_absolute(first["code"]))):
        report.note(
            "the price often leaps by half or more from one row to the next: if the rows mix "
            "several series, name the column that tells them apart with --columns symbol=NAME"
        )
    timeline.begin_file(frequency.newest_first)
    if frequency.kind == "days":
        days = CloseConverter(first, zone, layout.snapshots, report)
        for batch in chain([first], batches):
            timeline.add_closes(days.convert(batch, rows.is_absolute(batch["code"])))
            yield
    else:
        zone, bar_stamp = (
            _named_zone(layout, report) or zone,
            options.bar_stamp or _named_end(layout),
        )
        if isinstance(table, Delimited):  # the bulk of a long file need never be text
            table.types = rows.plain_types()
        intraday = TickConverter(frequency, zone, bar_stamp, timeline.calendar_of, report)
        for batch in chain([first], batches):
            timeline.add_ticks(intraday.convert(batch), sort=frequency.kind == "bars")
            yield
    _note_unused(layout, rows, frequency, report)


def _note_unused(layout: ColumnRoles, rows: Rows, frequency: Frequency, report: FileReport) -> None:
    """Say which columns of prices, and which securities, did not reach the messages."""
    names = layout.header.names
    unused = ("open", "high", "low") if frequency.kind == "ticks" else ()
    used = {*layout.stamp, *layout.dates.values()}
    for roles in rows.series.values():
        used |= {j for role, j in roles.items() if not role.endswith(unused)}
        if frequency.kind == "bars" and any(role.endswith(("high", "low")) for role in roles):
            report.note("left out the bars' high and low: only the open and close become ticks")
        if "bid" in roles and roles.keys() & PRICE_ROLES[:3]:
            bid, ask = names[roles["bid"]], names[roles["ask"]]
            report.note(f"used {bid!r} and {ask!r} only in rows that have no other price")
    note_left_out(layout.header, used, report)
    if empty := [repr(symbol) for symbol in rows.series if symbol not in rows.priced]:
        report.note(f"has no prices for {', '.join(empty)}")


def _named_zone(layout: ColumnRoles, report: FileReport) -> dt.tzinfo | None:
    """The zone that the header gives, or that follows each time, as in 09:30:00 US/Eastern."""
    header = layout.header
    beside = [cell for cell in header.sample[layout.stamp[-1]][0].split()[1:] if "/" in cell]
    for name in filter(None, map(zone_in, [*(header.names[j] for j in layout.stamp), *beside])):
        report.note(f"names the zone of its times: {name}")
        return parse_zone(name)
    return None


def _named_end(layout: ColumnRoles) -> BarStamp | None:
    role = role_of(layout.header.names[layout.stamp[0]])
    return "start" if role == "start" else "end" if role == "end" else None
