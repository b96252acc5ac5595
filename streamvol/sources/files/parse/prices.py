"""The one price of a row, and its range on the same scale, out of all its columns of prices."""

import numpy as np

from streamvol.arrays import Floats
from streamvol.market.wire.columns import middle
from streamvol.sources.files.detect.vocabulary import Roles
from streamvol.sources.files.formats.table import Batch
from streamvol.sources.files.sort.external_sort import Columns

NOT_POSITIVE = "a price of zero or less"
_RANGE = ("open", "high", "low")


def useful_roles(roles: Roles, batch: Batch, mid_price: bool) -> Roles:
    """The roles, less those that another outranks or whose name misleads, as the first rows show.

    `mid_price` says that the column of prices holds the middle of the bid and ask.
    """

    def variety(role: str) -> int:
        return len(batch.columns[roles[role]][:5000].drop_null().unique())

    useless = set()
    if "close" in roles and "price" in roles:
        # The close may be empty, or yesterday's close repeated beside each trade.
        useless.add("close" if 4 * variety("close") < variety("price") else "price")
    if "id" in roles and 2 * variety("id") <= min(len(batch.lines), 5000):
        useless.add("id")  # the instrument's id: every trade would look like a repeat
    if "price_divisor" in roles and ("adj_close" in roles or not variety("price_divisor")):
        useless.add("price_divisor")
    if not {"bid", "ask"} <= roles.keys():
        useless |= {"bid", "ask"}
    unadjusted = bool({"close", "price"} & roles.keys())
    traded = "adj_close" in roles or (unadjusted and not mid_price)
    for part in _RANGE:
        sides = {f"bid_{part}", f"ask_{part}"}
        if traded or part in roles or not sides <= roles.keys():
            useless |= sides
        if "adj_close" not in roles:
            useless.add(f"adj_{part}")
        elif not unadjusted:
            useless |= {part, "dividend", "roll"}  # nothing tells their scale
    return {role: j for role, j in roles.items() if role not in useless}


def take_price(rows: Columns, count: int) -> Floats:
    """Take the price out of the columns. With an adjusted close, put the range on its scale.

    The close as it was traded stays beside an adjusted one that differs from it.
    """
    for part in _RANGE:
        if f"bid_{part}" in rows:
            bid, ask = rows.pop(f"bid_{part}"), rows.pop(f"ask_{part}")
            rows[part] = np.where((bid > 0) & (ask > 0), (bid + ask) / 2, np.nan)
    close = rows.pop("close" if "close" in rows else "price", None)
    adjusted = rows.pop("adj_close", None)
    if "price_divisor" in rows and close is not None:
        divisor = np.where(rows["price_divisor"] > 0, rows.pop("price_divisor"), np.nan)
        for role in {*_RANGE, "bid", "ask"} & rows.keys():
            rows[role] = rows[role] / divisor
        rows.pop("split", None)
        rows["traded_close"] = np.where(divisor == 1, np.nan, close)
        close = close / divisor
    if adjusted is None:
        return np.full(count, np.nan) if close is None else close
    if close is None:
        rows.pop("split", None)
    else:
        rows["traded_close"] = np.where(close == adjusted, np.nan, close)
    for part in _RANGE:
        raw, given = rows.pop(part, None), rows.pop(f"adj_{part}", None)
        if given is not None:
            rows[part] = given
        elif raw is not None and close is not None:
            with np.errstate(all="ignore"):
                scaled = np.where(close == adjusted, raw, adjusted * (raw / close))
            rows[part] = np.where(np.isfinite(scaled), scaled, np.nan)
    return adjusted


def fall_back_on_quotes(rows: Columns, price: Floats) -> tuple[Floats, np.ndarray]:
    """The price, or else the middle of the quote; and the rows that have either.

    A zero or crossed quote is passed on without a price, for the aggregator to count.
    """
    priced = price > 0
    if "bid" not in rows:
        return price, priced
    quoted = ~priced & ~np.isnan(rows["bid"] + rows["ask"])
    rows["bid"], rows["ask"] = (np.where(quoted, rows[side], np.nan) for side in ("bid", "ask"))
    return np.where(quoted, middle(rows["bid"], rows["ask"]), price), priced | quoted
