"""The brokers, the group and the topics."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from streamvol.service.settings.worker import Seconds

Topic = Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]{1,249}$")]


class KafkaSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)

    bootstrap: str = Field(
        default="127.0.0.1:9092", description="Kafka brokers, as `host:port` separated by commas."
    )
    group: str = Field(
        default="streamvol",
        min_length=1,
        max_length=200,
        description="The consumer group. Workers of one group share out the partitions.",
    )
    ticks_topic: Topic = Field(default="market.ticks", description="Input topic of ticks.")
    closes_topic: Topic = Field(default="market.closes", description="Input topic of daily closes.")
    positions_topic: Topic = Field(
        default="streamvol.positions", description="Input topic of portfolios' positions."
    )
    forecasts_topic: Topic = Field(
        default="streamvol.forecasts", description="Output topic of forecasts."
    )
    alerts_topic: Topic = Field(
        default="streamvol.alerts", description="Output topic of switch, breach and data alerts."
    )
    intraday_topic: Topic = Field(
        default="streamvol.intraday", description="Output topic of nowcasts."
    )
    rejected_topic: Topic = Field(
        default="streamvol.rejected", description="Output topic of messages that could not be used."
    )
    state_topic: Topic = Field(
        default="streamvol.state",
        max_length=240,
        description="Compacted topic of snapshots and input offsets. One group owns it.",
    )
    create_topics: bool = Field(default=False, description="Create the topics that are missing.")
    partitions: int = Field(
        default=6,
        ge=1,
        le=10_000,
        description="Partitions of created topics. If the state topic or an input topic exists "
        "already, its count is used.",
    )
    replication_factor: int | None = Field(
        default=None,
        ge=1,
        le=32,
        description="Replicas of created topics. Default: as many as the "
        "service's existing topics have or, if there are none, the broker's default.",
    )
    output_retention_days: float | None = Field(
        default=None,
        gt=0,
        le=100_000,
        description="Retention of created forecast and alert topics. Default: for ever.",
    )
    partitioner: Literal["murmur2", "crc32"] = Field(
        default="murmur2",
        description="How `publish` and `feed` place a symbol: `murmur2` as Java and kafka-python "
        "do, or `crc32` as librdkafka does. Matching your other producers spares the workers "
        "some routing.",
    )
    on_lost_offset: Literal["fail", "earliest"] = Field(
        default="fail",
        description="When unread input has left its topic, or the topic was deleted and made "
        "again: `fail`, or go on from the `earliest` message with a `data` alert.",
    )
    session_seconds: Seconds = Field(
        default=10, description="Silence after which a worker's partitions go to the others."
    )
    transaction_seconds: Seconds = Field(
        default=10, description="Age at which the broker aborts a worker's open transaction."
    )

    @property
    def input_topics(self) -> tuple[str, str]:
        return self.ticks_topic, self.closes_topic

    @property
    def output_topics(self) -> tuple[str, ...]:
        return self.forecasts_topic, self.alerts_topic, self.intraday_topic, self.rejected_topic

    @property
    def homes_topic(self) -> str:
        """Where the workers agree on each symbol's partition."""
        return f"{self.state_topic}.homes"

    @property
    def routed_topic(self) -> str:
        """Carries input that arrived on another partition than its symbol's."""
        return f"{self.state_topic}.routed"

    @property
    def members_topic(self) -> str:
        """Where the symbols that portfolios hold publish what those portfolios need."""
        return f"{self.state_topic}.members"

    @property
    def internal_topics(self) -> tuple[str, str, str]:
        """Those that a worker creates without being asked, when it needs them."""
        return self.homes_topic, self.routed_topic, self.members_topic

    def topic_for(self, event_type: str) -> str:
        topics = {
            "forecast": self.forecasts_topic,
            "portfolio": self.forecasts_topic,
            "nowcast": self.intraday_topic,
            "portfolio_nowcast": self.intraday_topic,
            "rejected": self.rejected_topic,
        }
        return topics.get(event_type, self.alerts_topic)

    @field_validator("bootstrap")
    @classmethod
    def _hosts_and_ports(cls, text: str) -> str:
        brokers = [broker.strip() for broker in text.split(",")]
        for broker in brokers:
            host, _, port = broker.rpartition(":")
            if not host or "/" in host or not port.isdecimal() or not 0 < int(port) < 65536:
                raise ValueError("each broker must be host:port, such as 127.0.0.1:9092")
        return ",".join(brokers)

    @model_validator(mode="after")
    def _topics_differ(self) -> Self:
        topics = [*self.input_topics, self.positions_topic, self.state_topic]
        topics += [*self.internal_topics, *set(self.output_topics)]
        for topic in topics:
            if topics.count(topic) > 1:
                raise ValueError(f"the topic {topic} has two uses: only outputs may share a topic")
        return self
