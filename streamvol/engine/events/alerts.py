"""Events that say that the model has changed, or that the input is in doubt."""

from typing import Literal

from pydantic import Field

from streamvol.engine.events.base import SymbolEvent

Reason = Literal[
    "cgr", "lowest", "periodic", "failed", "implausible", "not_trading", "recovered", "revision",
    "rebuild",
]  # fmt: skip
DataKind = Literal[
    "gap", "split", "jump", "frozen", "thin", "halted", "illiquid", "future", "amended",
    "quarantined", "partition", "offset_reset", "feed_gap", "outside_range", "reversal",
    "near_zero", "not_daily", "dropped", "surge", "late_ticks", "breach_confirmed",
    "breach_cleared", "settings", "not_positive",
]  # fmt: skip


class Switch(SymbolEvent):
    """The active model changed. The statistics are null where no comparison was possible."""

    type: Literal["switch"] = "switch"
    from_model: str = Field(alias="from")
    to_model: str = Field(alias="to")
    reason: Reason | str
    spec_from: float | None = None
    spec_to: float | None = None
    ratio: float | None = None
    rho: float | None = None
    critical_value: float | None = None
    p_value: float | None = None
    """Of the CGR test. Too small in practice: a switching rule, not a significance claim."""
    dm_p_value: float | None = None
    """Two-sided Diebold-Mariano test of equal QLIKE over the same days."""
    level: float | None = None
    """That of the two VaRs below."""
    var_fraction_from: float | None = None
    """Tomorrow's one-day VaR as a share of the position's value, by the model that is replaced.
    If that has no usable forecast today, the VaR that was last published."""
    var_fraction_to: float | None = None
    """The same by the new model, as it is published."""
    var_from: float | None = None
    """The first VaR in the forecast's own units. For absolute changes the fractions are null."""
    var_to: float | None = None
    """The second in those units."""


class DataAlert(SymbolEvent):
    """Something about the input deserves a look."""

    type: Literal["data"] = "data"
    kind: DataKind | str
    detail: str
    breach: str | None = None
    """The `id` of the breach that a `breach_confirmed` or `breach_cleared` alert is about."""
