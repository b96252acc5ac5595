"""What the `TopicMerge` has taken from several queues at once, as one list of messages."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from streamvol.arrays import Ints
from streamvol.market.messages import Input, Ticks
from streamvol.service.kafka.input.runs import Run


class Piece(NamedTuple):
    run: Run
    times: Ints  # from which each row may go; they never fall


def in_order(pieces: Sequence[Piece]) -> Iterator[Input]:
    dailies = [
        pair
        for run, times in pieces
        if not isinstance(run.messages, Ticks)
        for pair in zip(times.tolist(), run.messages, strict=True)
    ]
    dailies.sort(key=lambda pair: pair[0])
    parts = [(run.messages, times) for run, times in pieces if isinstance(run.messages, Ticks)]
    if not parts:
        yield from (message for _, message in dailies)
        return
    ticks, times = parts[0] if len(parts) == 1 else _interleave(parts)
    cuts = np.searchsorted(times, [at for at, _ in dailies], "right").tolist()
    for index, (start, stop) in enumerate(pairwise([0, *cuts, len(ticks)])):
        if stop > start:
            yield ticks[start:stop]
        if index < len(dailies):
            yield dailies[index][1]


def _interleave(parts: Sequence[tuple[Ticks, Ints]]) -> tuple[Ticks, Ints]:
    """Ticks of several sources by event time. A symbol with one source keeps its order."""
    names: dict[str, int] = {}
    codes = [
        np.array([names.setdefault(s, len(names)) for s in part.symbols], np.int32)[part.codes]
        for part, _ in parts
    ]
    columns = (
        np.concatenate([getattr(p, name) for p, _ in parts]) for name in ("ts", "price", "ids")
    )
    ticks = Ticks(tuple(names), np.concatenate(codes), *columns)
    if any(part.size is not None for part, _ in parts):
        sizes = [np.full(len(p), np.nan) if p.size is None else p.size for p, _ in parts]
        ticks.size = np.concatenate(sizes)
    times = np.concatenate([times for _, times in parts])
    order = np.argsort(times, kind="stable")
    sources = np.bincount(np.concatenate([np.unique(own) for own in codes]))
    places = np.flatnonzero(sources[ticks.codes[order]] > 1)
    spread = order[places]
    order[places] = spread[np.lexsort((ticks.ids[spread], ticks.ts[spread]))]
    return ticks[order], np.sort(times)
