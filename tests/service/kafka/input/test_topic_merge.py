"""The merge on its own, with runs such as the router and the routed topic give."""

import datetime as dt
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kafka import TopicPartition

from streamvol.market.calendars import Calendars
from streamvol.market.messages import Ticks
from streamvol.market.settings import MarketSettings
from streamvol.market.times import SECOND
from streamvol.market.wire.decode import parse_message
from streamvol.service.kafka.input.progress import Ends, InputProgress
from streamvol.service.kafka.input.runs import Run
from streamvol.service.kafka.input.topic_merge import TopicMerge

CALENDARS = Calendars(MarketSettings(calendar="XNYS"))
MONDAY = dt.date(2024, 3, 4)
TICKS, CLOSES = TopicPartition("ticks", 0), TopicPartition("closes", 0)


def tick(day, hour=15, symbol="A", id=0):
    ts = f"{MONDAY + dt.timedelta(day)}T{hour}:00:00Z"
    return {"symbol": symbol, "ts": ts, "price": 1, "id": id}


def close(day, symbol="A"):
    return {"symbol": symbol, "date": str(MONDAY + dt.timedelta(day)), "close": 1}


def rows(*messages):
    """Messages, parsed or not, as a list that can be compared: an item for each tick."""
    found = []
    for message in messages:
        parsed = parse_message(message) if isinstance(message, dict | list) else message
        if isinstance(parsed, Ticks):
            names = [parsed.symbols[code] for code in parsed.codes]
            found += zip(names, parsed.ts.tolist(), parsed.ids.tolist(), strict=True)
        else:
            found.append(parsed)
    return found


class Topics:
    """Logs, and a merge that fetches from them."""

    def __init__(self, ticks=1, closes=1):
        self.merge = TopicMerge(CALENDARS)
        counts = {"ticks": ticks, "closes": closes}
        self.logs = {TopicPartition(t, n): [] for t, count in counts.items() for n in range(count)}
        self.merge.sources, self.merge.feeding = set(self.logs), set(self.logs)
        self.read = defaultdict(int)
        self.stamp = 0

    def publish(self, *messages, partition=0):
        for message in messages:
            topic = "ticks" if isinstance(message, list) or "ts" in message else "closes"
            self.stamp += 1
            self.logs[TopicPartition(topic, partition)].append((self.stamp, message))

    def fetch(self, source, most=1000):
        start = self.read[source]
        if records := self.logs[source][start:][:most]:
            items = [message if isinstance(message, list) else [message] for _, message in records]
            flat, counts = [item for own in items for item in own], list(map(len, items))
            messages = (
                parse_message(flat) if source.topic == "ticks" else list(map(parse_message, flat))
            )
            offsets = np.arange(start, start + len(records)).repeat(counts)
            stamps = np.repeat([stamp for stamp, _ in records], counts)
            self.merge.add(Run(source, messages, offsets, stamps, offsets), 100 * len(flat), now=0)
        self.read[source] += len(records)
        self.merge.progress[source] = InputProgress(self.read[source])
        ends = {part: len(log) for part, log in self.logs.items()}
        self.merge.note_ends(Ends(SECOND, ends))

    def fetch_all(self):
        for source in self.logs:
            self.fetch(source)

    def take(self, days=1000, most=1000):
        return rows(*self.merge.take(days, most, now=0)[0])


def test_a_backlog_comes_out_in_event_time_whichever_topic_was_written_first():
    topics = Topics()
    topics.publish(close(0), close(1), tick(0), tick(0, 20), tick(1), tick(2))
    topics.fetch(CLOSES)
    assert topics.take() == []  # ticks are known to be there
    assert topics.merge.awaited == {TICKS}
    topics.fetch(TICKS)
    assert topics.take() == rows(tick(0), tick(0, 20), close(0), tick(1), close(1), tick(2))


