"""Topics as users have them: any partition counts, partitioners and keys, and changes to them."""

import json

import pytest
from confluent_kafka import Producer

from streamvol.market.wire.decode import parse_message
from tests.service.kafka.deployment import assert_same
from tests.service.kafka.forked import SMALL_QUEUES
from tests.service.kafka.simulated import LIGHT, save, simulate

pytestmark = pytest.mark.xdist_group("kafka")
SYMBOLS = list("ABCDEF")


def produce(deployment, market, key=lambda message: message["symbol"]):
    """A message for each tick, placed by librdkafka's default partitioner."""
    producer = Producer({"bootstrap.servers": deployment.settings.bootstrap})
    for ticks, closes in market:
        for topic, messages in (("ticks", ticks), ("closes", closes)):
            for message in messages:
                producer.produce(deployment.topic(topic), json.dumps(message), key(message))
            assert producer.flush(60) == 0


def assert_equals_replay(deployment, worker, market):
    expected = deployment.expected(market)
    deployment.caught_up(worker)
    assert deployment.read("rejected") == []
    assert_same(deployment.events(), expected)
    assert sum(event["type"] == "forecast" for event in expected) >= len(SYMBOLS)


def test_ticks_on_12_partitions_and_closes_on_2_give_the_events_of_replay(deploy):
    market = simulate(30, both=SYMBOLS, closes=["X", "Y"])
    deployment = deploy(**LIGHT).make(ticks=12, closes=2)
    produce(deployment, market[:24])  # a backlog
    first = deployment.start("--create-topics", env=SMALL_QUEUES)
    deployment.caught_up(first)
    second = deployment.start().ready()
    produce(deployment, market[24:])
    assert_equals_replay(deployment, first, market)
    assert len(deployment.parts("state")) == 12
    assert first.log.count("symbols restored") == 1  # it kept what the rebalance left it

    for worker in (first, second):
        answers = [json.loads(worker.get(f"/api/symbol?name={s}")[1]) for s in SYMBOLS]
        assert {answer["as_of"] for answer in answers} == {market[-1][1][0]["date"]}
        assert worker.get("/api/symbol?name=nobody")[0] == 404
    assert {answer["held_here"] for answer in answers} == {True, False}


def test_ticks_from_librdkafka_join_the_history_from_publish(deploy, tmp_path):
    market = simulate(26, both=SYMBOLS)
    market[:22] = [([], closes) for _, closes in market[:22]]
    deployment = deploy(**LIGHT, partitions=3).create()
    worker = deployment.start()
    deployment.publish(parse_message(close) for _, closes in market[:22] for close in closes)
    produce(deployment, market[22:])
    assert_equals_replay(deployment, worker, market)
    assert deployment.records("routed")


@pytest.mark.parametrize(
    "key", [lambda m: str(m.get("id", m["symbol"])), lambda _: None], ids=["trade id", "none"]
)
def test_a_symbol_spread_over_partitions_has_one_history_across_a_crash(deploy, key):
    market = simulate(24, both=SYMBOLS)
    for id, tick in enumerate(tick for ticks, _ in market for tick in ticks):
        tick["id"] = id
    deployment = deploy(**LIGHT, partitions=3, session_seconds=3).create()
    produce(deployment, market[:21], key)  # a backlog
    workers = [deployment.start(env=SMALL_QUEUES) for _ in range(2)]
    ticks, closes = market[21]
    produce(deployment, [(ticks[:200], [])], key)
    deployment.caught_up(workers[0].ready())
    workers.pop().ready().kill()  # in the middle of a day, with ticks that no checkpoint holds
    produce(deployment, [(ticks[200:], closes)], key)
    for day in market[22:]:
        deployment.caught_up(workers[0])
        produce(deployment, [day], key)
    assert_equals_replay(deployment, workers[0], market)


def test_partitions_that_are_added_in_mid_run_are_read(deploy):
    market = simulate(26, both=SYMBOLS)
    deployment = deploy(**LIGHT, partitions=3).create()
    worker = deployment.start().ready()
    produce(deployment, market[:22])
    deployment.admin.create_partitions({deployment.topic("ticks"): 6})
    worker.wait_for(lambda: len(deployment.parts("ticks")) == 6, "the partitions")
    produce(deployment, market[22:24])
    deployment.caught_up(worker)
    assert worker.log.count("symbols restored") == 1
    worker.stop()
    produce(deployment, market[24:])
    assert_equals_replay(deployment, deployment.start(), market)
    assert max(record.partition for record in deployment.records("ticks")) > 2


