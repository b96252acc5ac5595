"""`streamvol tail`."""

import datetime as dt
import sys
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from streamvol.cli.options import OnlyPortfolios, OnlySymbols, settings_flags, uses
from streamvol.errors import InputError

if TYPE_CHECKING:
    from streamvol.service.settings import ServiceSettings

NOWCASTS = ("nowcast", "portfolio_nowcast")
TYPES = (
    "forecast", "switch", "breach", "data", "portfolio", "portfolio_alert", *NOWCASTS, "rejected",
)  # fmt: skip
RECENT = 10  # offsets of each partition
_DATE = ["%Y-%m-%d"]


@uses(settings=settings_flags("bootstrap"))
def tail(
    settings: "ServiceSettings",
    types: Annotated[
        list[str] | None,
        typer.Option(
            "--type",
            metavar="TYPES",
            help=f"Any of {', '.join(TYPES)}, or all. Without it, all but the nowcasts.",
        ),
    ] = None,
    symbols: OnlySymbols = None,
    portfolios: OnlyPortfolios = None,
    since: Annotated[
        dt.datetime | None,
        typer.Option(formats=_DATE, metavar="DATE", help="Only events of this day and later."),
    ] = None,
    until: Annotated[
        dt.datetime | None,
        typer.Option(formats=_DATE, metavar="DATE", help="Only up to this day. Then exit."),
    ] = None,
    latest: Annotated[
        bool,
        typer.Option(
            "--latest", help="The latest forecast of each symbol or portfolio. Then exit."
        ),
    ] = False,
    from_beginning: Annotated[
        bool, typer.Option("--from-beginning", help="Start with the oldest output, not the latest.")
    ] = False,
    exit_at_end: Annotated[
        bool, typer.Option("--exit", help="Stop at the end of what is there now.")
    ] = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="JSON lines on a terminal too, as in a pipe.")
    ] = False,
    as_csv: Annotated[
        bool,
        typer.Option("--csv", help="All forecasts, each in its last revision, as CSV. Then exit."),
    ] = False,
) -> None:
    """Show committed output: the latest few messages, then each as it comes."""
    from streamvol.service.kafka.client.clients import Cluster
    from streamvol.service.kafka.client.output_reader import read_output
    from streamvol.service.logs import set_up_logs
    from streamvol.service.output_selection import Selection, without_dropped
    from streamvol.service.output_text import in_brief, write_csv

    wanted = _types(types or [], bool(symbols), bool(portfolios), as_csv, latest)
    if as_csv and as_json:
        raise InputError("Choose --csv or --json")
    if since and until and since > until:
        raise InputError("--since is later than --until")
    first, last = (moment.date() if moment else None for moment in (since, until))
    selection = Selection(wanted, {*(symbols or ())}, {*(portfolios or ())}, first, last)
    set_up_logs(settings.ops)
    cluster = Cluster(settings.kafka, settings.security)
    topics = [settings.kafka.topic_for(name) for name in sorted(wanted)]
    is_query = bool(until or latest or as_csv)
    recent = None if from_beginning or since or is_query else RECENT
    brief = sys.stdout.isatty() and not as_json
    with suppress(KeyboardInterrupt):
        output = read_output(cluster, topics, recent, follow=not (exit_at_end or is_query))
        if latest or as_csv:
            alerts = read_output(cluster, [settings.kafka.alerts_topic], None, follow=False)
            values = selection.standing(without_dropped(output, alerts), latest)
        else:
            values = selection.every(message.value for message in output)
        if as_csv:
            write_csv(values, settings.risk, sys.stdout)
            return
        for value in values:
            sys.stdout.buffer.write((in_brief(value).encode() if brief else value) + b"\n")
            sys.stdout.buffer.flush()


def _types(
    given: list[str], symbols: bool, portfolios: bool, as_csv: bool, latest: bool
) -> set[str]:
    wanted = {name for text in given for name in text.split(",")}
    if unknown := wanted - {*TYPES, "all"}:
        raise InputError(f"--type {min(unknown)}: choose from {', '.join(TYPES)}, or all")
    if "all" in wanted:
        wanted = {*TYPES}
    elif not wanted and as_csv:
        wanted = {"forecast"} if symbols or not portfolios else set()
        wanted |= {"portfolio"} if portfolios else set()
    elif not wanted:
        wanted = {"forecast", "portfolio"} if latest else {*TYPES} - {*NOWCASTS}
    return wanted
