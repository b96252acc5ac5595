"""The status page on a `--state` folder that another command keeps up to date."""

import logging
from pathlib import Path

from streamvol.errors import InputError, StateError
from streamvol.portfolio.combined import CombinedEngine
from streamvol.report.daily import settings as remembered
from streamvol.service.monitoring.status_store import StatusStore
from streamvol.service.runtime import Runtime, supervise
from streamvol.service.settings import ServiceSettings
from streamvol.state_folder import StateFolder

log = logging.getLogger(__name__)

POLL_SECONDS = 1.0


def serve_folder(settings: ServiceSettings, path: Path) -> None:
    """Until SIGINT or SIGTERM. It takes no lock and writes nothing, so the daily job can run."""
    folder = StateFolder(path)
    if not folder.exists():
        raise InputError(f"There is no state in the folder {path}")
    own = remembered.overlaid(remembered.stored(folder.load()), settings.risk)
    settings = settings.replace(**remembered.given(own))

    def work(runtime: Runtime) -> None:
        shown = None
        while not runtime.stop.is_set():
            runtime.status_store.expect("reading the folder", 900)
            try:
                if (version := _version(path)) != shown:
                    _show(runtime.status_store, settings, folder)
                    log.info("Showing the state in %s", path)
                    shown = version
                runtime.ready()
            except (OSError, StateError) as error:
                runtime.waiting(f"the folder to be readable: {error}")
            runtime.stop.wait(POLL_SECONDS)

    supervise(settings, work)


def _version(path: Path) -> tuple[int, int, int]:
    status = (path / "state.log").stat()
    return status.st_ino, status.st_mtime_ns, status.st_size


def _show(store: StatusStore, settings: ServiceSettings, folder: StateFolder) -> None:
    records = folder.load()
    engine = CombinedEngine(remembered.stored(records) or settings.risk)
    engine.restore(records)
    store.factor_table = engine.portfolios.table
    store.show(0, dict.fromkeys(store.views()) | engine.take_changes().statuses)
    store.show_portfolios(0, dict.fromkeys(store.portfolios()) | engine.take_portfolios())