def test_a_closes_topic_alone_will_do_and_a_tick_topic_may_follow(deploy, tmp_path):
    market = simulate(24, both=SYMBOLS)
    market[:22] = [([], closes) for _, closes in market[:22]]
    deployment = deploy(**LIGHT).make(closes=1, forecasts=1, alerts=1, intraday=1, rejected=1)
    worker = deployment.make({"cleanup.policy": "compact"}, state=2).start()
    done = deployment.cli("publish", save(market[:22], tmp_path / "closes.jsonl"))
    assert done.returncode == 0, done.stderr
    deployment.caught_up(worker)
    assert deployment.parts("ticks") == []
    assert {r.partition for r in deployment.records("state") if b"daily/" in r.key} == {0, 1}
    produce(deployment.make(ticks=3), market[22:])
    assert_equals_replay(deployment, worker, market)


def test_a_drop_reaches_its_symbol_from_any_partition_and_the_limit_holds_for_routed_input(deploy):
    closes = [closes[0] for _, closes in simulate(22, closes=["A"])]
    deployment = deploy(**LIGHT, max_symbols=1).create()
    worker = deployment.start()

    def send(messages, partition):
        for message in messages:
            deployment.send("closes", message, partition=partition)
        deployment.caught_up(worker)

    send(closes, 0)
    send([{"symbol": "A", "drop": True}], 1)
    send([closes[0] | {"symbol": "B"}], 0)  # takes the room that A has left
    send(closes[:1], 1)
    [report] = deployment.read("rejected")
    assert (report["reason"], report["partition"], report["offset"]) == ("too_many_symbols", 1, 1)
    assert json.loads(report["value"]) == closes[0]
    send([closes[0] | {"symbol": f"flood{number}"} for number in range(5)], 0)
    assert len(deployment.read("rejected")) == 6
    assert len(deployment.records("homes")) == 2


def test_an_input_topic_that_is_made_again_with_more_messages_is_noticed(deploy):
    closes = [parse_message(closes[0]) for _, closes in simulate(30, closes=["A"])]
    deployment = deploy(**LIGHT, partitions=1).create()
    worker = deployment.start()
    deployment.publish(closes[:5])
    deployment.caught_up(worker)
    deployment.admin.delete_topics([deployment.topic("closes")])
    worker.says("has gone")
    deployment.make(closes=1).publish(closes[5:])
    assert "deleted and made again" in worker.failure()

    deployment.caught_up(deployment.start(on_lost_offset="earliest"))
    assert [event["kind"] for event in deployment.events("data")] == ["offset_reset"]
    assert len(deployment.read("forecasts")) == 10  # so no close was skipped


def test_workers_whose_settings_differ_say_so_once(deploy):
    deployment = deploy(**LIGHT).create()
    first, odd = deployment.start(), deployment.start(levels="0.9", calendar="XLON")
    [alert] = first.wait_for(lambda: deployment.events("data"), "the alert")
    assert alert["kind"] == "settings"
    assert 'calendar is "XLON" or "XNYS"; levels is [0.9' in alert["detail"]
    metric = 'streamvol_settings_differ{setting="levels"} 1'
    for worker in (first, odd):
        worker.wait_for(lambda w=worker: metric in w.get("/metrics")[1], "the metric")
    odd.stop()
    first.wait_for(lambda: metric not in first.get("/metrics")[1], "the metric to clear")
    assert len(deployment.events("data")) == 1


def test_quiet_ticks_are_stored_only_at_a_checkpoint_and_survive_a_crash(deploy):
    market = simulate(23, both=SYMBOLS)
    deployment = deploy(**LIGHT | {"nowcast_seconds": 0}, session_seconds=2).create()
    worker = deployment.start()
    produce(deployment, market[:22])
    deployment.caught_up(worker)
    before = len(deployment.records("state"))
    ticks, closes = market[22]
    for start in range(0, 60, 20):
        produce(deployment, [(ticks[start : start + 20], [])])
        deployment.caught_up(worker)
    assert len(deployment.records("state")) == before

    # These store A, and so put it ahead of the others, whose ticks must be read again.
    news = {"symbol": "A", "announcement": "2021-06-01"}
    produce(deployment, [([], [news]), (ticks[60:80], [])])
    deployment.send("ticks", b"junk", b"A")
    deployment.caught_up(worker)
    worker.kill()
    produce(deployment, [(ticks[80:], closes)])
    worker = deployment.start()
    deployment.caught_up(worker)
    assert [report["reason"] for report in deployment.read("rejected")] == ["bad_json"]
    assert_same(deployment.events(), deployment.expected([*market[:22], (ticks, [news, *closes])]))
