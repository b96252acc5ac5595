"""`streamvol state` on a `--state` folder."""

import json
import random
import subprocess
import sys
from pathlib import Path

import pytest

from streamvol.market.wire.decode import parse_message
from streamvol.portfolio.combined import CombinedEngine
from streamvol.service.settings import ServiceSettings
from streamvol.state_folder import StateFolder
from tests.portfolio.books import book
from tests.service.kafka.simulated import simulate
from tests.service.state_tools.command import command

SETTINGS = {"bank": "EWMA", "calendar": "XNYS"}
ODD = "[red]=A/B"
DAYS = [[*map(parse_message, closes)] for _, closes in simulate(70, closes=["A", ODD])]


def engine_from(folder):
    engine = CombinedEngine(ServiceSettings(**SETTINGS).risk)
    engine.restore(StateFolder(folder).load())
    return engine


@pytest.fixture
def folder(tmp_path):
    """The state after all days but the last two."""
    engine = CombinedEngine(ServiceSettings(**SETTINGS).risk)
    engine.process([book({"A": 1000, ODD: -500}), *(m for day in DAYS[:-2] for m in day)])
    with StateFolder(tmp_path / "state") as stored:
        stored.commit(engine.take_changes().records)
    return tmp_path / "state"


def state(*arguments, **options):
    return command("state", *arguments, settings=SETTINGS, **options)


def test_inspect_lists_symbols_and_portfolios(folder):
    found = json.loads(state("inspect", "--state", folder, "--json").out)
    span = 68, str(DAYS[0][0].date), str(DAYS[-3][0].date), "EWMA"
    rows = [(s["symbol"], s["days"], s["first"], s["last"], s["model"]) for s in found["symbols"]]
    assert rows == [("A", *span), (ODD, *span)]
    assert [(p["portfolio"], p["members"]) for p in found["portfolios"]] == [("desk", 2)]
    assert ODD in state("inspect", "--state", folder).out
    assert "no state" in state("inspect", "--state", folder / "absent", code=2).err
    assert not (folder / "absent").exists()


def test_an_import_goes_on_with_the_same_events(folder, tmp_path):
    with StateFolder(folder):  # as a running service holds it
        said = state("export", tmp_path / "saved", "--state", folder).out
    assert "2 symbol(s) and 1 portfolio(s)" in said
    assert "desk" in state("inspect", tmp_path / "saved").out
    state("import", tmp_path / "saved", "--state", tmp_path / "new")
    rest = [*DAYS[-2], *DAYS[-1]]
    events = engine_from(tmp_path / "new").process(rest)
    assert events == engine_from(folder).process(rest)
    assert {"forecast", "portfolio"} <= {event.type for event in events}


def test_nothing_is_deleted_without_consent_or_under_a_running_service(folder, tmp_path):
    state("export", saved := tmp_path / "saved", "--state", folder)
    before = (folder / "state.log").read_bytes()
    for arguments in (["reset"], ["reset", "--symbol", "A"], ["import", saved]):
        for typed in ("", "\n", "n\n"):
            assert "--yes" in state(*arguments, "--state", folder, typed=typed, code=1).err
        with StateFolder(folder):
            assert "in use" in state(*arguments, "--state", folder, "--yes", code=1).err
    assert "no symbol 'Z'" in state("reset", "--symbol", "Z", "--state", folder, code=2).err
    assert (folder / "state.log").read_bytes() == before

    state("reset", "--state", folder, typed="y\n")
    assert StateFolder(folder).load() == {}
    assert "no state" in state("export", saved, "--state", folder, code=2).err
    state("import", saved, "--state", folder)
    assert set(engine_from(folder).symbols) == {"A", ODD}


def test_a_damaged_symbol_is_named_and_can_be_deleted_alone(folder):
    with StateFolder(folder) as stored:
        stored.commit({b"daily/A": stored.load()[b"daily/A"][:-1]})
    found = json.loads(state("inspect", "--state", folder, "--json", code=1).out)
    assert [(d["kind"], d["name"]) for d in found["damaged"]] == [("symbol", "A")]
    state("reset", "--symbol", "A", "--portfolio", "desk", "--state", folder, "--yes")
    state("inspect", "--state", folder)
    assert set(engine_from(folder).symbols) == {ODD}


def test_a_folder_that_cannot_be_read_can_be_restored(folder, tmp_path):
    state("export", tmp_path / "saved", "--state", folder)
    (folder / "state.log").write_bytes(b"junk")
    state("import", tmp_path / "saved", "--state", folder, code=1)
    state("import", tmp_path / "saved", "--state", folder, "--yes")
    assert len(engine_from(folder)) == 2


def test_a_damaged_export_changes_nothing_and_no_other_file_is_overwritten(folder, tmp_path):
    state("export", saved := tmp_path / "saved", "--state", folder)
    whole, before, rng = saved.read_bytes(), StateFolder(folder).load(), random.Random(1)
    for at in [0, *rng.sample(range(30, len(whole)), 4)]:
        for content in (whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]):
            saved.write_bytes(content)
            assert str(saved) in state("import", saved, "--state", folder, "--yes", code=2).err
    assert "left alone" in state("export", folder / "state.log", "--state", folder, code=2).err
    assert StateFolder(folder).load() == before


def test_the_state_of_release_1_can_be_inspected_and_moved(tmp_path):
    (old := tmp_path / "old").mkdir()
    fixture = next(Path(__file__).parents[2].glob("engine/**/format1*.log"))
    (old / "state.log").write_bytes(fixture.read_bytes())
    assert json.loads(state("inspect", "--state", old, "--json").out)["symbols"]
    state("export", tmp_path / "saved", "--state", old)
    state("import", tmp_path / "saved", "--state", tmp_path / "new")
    assert StateFolder(tmp_path / "new").load() == StateFolder(old).load()


def test_the_lock_holds_against_another_process_until_that_is_killed(folder):
    script = (
        "import filelock, sys; held = filelock.FileLock(sys.argv[1]); held.acquire(); input('.')"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, folder / "lock"], **pipes) as other:
        assert other.stdout.read(1)
        assert "in use" in state("reset", "--state", folder, "--yes", code=1).err
        other.kill()
    state("reset", "--state", folder, "--yes")
