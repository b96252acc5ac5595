"""What a later release may write can be read by this one."""

import json

import pytest
from msgspec import msgpack

from streamvol import parse_event
from streamvol.engine.state.format import seal, unseal
from tests.engine.inputs import QUICK, closes, engine, garch_returns, save
from tests.engine.test_determinism import story


@pytest.mark.parametrize(
    ("kind", "field"), [("forecast", "status"), ("switch", "reason"), ("data", "kind")]
)
def test_unknown_values_and_fields_are_taken(kind, field):
    event = next(event for event in story()[1] if event.type == kind)
    later = json.loads(event.to_json()) | {field: "novel", "extra": [1]}
    assert parse_event(json.dumps(later)) == event.model_copy(update={field: "novel"})


def test_an_unknown_type_keeps_its_fields():
    message = b'{"type":"rumour","symbol":"X","odds":0.5}'
    assert parse_event(message).to_json() == message


def test_state_with_unknown_values_fields_and_columns_opens():
    days, machine = closes(garch_returns(30)), engine(**QUICK)
    machine.process(days[:-1])
    stored = save(machine, {})
    for key, blob in stored.items():
        record = msgpack.decode(unseal(key, blob))
        if key.startswith(b"daily"):
            published = record["published"]
            published["forecast"] = published["forecast"].replace("warming_up", "novel")
            record["extra"] = 1
        else:
            record["novel"] = record["close"]
        stored[key] = seal(msgpack.encode(record))
    resumed = engine(**QUICK)
    resumed.restore(stored)
    assert resumed.take_changes().statuses["X"].forecast.status == "novel"
    assert resumed.process(days[-1:])[-1] == machine.process(days[-1:])[-1]
