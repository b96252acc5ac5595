"""Series of symbols and portfolios in Prometheus's text format, rendered once for each change."""

import math
import operator
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Generic, TypeVar

from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.utils import floatToGoString

T = TypeVar("T")
Sample = tuple[str, float | None, dict[str, str]]  # a metric's name, its value and its labels

_ESCAPES = str.maketrans({"\\": r"\\", "\n": r"\n", '"': r"\""})


class Series(Generic[T]):
    """Some metrics of each symbol or portfolio. One that has gone leaves no series behind.

    An item's lines are kept for as long as `sources` gives the very same objects for it.
    """

    def __init__(
        self,
        help_texts: Mapping[str, str],
        label: str,
        samples: Callable[[T], Iterable[Sample]],
        sources: Callable[[T], tuple[object, ...]],
    ) -> None:
        self._help_texts, self._label = help_texts, label
        self._samples, self._sources = samples, sources
        self._kept: dict[str, tuple[tuple[object, ...], dict[str, str]]] = {}
        self._text = b""

    def render(self, items: Mapping[str, T]) -> bytes:
        kept, changed = {}, len(items) != len(self._kept)
        for name, item in items.items():
            sources, entry = self._sources(item), self._kept.get(name)
            if entry is None or not all(map(operator.is_, sources, entry[0])):
                entry, changed = (sources, self._lines(name, item)), True
            kept[name] = entry
        if changed:
            self._kept = kept
            self._text = "".join(map(self._family, self._help_texts)).encode()
        return self._text

    def _lines(self, owner: str, item: T) -> dict[str, str]:
        """By metric. An unknown value makes no series."""
        lines: dict[str, str] = defaultdict(str)
        own = [(self._label, owner.translate(_ESCAPES))]
        for name, value, labels in self._samples(item):
            if value is not None and math.isfinite(value):
                pairs = sorted(own + [(k, v.translate(_ESCAPES)) for k, v in labels.items()])
                inside = ",".join(f'{key}="{text}"' for key, text in pairs)
                lines[name] += f"streamvol_{name}{{{inside}}} {floatToGoString(value)}\n"  # type: ignore[no-untyped-call]
        return lines

    def _family(self, name: str) -> str:
        lines = "".join([own.get(name, "") for _, own in self._kept.values()])
        kind = "counter" if name.endswith("_total") else "gauge"
        head = f"# HELP streamvol_{name} {self._help_texts[name]}\n# TYPE streamvol_{name} {kind}\n"
        return lines and head + lines


def first(items: Mapping[str, T], most: int) -> dict[str, T]:
    return {name: items[name] for name in sorted(items)[:most]}


def tally(name: str, text: str, label: str, known: Iterable[str], values: Iterable[str]) -> Metric:
    """How often each value occurs. Known values are there from zero, and others when they come."""
    counts = Counter(dict.fromkeys(known, 0))
    counts.update(values)
    metric = GaugeMetricFamily(f"streamvol_{name}", text, labels=[label])
    for value, count in counts.items():
        metric.add_metric([value], count)
    return metric
