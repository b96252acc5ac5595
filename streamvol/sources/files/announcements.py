"""Calendars of earnings and other scheduled events, as vendors write them."""

import datetime as dt
import os
import re
import warnings
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import pyarrow as pa

from streamvol.errors import InputError
from streamvol.market.calendars import Calendar, Calendars
from streamvol.market.messages import Announcement, Timing
from streamvol.market.settings import MarketSettings
from streamvol.market.times import SECOND, to_moment
from streamvol.market.wire.rejections import Rejection, check_symbol
from streamvol.sources.files.detect.vocabulary import STAMP_ROLES, meaning, plain, role_of, zone_in
from streamvol.sources.files.formats.opening import named_errors, stem
from streamvol.sources.files.matching import likely_matches, mapping_form, read_mapping
from streamvol.sources.files.options import ReadOptions
from streamvol.sources.files.parse.cells import is_blank, parse_dates
from streamvol.sources.files.parse.dates import Order, find_order
from streamvol.sources.files.parse.timestamps import MISSING, parse_stamps
from streamvol.sources.files.parse.zones import parse_zone
from streamvol.sources.files.read_report import FileReport
from streamvol.sources.files.symbols import tidy_symbol
from streamvol.sources.files.tables import Table, read_tables

# Within a role the earlier name wins.
_COLUMNS = {
    "date": """announcement announcementdate earningsdate reportdate reporteddate eventdate anndats
        anndatsact rdq earningsannouncement earningsreleasedate releasedate nextearningsdate
        expectedreportdate eventstartdate startdatetime earningsdatetime earnings date""",
    "when": """when timing hour reporttime beforeaftermarket earningscalltime calltime timeoftheday
        timeofday announcementtime earningstime releasetime anntims anntimsact markettime bmoamc
        startdatetimetype session time""",
    "withdrawn": "withdrawn",
    "replaces": "replaces",
}
_TIMINGS: dict[Timing | None, str] = {
    "before_open": r"before.*|bmo|bto|pre|pre(market|mkt|open).*|am|morning|vorborslich",
    "during": r"during.*|dm[ht]|intraday|markethours",
    "after_close": r"after.*|amc|post|post(market|mkt|close).*|pm|evening|nachborslich",
    None: r"|unknown|tns|tas|tb[ad]|notsupplied|unspecified|unconfirmed|nan?|null|none",
}
_WORDS = r"(?i)[ ,(]+((?:before|after|during|pre|post)\b.*|bmo|amc)\)?$"  # at the end of a date
_CLOCK = re.compile(
    r"(?i)(?:,? +at +|,? +|^)(\d\d?)(:\d\d(?::\d\d)?)? ?(?:([ap])\.?m\.?)?"
    r" ?\(?(ET|CT|PT|Eastern(?: Time)?|[A-Z]{3,4})?\)?$"
)
_AMERICAN_ZONES = {"e": "America/New_York", "c": "America/Chicago", "p": "America/Los_Angeles"}
_NEW_YORK = ZoneInfo("America/New_York")
_USUAL_HOURS = dt.time(9, 30), dt.time(16)


def read_announcements(
    source: Any,
    options: ReadOptions,
    reports: list[FileReport] | None = None,
    calendars: Calendars | None = None,
    priced: Collection[str] = (),
) -> list[Announcement]:
    """The announcements in a table of `symbol,date,when`, from a path or a frame.

    What was skipped or assumed is added to `reports`, or else given as warnings. `priced` are the
    symbols of the prices, if there are any to match.
    """
    source, symbol = _source_and_symbol(source, options, priced)
    tables, report = read_tables(source, options, _knows)
    mapping, found = read_mapping(options), []
    clock = _MarketClock(calendars or Calendars(MarketSettings()), options.timezone, report)
    with named_errors(report.name):
        dated = [table for table in tables if "date" in _roles(table)]
        if not dated:
            raise InputError(f"has no column 'date': {tables[0].describe()}")
        for table in tables:
            if table not in dated:
                report.note(f"left out {table.place()}, which has no column of dates")
        for table in dated:
            for line, cells, order in _rows(table, symbol, options, report):
                name = tidy_symbol(cells["symbol"])
                cells["symbol"] = mapping.get(name, {}).get("symbol", name)
                found += _announcement(line, cells, order, clock, report)
        report.rows = len(found)
        if not any(table.length for table in dated):
            report.note("has no announcements")
        report.require_rows()
    if priced and (unmatched := [each.symbol for each in found if each.symbol not in priced]):
        # A vendor's calendar covers the whole market, so those with a likely match come first.
        spellings = set(map(plain, priced))
        unmatched.sort(key=lambda name: plain(name) not in spellings)
        names = likely_matches(unmatched, priced)
        report.note(f"no prices match {names}. To match one, {mapping_form(unmatched[0])}")
    if reports is None:
        for sentence in report.sentences():
            warnings.warn(sentence, stacklevel=2)
    else:
        reports.append(report)
    return found


