"""The service's own records, as format 1 stored them, open in every later version."""

from pathlib import Path

from streamvol.service.alerts.outbox import Outbox
from streamvol.service.kafka.commit.restore import POSITION, Bookmark
from streamvol.service.monitoring.status_store import StatusStore
from streamvol.service.settings import ServiceSettings
from streamvol.state_folder import StateFolder


def test_offsets_and_an_undelivered_alert_of_format_1_open(tmp_path, monkeypatch):
    (tmp_path / "state.log").write_bytes(Path(__file__).with_name("format1.log").read_bytes())
    with StateFolder(tmp_path) as folder:
        records = folder.load()
    settings, published = ServiceSettings(), 1381190400.0
    bookmark = Bookmark.load(settings.kafka, 6, 4, records[POSITION])
    assert bookmark.read == bookmark.taken == {("market.ticks", 4): 7, ("market.closes", 4): 9}

    monkeypatch.setattr("streamvol.service.alerts.outbox.time.time", lambda: published + 60)
    status_store = StatusStore(settings)
    Outbox(settings.ops, status_store).restore(0, records)
    labels = {
        "symbol": "SPY",
        "as_of": "2013-10-07",
        "from": "ENSEMBLE",
        "to": "HAR",
        "reason": "cgr",
    }
    name = "streamvol_recent_switch_timestamp_seconds"
    assert status_store.registry.get_sample_value(name, labels) == published