def test_a_live_tick_waits_only_for_closes_that_were_there_when_it_was_fetched():
    topics = Topics()
    topics.publish(tick(0))
    topics.fetch(TICKS)
    topics.publish(close(0), tick(1))
    topics.fetch(TICKS)
    assert topics.take() == rows(tick(0))
    assert topics.merge.head(TICKS) == (1, 1)
    topics.fetch(CLOSES)
    assert topics.take() == rows(close(0), tick(1))


def test_a_source_in_a_backlog_holds_up_only_what_is_later_than_its_watermark():
    topics = Topics()
    topics.publish(tick(0), tick(1), tick(2), close(1, "elsewhere"), close(2, "elsewhere"))
    topics.fetch(TICKS)
    topics.merge.progress[CLOSES] = InputProgress(1, rows(tick(1, 21))[0][1])
    assert topics.take() == rows(tick(0), tick(1))


def test_a_drop_falls_between_the_ticks_sent_before_and_after_it_and_comes_alone():
    topics = Topics()
    drop = {"symbol": "A", "drop": True}
    topics.publish(tick(3), drop, tick(0), close(0))
    topics.fetch_all()
    assert [topics.take() for _ in range(3)] == [rows(tick(3)), rows(drop), rows(tick(0), close(0))]


def test_an_announcement_passes_neither_ticks_nor_closes():
    topics = Topics(ticks=2)
    news = {"symbol": "A", "announcement": "2024-03-08"}
    story = [tick(0), close(0), tick(1), tick(2), news, tick(3), close(3)]
    for index, message in enumerate(story):
        topics.publish(message, partition=index % 2 if "ts" in message else 0)
    topics.fetch(CLOSES)
    topics.fetch(TICKS)
    assert topics.take() == []
    topics.fetch_all()
    assert topics.take() == rows(*story)


def test_trades_of_one_instant_on_several_partitions_go_by_their_ids():
    topics = Topics(ticks=3)
    for id in range(9):
        topics.publish(tick(0, id=id), partition=id * 2 % 3)
    topics.fetch_all()
    assert [id for _, _, id in topics.take()] == list(range(9))


def test_a_slice_is_bounded_in_ticks_and_in_days_that_may_end():
    topics = Topics()
    topics.publish(*[[tick(0)] * 10] * 5, *(tick(day) for day in range(1, 21)))
    topics.fetch(TICKS)
    assert len(topics.take(most=20)) == 20
    assert topics.take(days=5)[30:] == rows(*(tick(day) for day in range(1, 6)))
    assert topics.merge.head(TICKS) == (10, 10)


STEPS = st.tuples(st.integers(0, 6), st.integers(1, 6))


@pytest.mark.parametrize(("ticks", "closes"), [(1, 1), (3, 2)])
@given(steps=st.lists(STEPS, max_size=80), random=st.randoms(use_true_random=False))
def test_any_timing_of_fetches_gives_each_symbol_the_order_of_publication(
    ticks, closes, steps, random
):
    story = []
    for day in range(5):
        for hour in range(15, 20):
            story += random.choice([[], [tick(day, hour)], [[tick(day, hour, "B")] * 2]])
        story += [close(day, symbol) for symbol in "AB" if random.random() < 0.7]
        story += [{"symbol": "A", "announcement": f"2024-04-0{day + 1}"}] * (random.random() < 0.3)
    topics, unsent, taken = Topics(ticks, closes), list(story), []
    sources = list(topics.logs)

    def publish(count):
        for message in unsent[:count]:
            is_tick = isinstance(message, list) or "ts" in message
            topics.publish(message, partition=random.randrange(ticks if is_tick else closes))
        del unsent[:count]

    for action, size in steps:
        if action == 5:
            publish(size)
        elif action == 6:
            taken += topics.take(size, size)
        else:
            topics.fetch(sources[action % len(sources)], size)
    publish(999)
    topics.fetch_all()
    taken += topics.take()
    for symbol in "AB":
        ours, theirs = (
            [row for row in found if (row[0] if isinstance(row, tuple) else row.symbol) == symbol]
            for found in (taken, rows(*story))
        )
        assert ours == theirs
    assert not any(map(topics.merge.queued_bytes, sources))
