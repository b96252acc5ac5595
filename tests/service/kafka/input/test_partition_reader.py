"""What a partition's reader tells the worker's other readers before it has committed."""

import json
from types import SimpleNamespace

import pytest
from kafka import TopicPartition

from streamvol.portfolio.core import PortfolioEngine
from streamvol.portfolio.factors.exporter import ExportingEngine
from streamvol.portfolio.factors.table import FactorTable
from streamvol.service.kafka.admin.topics import TopicInfo, TopicLayout
from streamvol.service.kafka.client.record_batches import FetchedRecord
from streamvol.service.kafka.commit.parts import Splitter
from streamvol.service.kafka.commit.restore import Bookmark
from streamvol.service.kafka.input.partition_reader import PartitionReader
from streamvol.service.kafka.input.progress import InputProgress, Moment
from streamvol.service.kafka.input.router import Router
from streamvol.service.partition_engine import PortfolioPartition, SymbolPartition
from streamvol.service.settings import ServiceSettings
from streamvol.sources.decoders import Decoders

SETTINGS = ServiceSettings(ticks_topic="ticks", bank=("EWMA",))
KAFKA, WORKER, RISK = SETTINGS.kafka, SETTINGS.worker, SETTINGS.risk
LAYOUT = TopicLayout(2, {}, {"ticks": TopicInfo(2, 1, None)})
TICKS = TopicPartition("ticks", 0)
OWNERS = {"HERE": 0, "THERE": 1}


def reader_after(*symbols):
    """Partition 0 of 2, which has just fetched a tick of each symbol."""
    engines = (
        SymbolPartition(WORKER, 0, ExportingEngine(RISK)),
        PortfolioPartition(WORKER, 0, PortfolioEngine(RISK, FactorTable(RISK))),
    )
    reader = PartitionReader(KAFKA, WORKER, LAYOUT, *engines, Bookmark({}, {}), None, Splitter())
    owners = SimpleNamespace(find=lambda names: {name: OWNERS[name] for name in names})
    ticks = [{"symbol": symbol, "ts": "2024-03-04T15:00:00Z", "price": 1} for symbol in symbols]
    records = [
        FetchedRecord(*TICKS, offset, 0, None, json.dumps(tick).encode())
        for offset, tick in enumerate(ticks)
    ]
    router = Router(KAFKA, WORKER, LAYOUT, Decoders(SETTINGS.formats), owners, None)
    reader.add(TICKS, records, router, Moment(2 * 10**18, 0))
    return reader


def test_input_that_is_in_the_right_place_needs_no_commit_to_count_as_read():
    assert reader_after("HERE", "HERE").progress() == {TICKS: InputProgress(2)}


@pytest.mark.parametrize("other", ["THERE", ""], ids=["routed", "rejected"])
def test_input_that_must_be_sent_on_counts_only_once_it_is_committed(other):
    reader = reader_after("HERE", other)
    assert reader.progress() == {}
    _, offsets = reader.prepare()
    assert reader.progress() == {}
    reader.committed()
    assert (
        reader.progress()
        == {TICKS: InputProgress(2)}
        == {TICKS: InputProgress.load(offsets[TICKS])}
    )
