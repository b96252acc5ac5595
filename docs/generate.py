"""python -m docs.generate: write the reference pages and the JSON Schemas from the code."""

import json
from pathlib import Path
from typing import get_args

from docs.generators import commands, python_api, settings
from streamvol.engine.events import Event
from streamvol.market.wire.schemas import input_schemas
from streamvol.portfolio.events import PortfolioEvent
from streamvol.portfolio.positions.schema import positions_schema
from streamvol.service.kafka.input.dead_letters import Rejected

DOCS = Path(__file__).parent
NOTICE = "<!-- Written by `python -m docs.generate`. Edit the code, not this page. -->\n"


def schemas():
    """The JSON Schema of each input message and each event, by name."""
    events = {
        model.model_fields["type"].default: {
            "$schema": "https://json-schema.org/draft/2020-12/schema",
            **model.model_json_schema(mode="serialization"),
        }
        for model in (*get_args(Event | PortfolioEvent), Rejected)
    }
    return input_schemas() | {"positions": positions_schema()} | events


def pages():
    """Each generated file's path and text."""
    reference = {"commands": commands, "python-api": python_api, "settings": settings}
    return {
        DOCS / "reference" / f"{name}.md": NOTICE + generator.page()
        for name, generator in reference.items()
    } | {
        DOCS / "schemas" / f"{name}.json": json.dumps(schema, indent=1) + "\n"
        for name, schema in schemas().items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
