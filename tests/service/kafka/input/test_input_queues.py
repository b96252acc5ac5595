"""Where the order of the merge gives way, so that memory is bounded and no wait lasts for ever."""

import numpy as np
import pytest
from kafka import TopicPartition

from streamvol.market.wire.decode import parse_message
from streamvol.service.kafka.admin.topics import TopicInfo, TopicLayout
from streamvol.service.kafka.commit.restore import Bookmark
from streamvol.service.kafka.input import queues as input_queues
from streamvol.service.kafka.input.progress import Ends, InputProgress, Moment
from streamvol.service.kafka.input.queues import InputQueues
from streamvol.service.kafka.input.runs import Run
from streamvol.service.settings.kafka import KafkaSettings
from tests.service.kafka.input.test_topic_merge import CALENDARS, close, rows, tick

SETTINGS = KafkaSettings(ticks_topic="ticks", closes_topic="closes")
OWN_CLOSES, OWN_TICKS = TopicPartition("closes", 0), TopicPartition("ticks", 0)
FOREIGN_TICKS, OTHER_FOREIGN_TICKS = TopicPartition("ticks", 1), TopicPartition("ticks", 3)
CLOSES = [close(day) for day in range(1, 4)]
BEHIND = InputProgress(1, event_time=rows(tick(0))[0][1])


def queues_with(source, messages, unread, progress):
    """Partition 0 of 2, holding these messages while another source has more to give."""
    counts = {"ticks": 4, "closes": 1}
    layout = TopicLayout(2, {}, {name: TopicInfo(n, 1, None) for name, n in counts.items()})
    bookmark = Bookmark({}, {})
    queues = InputQueues(SETTINGS, layout, 0, CALENDARS, bookmark)
    queues.follow(layout, bookmark)
    parsed = parse_message(messages) if source.topic == "ticks" else [*map(parse_message, messages)]
    offsets = np.arange(len(messages))
    queues.add(Run(source, parsed, offsets, offsets, offsets), Moment(0, 0))
    ends = Ends(10**9, {queues.routed: 0, unread: 1000})
    queues.observe(ends, {unread: progress})
    return queues


def taken(queues, at=0):
    return rows(*queues.take(days=100, rows=1000, now=Moment(0, at))[0])


@pytest.mark.parametrize(("unread", "gives_way"), [(OTHER_FOREIGN_TICKS, True), (OWN_TICKS, False)])
def test_full_routed_input_waits_only_for_what_the_partition_reads_itself(
    monkeypatch, unread, gives_way
):
    ticks = [tick(day) for day in range(1, 4)]
    queues = queues_with(FOREIGN_TICKS, ticks, unread, BEHIND)
    assert (taken(queues), queues.is_full(queues.routed)) == ([], False)
    monkeypatch.setattr(input_queues, "ROUTED_QUEUE_BYTES", 100)
    assert queues.is_full(queues.routed)
    assert taken(queues) == (rows(*ticks) if gives_way else [])
    assert queues.is_full(queues.routed) != gives_way


@pytest.mark.parametrize(
    ("is_full", "other", "gives_way"),
    [(True, BEHIND, True), (False, BEHIND, False), (True, InputProgress(1), False)],
    ids=["both in a backlog", "room to wait", "the other is only away"],
)
def test_a_full_queue_stops_waiting_for_a_backlog_that_stands_still(
    monkeypatch, is_full, other, gives_way
):
    monkeypatch.setattr(input_queues, "QUEUE_BYTES", 100 if is_full else 10**6)
    queues = queues_with(OWN_CLOSES, CLOSES, FOREIGN_TICKS, other)
    assert taken(queues) == []
    queues.note_others_moved(Moment(0, 9))
    assert taken(queues, at=18) == []
    assert taken(queues, at=20) == (rows(*CLOSES) if gives_way else [])
