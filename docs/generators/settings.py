"""The page of settings, from the descriptions of their fields."""

import json
import re
from pathlib import Path

from docs.generators.markdown import joined, table
from streamvol.engine.settings import EngineSettings
from streamvol.market.settings import MarketSettings, OwnCalendar
from streamvol.portfolio.settings import PortfolioSettings
from streamvol.service.monitoring.settings import OpsSettings
from streamvol.service.settings.kafka import KafkaSettings
from streamvol.service.settings.security import SecuritySettings
from streamvol.service.settings.worker import WorkerSettings
from streamvol.sources.settings import FormatSettings, RegistrySettings

INTRODUCTION = """\
# Settings

Settings come from a file that you name with `--config`, then from `STREAMVOL_*` variables, then
from flags. The later one wins. Common settings have a [flag of their own](commands.md#settings),
and `--set NAME=VALUE` reaches all of them. An unknown or impossible setting is refused by name.

```toml
bank = ["default", "GJR(1,1)-t"]
risk_days = [1, 10]
calendar = "XNYS"

[calendars]
"*-USD" = "24/7"
```

In a variable or a flag, write a list with commas and a table as JSON: `STREAMVOL_LEVELS=0.95,0.99`,
or `--set 'calendars={"*-USD": "24/7"}'`. In Python, the settings of the first three tables are
keywords of `streamvol.forecast`, `streamvol.backtest` and `streamvol.Monitor`. The
[glossary](glossary.md) defines the terms.
"""

SECTIONS = {
    "Models and risk": EngineSettings,
    "Trading days and ticks": MarketSettings,
    "Portfolios": PortfolioSettings,
    "Each of `own_calendars`": OwnCalendar,
    "A worker's limits and timers": WorkerSettings,
    "Kafka": KafkaSettings,
    "Logging in to Kafka": SecuritySettings,
    "Formats of the input topics": FormatSettings,
    "The schema registry": RegistrySettings,
    "HTTP, alerts and logs": OpsSettings,
}


def page():
    blocks = [INTRODUCTION]
    for title, model in SECTIONS.items():
        blocks += [f"## {title}", table(("Setting", "Default", "Meaning"), _rows(model))]
    return joined(blocks)


def _rows(model):
    """The model's fields, less those that it inherits from the model of another section."""
    bases = [base for base in SECTIONS.values() if base is not model and issubclass(model, base)]
    for name, field in model.model_fields.items():
        if not any(name in base.model_fields for base in bases):
            default = field.get_default(call_default_factory=True)
            shown = "" if default in (None, (), {}) else f"`{json.dumps(default)}`"
            yield f"`{name}`", shown, _with_paths(field.description).removesuffix(".")


def _with_paths(description):
    """A description links to a page by its name alone, since the code knows no folders of docs."""

    def path(link):
        (page,) = Path(__file__).parents[1].rglob(link[1])
        return f"](../{page.parent.name}/{page.name}"

    return re.sub(r"\]\(([\w-]+\.md)", path, description)
