"""A deployment's whole state, the places that keep one, and the file that an export is."""

import datetime as dt
import os
from collections.abc import Collection
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Literal, NamedTuple, Protocol

import msgspec

from streamvol.engine.state.format import pack, seal, unpack, unseal
from streamvol.engine.state.keys import DROPPED, symbol_of
from streamvol.errors import InputError, StateError
from streamvol.portfolio.state.keys import EXPORTED, MEMBER, PORTFOLIO
from streamvol.portfolio.state.keys import owner_of as portfolio_owner_of

_MAGIC = b"streamvol state export\n"


class Owner(NamedTuple):
    kind: Literal["symbol", "portfolio", "service", "unknown"]
    name: str


def owner_of(key: bytes) -> Owner:
    """
    >>> owner_of(b"history/154/EUR/USD")
    Owner(kind='symbol', name='EUR/USD')
    """
    try:
        if key.startswith(b"service/"):
            return Owner("service", "")
        return Owner(*portfolio_owner_of(key) or ("symbol", symbol_of(key)))
    except StateError:
        return Owner("unknown", key.decode(errors="replace"))


class InputOffsets(msgspec.Struct):
    """Where to go on in one input topic, so that nothing is lost."""

    identity: str  # differs for a topic of the same name in another cluster, or one made again
    offsets: dict[int, int]  # by partition


class StoredState(msgspec.Struct):
    """All that the service has stored, with nothing of how it was divided among partitions."""

    records: dict[bytes, bytes]
    inputs: dict[str, InputOffsets] = {}  # by topic
    repeated: int = 0  # input offsets after those places that some symbols have had already
    taken_at: dt.datetime = msgspec.field(default_factory=lambda: dt.datetime.now(dt.UTC))

    def names(self, kind: str) -> set[str]:
        """Of the symbols or portfolios. What a dropped one leaves behind does not count."""
        areas = DROPPED, EXPORTED, MEMBER, f"{PORTFOLIO}/dropped"
        gone = tuple(f"{area}/".encode() for area in areas)
        owners = (owner_of(key) for key in self.records if not key.startswith(gone))
        return {owner.name for owner in owners if owner.kind == kind}

    def save(self, path: Path) -> None:
        """Whole or not at all. It replaces an earlier export, and no other file."""
        draft = path.with_name(f"{path.name}.{os.getpid()}.part")
        try:
            if path.exists() and not (path.is_file() and _is_export(path)):
                raise InputError(f"{path} exists and is not an export, so it is left alone")
            with draft.open("wb") as file:
                file.writelines([_MAGIC, seal(pack(self))])
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}") from None
        finally:
            if draft.exists():
                draft.unlink()

    @staticmethod
    def load(path: Path) -> "StoredState":
        try:
            if not _is_export(path):
                raise InputError(f"{path} was not written by `streamvol state export`")
            content = path.read_bytes()[len(_MAGIC) :]
            return unpack(b"export", unseal(b"export", content), StoredState)
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}") from None
        except StateError as error:
            raise InputError(f"{path} cannot be used: {error}") from None


def _is_export(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_MAGIC)) == _MAGIC


class Store(Protocol):
    """A place that keeps state: a `FolderStore` or a `TopicStore`."""

    name: str

    def read(self) -> StoredState:
        """Safe while workers run."""

    def facts(self, state: StoredState) -> dict[str, str | int]:
        """What `inspect` says of the place itself."""

    def is_empty(self) -> bool:
        """Answers even if the state cannot be read."""

    def stopped(self) -> AbstractContextManager[object]:
        """Raises if a worker runs. The methods below are called inside it."""

    def replace(self, state: StoredState) -> list[str]:
        """Returns sentences for the operator."""

    def remove(self, owners: Collection[Owner]) -> None:
        """Delete these symbols' or portfolios' records, and leave the rest."""
