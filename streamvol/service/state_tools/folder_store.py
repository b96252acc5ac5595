"""A `--state` folder, for `streamvol state`."""

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from streamvol.errors import InputError, StateError
from streamvol.service.state_tools.stored import Owner, StoredState, owner_of
from streamvol.state_folder import StateFolder


class FolderStore:
    """The `Store` of a service without a broker."""

    def __init__(self, path: Path):
        self.name = f"the folder {path}"
        self._folder = StateFolder(path)

    def read(self) -> StoredState:
        if not self._folder.exists():
            raise InputError(f"There is no state in {self.name}")
        return StoredState(self._folder.load())

    def facts(self, state: StoredState) -> dict[str, str | int]:
        return {}

    def is_empty(self) -> bool:
        with suppress(StateError):
            return not self._folder.load()
        return False

    def stopped(self) -> StateFolder:
        return self._folder

    def replace(self, state: StoredState) -> list[str]:
        self._folder.replace(state.records)
        return []

    def remove(self, owners: Collection[Owner]) -> None:
        self._folder.commit({key: None for key in self._folder.load() if owner_of(key) in owners})
