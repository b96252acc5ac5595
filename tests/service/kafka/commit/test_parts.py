from hypothesis import given
from hypothesis import strategies as st

from streamvol.service.kafka.commit.parts import Splitter, joined, whole_key

KEYS = st.sampled_from([b"daily/A", b"daily/1/A", b"portfolio/book//A"])
VALUES = st.none() | st.binary(max_size=40).map(b"SVOL".__add__)


@given(st.lists(st.tuples(KEYS, VALUES, st.integers(10, 50), st.booleans())))
def test_a_compacted_log_gives_back_the_latest_values_and_keeps_no_other_part(writes):
    log, latest, splitter = {}, {}, Splitter()
    for key, value, room, restarts in writes:
        splitter = Splitter(log) if restarts else splitter
        parts = dict(splitter.split(key, value, room))
        assert all(len(part or b"") <= room for part in parts.values())
        assert set(map(whole_key, parts)) == {key}
        log = {k: v for k, v in (log | parts).items() if v is not None}
        latest = {k: v for k, v in (latest | {key: value}).items() if v is not None}
        assert joined(log) == latest
        content = (v for v in log.values() if not v.startswith(b"PARTS"))
        assert sum(map(len, content)) == sum(map(len, latest.values()))
