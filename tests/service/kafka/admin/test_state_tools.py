"""`streamvol state` and `tail`'s queries on real Kafka."""

import csv
import io
import json
from contextlib import closing

import numpy as np
import pytest
from kafka import TopicPartition

from streamvol.market.wire.decode import parse_message
from streamvol.service.kafka.admin.topic_store import TopicStore
from streamvol.service.kafka.client.clients import RECORD_BYTES, KafkaRecord
from streamvol.service.kafka.commit.restore import POSITION, Bookmark
from streamvol.service.kafka.commit.transactions import Transactions
from streamvol.service.kafka.input.runs import ROW_BITS, Run, encode_routed
from tests.broker import Broker
from tests.portfolio.books import book
from tests.service.kafka.deployment import assert_same
from tests.service.kafka.simulated import QUICK, send, simulate
from tests.service.state_tools.command import command

pytestmark = pytest.mark.xdist_group("kafka")


def state(deployment, *arguments, settings=(), **options):
    return command("state", *arguments, settings=deployment.values | dict(settings), **options)


def work(deployment, market):
    """Send these days, and return a worker that has committed them."""
    send(deployment.producer, deployment.settings, market)
    deployment.producer.flush()
    worker = deployment.start().ready()
    deployment.caught_up(worker)
    return worker


def test_export_and_import_into_a_new_cluster_with_more_partitions_gives_the_same_events(
    deploy, broker, tmp_path
):
    market = simulate(108, closes=["C", "D", "E"], both=["A", "B"])
    ticks, closes = market[104]
    first, second = [*market[:104], (ticks[:60], [])], [(ticks[60:], closes), *market[105:]]
    old = deploy(**QUICK).create()
    worker = work(old, first)
    for settings in ({}, {"group": "another"}):
        assert "1 running worker" in state(old, "reset", "--yes", settings=settings, code=1).err
    assert json.loads(state(old, "inspect", "--json").out)["workers"] == 1
    worker.stop()
    assert "second time" not in state(old, "export", tmp_path / "saved").out

    with Broker(tmp_path / "new") as other:
        new = deploy(**QUICK, bootstrap=other.bootstrap, partitions=5)
        assert "has 5 partition(s)" in state(new, "import", tmp_path / "saved").out
        work(new.create(), second).stop()
        later = new.events()
        new.close()
    assert {event["symbol"] for event in later if event["type"] == "forecast"} == {*"ABCDE"}
    assert_same(old.events() + later, old.expected(market))


def test_a_new_partition_count_in_place_reads_no_input_twice_and_a_reset_reads_all(
    deploy,
    tmp_path,
):
    market = simulate(30, closes=["A", "B", "=C"])
    deployment = deploy(bank="EWMA", calendar="XNYS").create()
    # Read again after the import, this would delete A's history.
    deployment.send("closes", {"symbol": "A", "drop": True})
    deployment.publish([book({"A": 1e6, "B": -5e5})])
    work(deployment, market[:25]).stop()
    state(deployment, "export", saved := tmp_path / "saved")
    state(deployment, "import", saved, "--partitions", 3, typed="n\n", code=1)
    said = state(deployment, "import", saved, "--partitions", 3, typed="y\n").out
    assert "has 3 partition(s)" in said
    assert "closes from where the exported state left off" in said
    assert deployment.settings.positions_topic in TopicStore(deployment.all_settings).read().inputs
    worker = work(deployment, market[25:])
    last_day = market[-1][1][0]["date"]

    def published(kind):
        return [event for event in deployment.read("forecasts") if event["type"] == kind]

    worker.wait_for(lambda: last_day in [e["as_of"] for e in published("portfolio")], "the book")
    worker.stop()
    ids = [event["id"] for event in published("portfolio")]
    assert len(ids) == len(set(ids))
    expected = [event for event in deployment.expected(market) if event["type"] == "forecast"]
    assert_same(published("forecast"), expected)

    state(deployment, "reset", "--symbol", "B", "--yes")
    found = json.loads(state(deployment, "inspect", "--json").out)
    assert [(each["symbol"], each["days"]) for each in found["symbols"]] == [("=C", 30), ("A", 30)]
    state(deployment, "reset", "--yes")
    work(deployment, []).stop()
    assert_same(published("forecast"), expected + expected)

    def tail(*arguments):
        return command("tail", *arguments, settings=deployment.values).out

    days = sorted({event["as_of"] for event in expected})
    rows = list(csv.DictReader(io.StringIO(tail("--csv", "--since", days[2], "--until", days[4]))))
    assert [(row["symbol"], row["as_of"]) for row in rows] == [
        (symbol, day) for symbol in ("'=C", "A", "B") for day in days[2:5]
    ]
    last = {event["symbol"]: event for event in expected}
    assert [*map(json.loads, tail("--latest", "--type", "forecast").splitlines())] == [
        last[s] for s in sorted(last)
    ]


def write(deployment, records):
    with closing(
        Transactions(deployment.cluster, deployment.settings.group, RECORD_BYTES, 60)
    ) as out:
        out.commit(records, {}, None)


def test_an_export_goes_back_for_routed_input_and_leaves_out_half_a_commit(deploy):
    deployment = deploy().create()
    settings = deployment.settings
    source, routed = TopicPartition(settings.closes_topic, 0), settings.routed_topic
    close = parse_message({"symbol": "A", "date": "2024-01-02", "close": 1})
    runs = [Run(source, [close], *[np.array([offset])] * 3) for offset in (3, 7)]
    # Partition 0 has read 10 messages and routed two, of which partition 1 has taken the first.
    bookmarks = [
        Bookmark({source: 10}, {source: 10, TopicPartition(routed, 0): 0}),
        Bookmark({}, {source: 1 << ROW_BITS, TopicPartition(routed, 1): 1}),
    ]
    state_topic = settings.state_topic
    write(
        deployment,
        [
            *(KafkaRecord(routed, b"", value, 1) for run in runs for value in encode_routed(run)),
            KafkaRecord(state_topic, b"daily/A", b"whole", 1),
            *(
                KafkaRecord(state_topic, POSITION, bookmark.dump(settings.group, 2, b""), number)
                for number, bookmark in enumerate(bookmarks)
            ),
            KafkaRecord(state_topic, b"daily/A", b"of a commit whose end is not fetched", 1),
        ],
    )
    stored = TopicStore(deployment.all_settings).read()
    assert stored.records == {b"daily/A": b"whole"}
    assert (stored.inputs[source.topic].offsets, stored.repeated) == ({0: 7}, 3)


def test_a_reset_from_the_end_passes_over_the_input_that_is_there(deploy):
    deployment = deploy().create()
    deployment.send("closes", {"symbol": "A", "date": "2024-01-02", "close": 1})
    waiting = f"offsets to read in {deployment.settings.closes_topic}"
    assert json.loads(state(deployment, "inspect", "--json").out)[waiting] == 1
    state(deployment, "reset", "--from-end")
    assert json.loads(state(deployment, "inspect", "--json").out)[waiting] == 0
