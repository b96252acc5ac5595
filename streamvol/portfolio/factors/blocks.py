"""Which blocks of a risk factor's rows need writing to the member table, and which may go."""

import bisect
import zlib
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from streamvol.engine.forecasting.selection import TAIL_DAYS
from streamvol.market.times import to_day
from streamvol.portfolio.factors.rows import ROW, Rows, returns_of
from streamvol.portfolio.settings import PortfolioSettings
from streamvol.portfolio.state.keys import BLOCK_DAYS

# A row's day, close, split and payout, as plain bytes.
_PRICES = np.dtype({"names": ["prices"], "formats": ["V28"], "itemsize": ROW.itemsize})
_AROUND_STRESS = 350  # calendar days, which hold 250 weekdays
_WORST_BLOCKS = 4  # in a row: they hold any 250 weekdays


class Block(NamedTuple):
    """What has been written of one block of dates."""

    first_day: int
    checksum: int
    prices: int  # a checksum of its days, closes, splits and payouts alone
    squares: float | None = None  # the sum of its squared returns. Format 2 did not have it
    has_split: bool = False  # which a quantity of an earlier date needs for ever


def changed_blocks(
    rows: Rows, written: Mapping[int, Block]
) -> Iterator[tuple[int, Block, bytes | None]]:
    """Each block's number, summary and content. Without content, only the summary is new.

    The table keeps the days that the symbol has let go, and what it once forecast from them. So
    once a symbol has been trimmed, its first block stays as it is. So do the others that are older
    than its tail sample, unless a price has changed: a rebuild would fill them with the forecasts
    of a symbol that has just begun.
    """
    content, days, stop = rows.tobytes(), rows["days"].tolist(), 0
    trimmed = bool(written) and written[min(written)].first_day < days[0]
    while (start := stop) < len(days):
        number = days[start] // BLOCK_DAYS
        stop, old = bisect.bisect_left(days, (number + 1) * BLOCK_DAYS), written.get(number)
        if old and trimmed and start == 0:
            continue
        payload = content[start * ROW.itemsize : stop * ROW.itemsize]
        checksum = zlib.crc32(payload)
        if old and checksum == old.checksum:
            continue
        prices = zlib.crc32(np.frombuffer(payload, _PRICES)["prices"].tobytes())
        returns = returns_of(rows[max(start - 1, 0) : stop])
        has_split = bool((rows["splits"][start:stop] != 1).any())
        new = Block(days[start], checksum, prices, float(returns @ returns), has_split)
        if old and old.squares is None:  # as it was stored, so it holds these very days
            yield number, new, None
        elif not (old and trimmed and stop < len(rows) - TAIL_DAYS and prices == old.prices):
            yield number, new, payload


def expired_blocks(
    written: Mapping[int, Block], first_day: int, settings: PortfolioSettings
) -> list[int]:
    """Those past their retention, but for splits, stress periods and the factor's wildest stretch.

    `first_day` is the first that the symbol itself still has.
    """
    oldest = min(max(written) * BLOCK_DAYS - int(365.25 * settings.retention_years), first_day)
    old = [number for number in sorted(written) if number < oldest // BLOCK_DAYS]
    if not old:
        return []
    squares = {number: block.squares or 0.0 for number, block in written.items()}
    worst = max(
        sorted(written), key=lambda n: sum(squares.get(n + i, 0.0) for i in range(_WORST_BLOCKS))
    )
    kept = {*range(worst, worst + _WORST_BLOCKS), *(n for n in old if written[n].has_split)}
    for start, end in filter(None, (*settings.periods.values(), settings.stress_window)):
        first, last = to_day(start) - _AROUND_STRESS, to_day(end) + _AROUND_STRESS
        kept.update(range(first // BLOCK_DAYS, last // BLOCK_DAYS + 1))
    return [number for number in old if number not in kept and written[number].squares is not None]
