"""An event must fit in one Kafka record, however many and long the names in a book."""

from typing import Any

import msgspec

from streamvol.portfolio.events import Contribution, PortfolioRisk
from streamvol.portfolio.figures.groups import OTHERS

MOST_BYTES = 900_000
# What each list may take once the whole is too large. The others are short by their own rules.
_SHARES = {
    "contributions": 300_000, "groups": 120_000, "greeks": 60_000, "limits": 60_000,
    "stale": 20_000, "missing": 20_000, "proxied": 20_000, "children": 40_000,
}  # fmt: skip
_SURELY_SMALL = 300  # items in all those lists
_encode = msgspec.json.Encoder(enc_hook=vars).encode


def bounded(event: PortfolioRisk) -> PortfolioRisk:
    """The largest contributions stay, and the rest are joined so that they still add up."""
    items = sum(len(getattr(event, name)) for name in _SHARES)
    items += sum(len(group.stress) for group in event.groups)
    if items <= _SURELY_SMALL or len(event.to_json()) <= MOST_BYTES:
        return event
    ordered = {name: getattr(event, name) for name in _SHARES}
    ordered["contributions"] = sorted(event.contributions, key=lambda each: -abs(each.es))
    ordered["limits"] = sorted(event.limits, key=lambda each: -each.use)
    kept = {name: _first(ordered[name], size) for name, size in _SHARES.items()}
    if rest := ordered["contributions"][len(kept["contributions"]) :]:
        others = Contribution(OTHERS, sum(e.value for e in rest), sum(e.es for e in rest))
        kept["contributions"] += (others,)
    cut = tuple(name for name in _SHARES if len(kept[name]) < len(ordered[name]))
    return event.model_copy(update=kept | {"shortened": cut})


def _first(items: Any, size: int) -> tuple[Any, ...]:
    for count, item in enumerate(items):
        if (size := size - len(_encode(item)) - 1) < 0:
            return tuple(items[:count])
    return tuple(items)
