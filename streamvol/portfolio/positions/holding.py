"""One position."""

import datetime as dt
from typing import Literal

import msgspec

INVERSE = "1/"  # before an `fx` symbol whose price divides
OPTIONS = ("call", "put")

HoldingType = Literal["stock", "future", "call", "put", "bond", "cash", "book"]


class Holding(msgspec.Struct, frozen=True, omit_defaults=True):
    """One position. Its size is `quantity`, `value` or `dv01`, and is negative if it is short."""

    symbol: str = ""  # an option's underlying, or a bond's yield. Cash and a book have none
    quantity: float | None = None
    value: float | None = None
    multiplier: float = 1.0
    fx: str | None = None
    type: HoldingType = "stock"
    currency: str | None = None
    tags: dict[str, str] = {}
    strike: float | None = None
    expiry: dt.date | None = None
    style: Literal["american", "european"] = "american"
    underlying_type: Literal["stock", "future"] = "stock"
    price: float | None = None
    volatility: float | None = None
    dv01: float | None = None
    convexity: float | None = None
    book: str | None = None

    @property
    def fx_symbol(self) -> str | None:
        return self.fx and self.fx.removeprefix(INVERSE)

    @property
    def is_empty(self) -> bool:
        return not (self.quantity or self.value or self.dv01 or self.book)

    @property
    def label(self) -> str:
        """Such as `IBM 2011-01-22 150 call`."""
        if self.type in OPTIONS:
            return f"{self.symbol} {self.expiry} {self.strike:g} {self.type}"
        return self.book or self.symbol or f"cash {self.currency or ''}".strip()
