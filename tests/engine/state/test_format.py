"""The stored format, and what happens when it is damaged or the settings change."""

from functools import cache
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamvol.engine.state.format import seal, unseal
from streamvol.errors import StateError
from streamvol.state_folder import StateFolder
from tests.engine.inputs import QUICK, both, closes, engine, garch_returns, numbers, of, run, save

FORMAT_1 = Path(__file__).parent / "format1.log"


def fixture_input():
    """The fixture holds all of this but the last half day and close."""
    *earlier, ticks, close = both(garch_returns(140, seed=8))
    return [*earlier, ticks[:40]], [ticks[40:], close]


@cache
def records():
    machine = engine(**QUICK)
    machine.process(fixture_input()[0])
    return save(machine, {})


def test_a_snapshot_of_format_1_opens_whole(tmp_path):
    (tmp_path / "state.log").write_bytes(FORMAT_1.read_bytes())
    machine = engine(**QUICK)
    with StateFolder(tmp_path) as folder:
        machine.restore(folder.load())
    status = machine.take_changes().statuses["X"]
    earlier, rest = fixture_input()
    assert (len(status.history), status.forecast.as_of) == (140, earlier[-2].date)
    assert status.switches == len(status.recent_switches) > 0
    resumed = of("forecast", machine.process(rest))[-1]
    fresh = of("forecast", run(earlier + rest, **QUICK))[-1]
    assert (resumed.id, resumed.model) == (fresh.id, fresh.model)
    assert resumed.observed.measures == pytest.approx(fresh.observed.measures)
    assert resumed.variance == pytest.approx(fresh.variance, rel=1e-3)


@given(st.data())
def test_damaged_bytes_are_refused_by_name(data):
    key = data.draw(st.sampled_from(sorted(records())))
    blob = records()[key]
    at = data.draw(st.integers(0, len(blob) - 1))
    flipped = blob[:at] + bytes([blob[at] ^ data.draw(st.integers(1, 255))]) + blob[at + 1 :]
    damaged = data.draw(st.sampled_from([flipped, blob[:at], blob + b"\0"]) | st.binary())
    with pytest.raises(StateError, match=key.decode()):
        engine(**QUICK).restore({**records(), key: damaged})


@given(st.data())
def test_nonsense_under_a_good_checksum_is_refused_too(data):
    key = data.draw(st.sampled_from(sorted(records())))
    payload = unseal(key, records()[key])
    nonsense = data.draw(st.binary() | st.integers(0, len(payload) - 1).map(lambda n: payload[:n]))
    with pytest.raises(StateError, match="corrupt"):
        engine(**QUICK).restore({**records(), key: seal(nonsense)})


def test_a_newer_format_says_to_upgrade():
    newer = b"SVOL\x00\x04" + records()[b"daily/X"][6:]
    with pytest.raises(StateError, match=r"format 4.*upgrade"):
        engine(**QUICK).restore({**records(), b"daily/X": newer})


def test_a_missing_record_is_no_cold_start():
    for key in set(records()) - {b"today/X", b"pattern/X"}:
        with pytest.raises(StateError, match=r"daily/X|intraday/X"):
            engine(**QUICK).restore({k: v for k, v in records().items() if k != key})


def test_the_largest_bank_fits_a_kafka_record():
    bank = [f"AR({ar})-GARCH({p},{q})" for ar in range(10) for p in range(3) for q in range(1, 5)]
    machine = engine(bank=bank, window=100, refit_every=1000)
    machine.process(closes(garch_returns(510)))
    assert max(map(len, save(machine, {}).values())) < 1_000_000


@pytest.mark.parametrize("change", [{"bank": "GJR(1,1),EWMA"}, {"window": 120}, {"spec_window": 9}])
def test_other_settings_rebuild_the_symbol_from_its_history(change):
    earlier, rest = fixture_input()
    machine = engine(**QUICK | change)
    machine.restore(records())
    events = machine.process(rest)
    assert machine.take_changes().work.rebuilds == 1
    assert numbers(events[-1]) == numbers(run(earlier + rest, **QUICK | change)[-1])


def test_a_longer_window_can_be_given_the_days_that_were_let_go():
    days, options = closes(garch_returns(1000)), {"bank": "GARCH(1,1)", "refit_every": 50}
    short = engine(window=100, **options)
    short.process(days)
    stored = save(short, {})
    for some in (days[:5], days):
        longer = engine(window=900, **options)
        longer.restore(stored)
        longer.process(some)
        save(longer, stored)
    assert numbers(longer.process(longer.finish())[-1]) == numbers(
        run(days, window=900, **options)[-1]
    )


def test_a_folder_keeps_whole_commits_only_wherever_a_crash_cuts_it(tmp_path):
    with StateFolder(tmp_path) as folder:
        folder.commit({b"a": b"1", b"b": b"2"})
        first = (tmp_path / "state.log").stat().st_size
        folder.commit({b"a": None, b"c": b"3"})
        assert folder.load() == {b"b": b"2", b"c": b"3"}
    whole = (tmp_path / "state.log").read_bytes()
    for left in (*(whole[:size] for size in range(first, len(whole))), whole[:first] + bytes(300)):
        (tmp_path / "state.log").write_bytes(left)
        with StateFolder(tmp_path) as folder:
            assert folder.load() == {b"a": b"1", b"b": b"2"}
            folder.commit({b"b": b"4"})
            assert folder.load() == {b"a": b"1", b"b": b"4"}


def test_a_folder_with_any_byte_damaged_is_refused(tmp_path):
    with StateFolder(tmp_path) as folder:
        folder.commit({b"a": b"1"})
        folder.commit({b"b": b"2"})
        whole = (tmp_path / "state.log").read_bytes()
        for at, byte in enumerate(whole):
            (tmp_path / "state.log").write_bytes(whole[:at] + bytes([byte ^ 1]) + whole[at + 1 :])
            with pytest.raises(StateError):
                folder.load()


def test_a_folder_stays_small_and_has_one_user(tmp_path):
    with StateFolder(tmp_path) as folder:
        for number in range(30):
            folder.commit({b"a": bytes([number]) * 1_000_000})
        assert (tmp_path / "state.log").stat().st_size < 10_000_000
        assert folder.load()[b"a"][0] == 29
        with pytest.raises(StateError, match="in use"), StateFolder(tmp_path):
            pass
