import base64
import json
from types import SimpleNamespace

from hypothesis import example, given
from hypothesis import strategies as st

from streamvol.service.kafka.input.dead_letters import encode_rejected


@given(st.binary(max_size=8), st.integers(0, 300_000), st.sampled_from([20_000, 1_048_576]))
@example(b"\0", 1_048_000, 1_048_576)  # six times as long once escaped
@example("é".encode(), 30_001, 20_000)
def test_a_report_fits_its_topic_and_gives_back_the_original_or_its_start(piece, times, limit):
    original = piece * times
    record = SimpleNamespace(topic="t" * 249, partition=1, offset=2, key=original, value=original)
    encoded = encode_rejected(record, "bad_json", "\ud800\0" * 5000, limit)
    report = json.loads(encoded)
    value = report["value"].encode()
    value = base64.b64decode(value) if report["encoding"] == "base64" else value
    assert len(encoded) <= limit
    assert original.startswith(value)
    assert report["size"] == len(original)
    assert report["truncated"] == (value != original)
    assert value == original or len(original) > limit / 20
