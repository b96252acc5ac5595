"""The limits and timers of one process, with or without a broker."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

Seconds = Annotated[float, Field(gt=0, le=86_400)]


class WorkerSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    threads: int | None = Field(
        default=None,
        ge=1,
        le=1024,
        description="Threads that refit a large bank. Default: one for each core.",
    )
    max_symbols: int = Field(
        default=20_000,
        ge=1,
        description="Most symbols in one partition. Messages of further ones are rejected.",
    )
    dropped_symbol_days: float = Field(
        default=365,
        gt=0,
        le=100_000,
        description="Days after which a dropped symbol that no portfolio needs is forgotten "
        "altogether. Until then, its events' ids go on if it comes back.",
    )
    future_seconds: float = Field(
        default=86_400,
        gt=0,
        le=1e9,
        description="A message stamped further than this past the wall clock is rejected.",
    )
    idle_seconds: Seconds = Field(
        default=5,
        description="How long a symbol must be quiet, with its partition caught up, before the "
        "clock may end its day.",
    )
    commit_seconds: Seconds = Field(
        default=1,
        description="Longest wait before input that gave no event is committed. Events are "
        "committed at once.",
    )
    checkpoint_seconds: Seconds = Field(
        default=60,
        description="Longest wait before the state of a symbol that has ticked but given no event "
        "is stored. After a crash, those ticks are read again.",
    )
    watchdog_seconds: Seconds = Field(
        default=30, description="Age at which a commit is given up and `/healthz` fails."
    )