def _source_and_symbol(
    source: Any, options: ReadOptions, priced: Collection[str]
) -> tuple[Any, str | None]:
    """The symbol of a table that names none comes from IBM=FILE, --symbol or the file's name."""
    name = ""
    if isinstance(source, str | os.PathLike):
        symbol, equals, path = str(source).rpartition("=")
        if equals and not os.path.exists(source) and os.path.exists(path):
            return Path(path), symbol
        name = stem(Path(source))
    named = [word for word in {name, *re.split(r"[_ ]", name)} if word in priced]
    return source, options.symbol or (named[0] if len(named) == 1 else None)


def _knows(cell: str) -> bool:
    """Short names of prices do not count, since C and T are tickers too."""
    listed = any(_bare(cell) in names.split() for names in _COLUMNS.values())
    return listed or (len(cell) > 3 and bool(meaning(cell)))


def _bare(name: str) -> str:
    return plain(re.sub(r"\(.*\)| (ET|EST|UTC|GMT)$", "", name))


def _roles(table: Table) -> dict[str, int]:
    names, roles = [_bare(name) for name in table.names], {}
    for role, known in _COLUMNS.items():
        if found := [names.index(name) for name in known.split() if name in names]:
            roles[role] = found[0]
    stamps = [j for j, name in enumerate(table.names) if role_of(name) in STAMP_ROLES[:2]]
    ranked = sorted((m[1], j) for j, m in enumerate(map(meaning, table.names)) if m)
    symbols = [j for _, j in ranked if role_of(table.names[j]) == "symbol"]
    symbols += [j for j, name in enumerate(names) if name in ("actsymbol", "oftic")]
    return {r: js[0] for r, js in (("date", stamps), ("symbol", symbols)) if js} | roles


def _rows(
    table: Table, symbol: str | None, options: ReadOptions, report: FileReport
) -> Iterator[tuple[int, dict[str, str], Order | None]]:
    table.refuse_overlong()
    roles = _roles(table)
    if "symbol" not in roles and not symbol:
        raise InputError(
            f"has no column 'symbol': {table.describe()}. If all its rows are of one symbol, "
            "name it, as in --announcements IBM=FILE"
        )
    if "when" not in roles:  # a column of any name that holds such words
        for j, cells in enumerate(next(table.blocks()).columns):
            if j not in roles.values() and 2 * sum(bool(_timing(c)) for c in cells) > len(cells):
                roles["when"] = j
    lone = [heading.text for heading in table.headings if heading.column == roles["date"]]
    dates = [[*lone, *cells] for cells in table.column(roles["date"])]
    order = find_order(dates, options.dayfirst, report)
    zones = (zone_in(table.names[roles[role]]) for role in ("when", "date") if role in roles)
    shared = dict.fromkeys(_COLUMNS, "") | {"symbol": "" if "symbol" in roles else symbol or ""}
    shared["zone"] = next(filter(None, zones), "")
    for heading in table.headings:
        if heading.column == roles["date"]:  # a date and no more
            yield heading.line, shared | {"date": heading.text}, order
        else:
            report.skip("text that is no announcement", [heading.line], heading.text)
    for block in table.blocks():
        for row, line in enumerate(block.lines):
            yield line, shared | {r: block.columns[j][row] for r, j in roles.items()}, order


def _bare_timing(text: str) -> str:
    return plain(text).removeprefix("time")


def _timing(text: str) -> Timing | None:
    words = _bare_timing(text)
    return next((when for when, form in _TIMINGS.items() if re.fullmatch(form, words)), None)


