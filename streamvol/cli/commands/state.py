"""`streamvol state`: inspect, export, import and reset."""

import dataclasses
import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamvol.cli.options import OnlyPortfolios, OnlySymbols, settings_flags, uses
from streamvol.errors import InputError, StateError

if TYPE_CHECKING:
    from streamvol.service.settings import ServiceSettings
    from streamvol.service.state_tools.contents import Contents
    from streamvol.service.state_tools.stored import Store, StoredState

state = typer.Typer(
    help="Look at, save, move or clear the state: the state topic, or a --state folder.",
    no_args_is_help=True,
)

Folder = Annotated[
    Path | None,
    typer.Option("--state", metavar="DIR", help="The folder of `run --state`, in place of Kafka."),
]
Yes = Annotated[bool, typer.Option("--yes", help="Do not ask before deleting state.")]
Partitions = Annotated[
    int | None,
    typer.Option(min=1, max=10_000, help="Partitions of the new state topic. Default: as it was."),
]
FromEnd = Annotated[
    bool,
    typer.Option("--from-end", help="Pass over what is now in input topics that are new to it."),
]
_SETTINGS = settings_flags("bootstrap")


@state.command()
@uses(settings=_SETTINGS)
def inspect(
    settings: "ServiceSettings",
    file: Annotated[
        Path | None, typer.Argument(help="An export to look at, in place of the state itself.")
    ] = None,
    folder: Folder = None,
    as_json: Annotated[bool, typer.Option("--json", help="One JSON object.")] = False,
) -> None:
    """List the symbols and portfolios. Exits with 1 if a record is damaged."""
    from streamvol.service.state_tools.contents import contents_of
    from streamvol.service.state_tools.stored import StoredState

    facts: dict[str, Any]
    if file and folder:
        raise InputError("Give an export or --state, not both")
    if file:
        stored = StoredState.load(file)
        facts = {"state": f"the export {file}", "taken": f"{stored.taken_at:%Y-%m-%dT%H:%M:%SZ}"}
    else:
        store = _open(settings, folder)
        stored = store.read()
        facts = {"state": store.name, **store.facts(stored)}
    contents = contents_of(stored, settings.risk)
    if as_json:
        print(json.dumps(facts | dataclasses.asdict(contents), default=str))
    else:
        _show(facts, contents)
    if contents.damaged:
        raise StateError(
            f"{len(contents.damaged)} part(s) of the state cannot be read. To go on without one, "
            "run `streamvol state reset` with --symbol or --portfolio. An export leaves out keys "
            "of unknown kind."
        )


@state.command()
@uses(settings=_SETTINGS)
def export(
    settings: "ServiceSettings",
    file: Annotated[Path, typer.Argument(help="Where to write. An earlier export is replaced.")],
    folder: Folder = None,
) -> None:
    """Save the whole state in one file. Workers may be running."""
    from streamvol.service.state_tools.contents import contents_of
    from streamvol.service.state_tools.stored import owner_of

    store = _open(settings, folder)
    stored = store.read()
    if not stored.records:
        raise InputError(f"There is no state to export in {store.name}")
    damaged = contents_of(stored, settings.risk).damaged
    stored.records = {k: v for k, v in stored.records.items() if owner_of(k).kind != "unknown"}
    stored.save(file)
    print(f"Exported {_counted(stored)} from {store.name} to {file}.")
    if not (folder or stored.inputs):
        print("The state does not tell where in the input it stands, so neither does the export.")
    if stored.repeated:
        print(
            f"Input was under way: after an import, up to {stored.repeated:,} messages are read a "
            "second time. To avoid that, stop the producers, and then the workers."
        )
    for damage in damaged:
        fate = "Left out" if damage.kind == "unknown" else "Exported as it is"
        typer.echo(f"{fate}: {damage.name!r}, since {damage.problem}", err=True)


