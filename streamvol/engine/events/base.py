"""What all events share."""

import datetime as dt
import math
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

Position = Literal["long", "short"]
Returns = Literal["log", "absolute"]


def known(value: float) -> float | None:
    """Arrays say NaN where events say null."""
    return float(value) if math.isfinite(value) else None


def loss_fraction(log_loss: float, position: Position = "long") -> float:
    """A loss in log return as a share of the position's value. A short can lose more than all.

    >>> round(loss_fraction(0.5), 3), round(loss_fraction(0.5, "short"), 3)
    (0.393, 0.649)
    """
    return -math.expm1(-log_loss) if position == "long" else math.expm1(min(log_loss, 700.0))


class OutputModel(BaseModel):
    """Any part of an output message."""

    model_config = ConfigDict(
        frozen=True,
        allow_inf_nan=False,
        validate_by_name=True,
        serialize_by_alias=True,
        use_attribute_docstrings=True,
        json_schema_serialization_defaults_required=True,
    )

    def to_json(self) -> bytes:
        """As it is published."""
        return self.__pydantic_serializer__.to_json(self)


class SymbolEvent(OutputModel):
    """The fields that every event about a symbol has."""

    type: str
    schema_version: int = Field(default=1, alias="schema")
    id: str
    """symbol/as_of/type/number: the same for the same input, so it serves to drop repeats."""
    symbol: str
    as_of: dt.date
    """The trading day that the event is about."""