class _MarketClock:
    """Places a time of day before, in or after the session of a symbol's market."""

    def __init__(self, calendars: Calendars, zone: str | None, report: FileReport) -> None:
        self._calendars, self._report = calendars, report
        self._zone = parse_zone(zone) if zone else None

    def place(self, symbol: str, moment: dt.datetime) -> tuple[dt.date, Timing | None]:
        """Midnight stands for a date. A time with no zone is in --timezone, or the market's."""
        if moment.time() == dt.time(0):
            return moment.date(), None
        calendar = self._calendars.for_symbol(symbol)
        moment = moment if moment.tzinfo else moment.replace(tzinfo=self._zone)
        if calendar.assumed:
            return self._by_usual_hours(moment)
        local = moment.replace(tzinfo=moment.tzinfo or calendar.timezone)
        return self._by_session(local.astimezone(calendar.timezone), calendar)

    def _by_session(self, local: dt.datetime, calendar: Calendar) -> tuple[dt.date, Timing | None]:
        session, instant = calendar.session(local.date()), int(local.timestamp()) * SECOND
        return _placed(local, instant < session.open, instant >= session.close)

    def _by_usual_hours(self, moment: dt.datetime) -> tuple[dt.date, Timing | None]:
        zone = self._zone or (_NEW_YORK if moment.utcoffset() == dt.timedelta(0) else None)
        local = moment.astimezone(zone) if zone else moment
        where = f" in {zone}" if zone else ""
        self._report.note(f"took the market's hours as 09:30 to 16:00{where} (see --calendar)")
        return _placed(local, local.time() < _USUAL_HOURS[0], local.time() >= _USUAL_HOURS[1])


def _placed(local: dt.datetime, before: bool, after: bool) -> tuple[dt.date, Timing | None]:
    if local.time() == dt.time(0):
        return local.date(), None
    return local.date(), "before_open" if before else "after_close" if after else "during"


def _moment(text: str, zone: str, order: Order | None) -> dt.datetime | None:
    """A date with any time of day, such as `Jan 27, 2011, 4 PMEST`."""
    clock = _CLOCK.search(text)
    if clock and clock.start() and (clock[2] or clock[3]):
        name = clock[4] or ""
        if re.fullmatch(r"(?i)[ecp][sd]?t|eastern.*", name) and name.upper() != "CST":
            zone, name = _AMERICAN_ZONES[name[0].lower()], ""
        half = f" {clock[3]}M" if clock[3] else ""
        text = f"{text[: clock.start()]} {clock[1]}{clock[2] or ':00'}{half} {name}".strip()
    stamps = parse_stamps(pa.array([text.replace(";", " ")], pa.string()), order)
    time, offset = int(stamps.clock[0]), int(stamps.offset[0])
    if time == MISSING:
        return None
    if offset != MISSING:
        return to_moment(time).replace(tzinfo=dt.timezone(dt.timedelta(seconds=offset // SECOND)))
    return to_moment(time).replace(tzinfo=parse_zone(zone) if zone else None)


def _announcement(
    line: int, cells: dict[str, str], order: Order | None, clock: _MarketClock, report: FileReport
) -> list[Announcement]:
    symbol, text, said = cells["symbol"], cells["date"], cells["when"]
    if words := re.search(_WORDS, text):
        text, said = text[: words.start()], said or words[1]
    moment = _moment(text, cells["zone"], order)
    if moment is None or not 1900 < moment.year < 2150:
        report.skip("no readable date", [line], cells["date"])
        return []
    if "\ufffd" in symbol:
        report.skip("a symbol that is not UTF-8 (see --encoding)", [line], symbol)
        return []
    try:
        check_symbol(symbol)
    except Rejection:
        report.skip("no usable symbol", [line], symbol)
        return []
    when = _timing(said)
    if re.search(r"\d", said) and (
        timed := _moment(f"{moment.date()} {said}", cells["zone"], None)
    ):
        moment = timed
    elif not (when or is_blank(said) or re.fullmatch(_TIMINGS[None], _bare_timing(said))):
        report.lack("`when` (before_open, during, after_close or a time)", [line], said)
    date, by_time = clock.place(symbol, moment)
    replaces = parse_dates([cells["replaces"]], order)[0] if cells["replaces"] else None
    withdrawn = plain(cells["withdrawn"]) in ("true", "yes", "1")
    return [Announcement(symbol, date, when or by_time, replaces, withdrawn)]