@state.command("import")
@uses(settings=_SETTINGS)
def import_(
    settings: "ServiceSettings",
    file: Annotated[Path, typer.Argument(help="A file from `streamvol state export`.")],
    folder: Folder = None,
    partitions: Partitions = None,
    from_end: FromEnd = False,
    yes: Yes = False,
) -> None:
    """Put an export in place of the state. No worker may be running."""
    from streamvol.service.state_tools.stored import StoredState

    stored = StoredState.load(file)
    store = _open(settings, folder, partitions, from_end)
    _confirm(store, f"Delete all state in {store.name}, and import {file}?", yes)
    with store.stopped():
        notes = store.replace(stored)
    print(f"Imported {_counted(stored)} into {store.name}.", *notes, sep="\n")


@state.command()
@uses(settings=_SETTINGS)
def reset(
    settings: "ServiceSettings",
    folder: Folder = None,
    symbols: OnlySymbols = None,
    portfolios: OnlyPortfolios = None,
    partitions: Partitions = None,
    from_end: FromEnd = False,
    yes: Yes = False,
) -> None:
    """Delete the state, for a fresh run. Input and output stay. No worker may be running."""
    from streamvol.service.state_tools.stored import Owner, StoredState, owner_of

    store = _open(settings, folder, partitions, from_end)
    owners = {Owner("symbol", name) for name in symbols or ()}
    owners |= {Owner("portfolio", name) for name in portfolios or ()}
    if owners:
        if partitions or from_end:
            raise InputError("--partitions and --from-end are for a reset of the whole state")
        if absent := owners - set(map(owner_of, store.read().records)):
            raise InputError(f"There is no {min(absent).kind} {min(absent).name!r} in {store.name}")
        names = ", ".join(repr(owner.name) for owner in sorted(owners))
        _confirm(store, f"Delete the state and history of {names} in {store.name}?", yes)
        with store.stopped():
            store.remove(owners)
        print(f"Deleted the state of {names}.")
    elif folder and store.is_empty():
        print(f"There is no state in {store.name}.")
    else:
        _confirm(store, f"Delete all state and history in {store.name}?", yes)
        with store.stopped():
            notes = store.replace(StoredState({}))
        print(f"Deleted all state in {store.name}.", *notes, sep="\n")


def _open(
    settings: "ServiceSettings",
    folder: Path | None,
    partitions: int | None = None,
    from_end: bool = False,
) -> "Store":
    if folder is None:
        from streamvol.service.kafka.admin.topic_store import TopicStore
        from streamvol.service.logs import set_up_logs

        set_up_logs(settings.ops)
        return TopicStore(settings, partitions, from_end)
    if partitions or from_end:
        raise InputError("--partitions and --from-end are for Kafka, and not for --state")
    from streamvol.service.state_tools.folder_store import FolderStore

    return FolderStore(folder)


def _confirm(store: "Store", question: str, yes: bool) -> None:
    """Nobody is asked about something that running workers would forbid anyway."""
    with store.stopped():
        needless = yes or store.is_empty()
    try:
        agreed = needless or typer.confirm(question, err=True)
    except typer.Abort:
        agreed = False
    if not agreed:
        raise StateError("Nothing was changed. In a script, pass --yes.")


def _counted(stored: "StoredState") -> str:
    portfolios = len(stored.names("portfolio"))
    symbols = f"{len(stored.names('symbol')):,} symbol(s)"
    return f"{symbols} and {portfolios:,} portfolio(s)" if portfolios else symbols


def _show(facts: dict[str, Any], contents: "Contents") -> None:
    from streamvol.report.tables import MISSING, Table, plain

    for name, value in facts.items():
        print(f"{name[0].upper()}{name[1:]}: {value}")
    for title, prose in (("symbols", (4, 5)), ("portfolios", ()), ("damaged", (1, 2))):
        if rows := [dataclasses.asdict(row) for row in getattr(contents, title)]:
            cells = [[MISSING if v is None else str(v) for v in row.values()] for row in rows]
            table = Table(f"{title.capitalize()}: {len(rows):,}", list(rows[0]), cells, prose=prose)
            print(f"\n{plain(table, 200)}")
    if contents == type(contents)():
        print("It is empty.")
