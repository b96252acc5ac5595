"""The docs say what the code does."""

import json
import re
from typing import get_args

import jsonschema
import pytest

from docs.examples import PAGES, ROOT, WRITTEN_PAGES, examples, refresh, results
from docs.generate import DOCS, pages, schemas
from streamvol import Monitor, parse_event
from streamvol.engine.events import DataKind, Reason, Status
from streamvol.service.settings import ServiceSettings
from tests.engine.test_determinism import story

_CODE = re.compile(r"^```.*?^```$", re.MULTILINE | re.DOTALL)


def each(chosen):
    return pytest.mark.parametrize("page", chosen, ids=lambda page: str(page.relative_to(ROOT)))


def prose(page):
    return _CODE.sub("", page.read_text("utf-8"))


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page)):
        yield (page.parent / path).resolve() if path else page, anchor


def json_examples(page):
    decoder = json.JSONDecoder()
    for text in re.findall(r"^```json\n(\{.*?)^```", page.read_text("utf-8"), re.M | re.S):
        while text := text.lstrip():
            message, end = decoder.raw_decode(text)
            text = text[end:]
            yield message


def test_generated_files_are_current():
    stale = [path.name for path, text in pages().items() if path.read_text("utf-8") != text]
    assert not stale, "run python -m docs.generate"


def test_every_setting_is_listed():
    text = (DOCS / "reference/settings.md").read_text("utf-8")
    assert [name for name in ServiceSettings.fields() if f"\n| `{name}` |" not in text] == []


def test_events_pass_their_schemas():
    for event in {event.type: event for event in story()[1]}.values():
        schema = json.loads((DOCS / "schemas" / f"{event.type}.json").read_text("utf-8"))
        jsonschema.validate(json.loads(event.to_json()), schema)


def test_every_kind_reason_status_and_schema_is_on_the_page_of_messages():
    text = (DOCS / "reference/messages.md").read_text("utf-8")
    for word in (*get_args(DataKind), *get_args(Reason), *get_args(Status)):
        assert f"`{word}`" in text
    for name in schemas():
        assert f"schemas/{name}.json" in text


@each(PAGES)
def test_links_lead_somewhere(page):
    broken = [
        f"{target}#{anchor}"
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_the_readme_leads_to_every_page():
    linked = {target for target, _ in links(ROOT / "README.md")}
    assert [page for page in DOCS.rglob("*.md") if page not in linked] == []


def test_the_architecture_names_files_that_exist_and_every_package():
    text = (DOCS / "explanation/architecture.md").read_text("utf-8")
    package = ROOT / "streamvol"
    for path in re.findall(r"`(\w+/[\w/]+\.py)`", text):
        assert (package / path).exists(), path
    for name, path in re.findall(r"`(\w+)`\s+\(`(\S+\.py)`\)", text):
        assert f"class {name}" in (package / path).read_text("utf-8")
    folders = {path.parent.name for path in package.rglob("__init__.py")}
    assert {name for name in folders if f"{name}/" not in text} <= {"api", "demo_data"}


def test_the_messages_that_are_shown_can_be_read():
    messages = [message for page in PAGES for message in json_examples(page)]
    events = [message for message in messages if "type" in message]
    assert len(events) > 4 and len(messages) - len(events) > 4
    for message in messages:
        if message in events:
            known = schemas()[message["type"]]["properties"]
            assert message.keys() <= known.keys()
            assert parse_event(json.dumps(message)).id == message["id"]
        else:
            Monitor(bank="EWMA").update(message)


@pytest.mark.xdist_group("examples")  # so that a command which several pages show runs once
@each([page for page in WRITTEN_PAGES if any(examples(page))])
def test_examples_print_what_they_show(page):
    """The tutorial's steps on Kafka are in tests/service/kafka/test_tutorial.py."""
    for example, printed in results(page):
        assert example.matches(printed), f"{example.source}\n{printed}\nRun python -m docs.examples"


def test_one_wrong_digit_is_noticed_and_refreshed(tmp_path):
    right = '```pycon\n>>> print("VaR 1.67%\\nand more")\nVaR 1.67%\n...\n>>> 6 * 7\n42\n```\n'
    page = tmp_path / "page.md"
    page.write_text(right.replace("1.67%\n", "1.68%\n").replace("42", "43"))
    assert [example.matches(printed) for example, printed in results(page)] == [False, False]
    refresh(page)
    assert page.read_text() == right
