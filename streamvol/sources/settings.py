"""How the messages on the input topics are encoded and laid out."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict, Field, SecretStr, field_validator, model_validator

from streamvol.http_client import is_http_url
from streamvol.secret_settings import WithSecrets

TickFormat = Literal["native", "binance", "coinbase", "kraken", "polygon", "alpaca", "finnhub"]
TickField = Literal["symbol", "ts", "price", "bid", "ask", "size", "id"]
CloseField = Literal[
    "symbol", "date", "close", "open", "high", "low", "realized_variance", "split", "drop",
    "announcement", "when", "replaces", "withdrawn", "dividend", "roll", "traded_close",
]  # fmt: skip
_HeaderValue = Annotated[str, Field(pattern=r"^[!-~]+$")]


class RegistrySettings(WithSecrets):
    """Where the schema registry is, and how to log in to it."""

    schema_registry_url: str | None = Field(
        default=None,
        description="The schema registry of input in Avro, JSON Schema or Protobuf, in the "
        "Confluent wire format. Separate the addresses of its replicas by commas.",
    )
    schema_registry_username: str | None = Field(
        default=None, description="User name or API key, for basic authentication."
    )
    schema_registry_password: SecretStr | None = Field(
        default=None, description="Password or API secret, for basic authentication. Secret."
    )
    schema_registry_password_file: Path | None = Field(
        default=None, description="A file that holds `schema_registry_password`."
    )
    schema_registry_token: SecretStr | None = Field(
        default=None, description="A bearer token, in place of a user name and password. Secret."
    )
    schema_registry_token_file: Path | None = Field(
        default=None,
        description="A file that holds `schema_registry_token`. It is read for each request.",
    )
    schema_registry_cluster: _HeaderValue | None = Field(
        default=None,
        description="With a token, Confluent Cloud's id of the registry, such as `lsrc-abc123`.",
    )
    schema_registry_identity_pool: _HeaderValue | None = Field(
        default=None,
        description="With a token, Confluent Cloud's identity pool, such as `pool-abcd`.",
    )
    schema_registry_wait_seconds: float = Field(
        default=900,
        ge=0,
        description="How long to wait for access to a topic's schemas, if the registry shows this "
        "login none of them. Then the messages are rejected.",
    )
    schema_registry_ca_file: Path | None = Field(
        default=None,
        description="PEM certificates that vouch for the registry. Default: the system's.",
    )
    schema_registry_cert_file: Path | None = Field(
        default=None, description="PEM client certificate, for mutual TLS with the registry."
    )
    schema_registry_key_file: Path | None = Field(
        default=None,
        description="Its PEM private key, without a password, if it is not in the same file.",
    )

    @property
    def schema_registry_urls(self) -> list[str]:
        return self.schema_registry_url.split(",") if self.schema_registry_url else []

    @property
    def schema_registry_headers(self) -> dict[str, str]:
        headers = {
            "target-sr-cluster": self.schema_registry_cluster,
            "Confluent-Identity-Pool-Id": self.schema_registry_identity_pool,
        }
        return {name: value for name, value in headers.items() if value}

    @field_validator("schema_registry_url")
    @classmethod
    def _plain_urls(cls, text: str | None) -> str | None:
        if not text:
            return None
        urls = [url.strip().rstrip("/") for url in text.split(",")]
        if not all(map(is_http_url, urls)):
            raise ValueError("give an http:// or https:// URL, such as https://registry:8081")
        if "@" in text:
            raise ValueError("put the login in schema_registry_username and its password")
        return ",".join(urls)

    @model_validator(mode="after")
    def _login_is_whole(self) -> Self:
        given = {name for name in self.model_fields_set if getattr(self, name)}
        if given and not self.schema_registry_url:
            raise ValueError(f"{min(given)} needs schema_registry_url")
        passwords = given & {"schema_registry_password", "schema_registry_password_file"}
        tokens = given & {"schema_registry_token", "schema_registry_token_file"}
        if len(passwords | tokens) > 1:
            raise ValueError(f"{' and '.join(sorted(passwords | tokens))}: give only one")
        if bool(passwords) != bool(self.schema_registry_username):
            raise ValueError("schema_registry_username and schema_registry_password go together")
        if self.schema_registry_key_file and not self.schema_registry_cert_file:
            raise ValueError("schema_registry_key_file needs schema_registry_cert_file")
        return self


class FormatSettings(BaseModel):
    """Where the messages of the two input topics hold what."""

    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)

    tick_format: TickFormat = Field(
        default="native",
        description="The format of the tick topic: `native`, `binance`, `coinbase`, `kraken`, "
        "`polygon`, `alpaca` or `finnhub`.",
    )
    tick_fields: dict[TickField, str] = Field(
        default={},
        description="Where your own messages hold `symbol`, `ts`, `price`, `bid`, `ask`, `size` "
        'and `id`, as dotted paths: `{price = "data.p"}`. `*` stands for each item of an array.',
    )
    tick_filter: dict[str, str] = Field(
        default={},
        description="What marks your own messages as ticks, as paths and their values: "
        '`{type = "trade"}`. Other messages are passed over.',
    )
    close_fields: dict[CloseField, str] = Field(
        default={},
        description="Where your own messages hold the fields of a close or an announcement, as "
        'dotted paths: `{close = "bar.c"}`. A message holds one close.',
    )
    close_filter: dict[str, str] = Field(
        default={},
        description="What marks your own messages as closes, as paths and their values: "
        '`{interval = "1d"}`. Other messages are passed over.',
    )
    close_timezone: str = Field(
        default="UTC",
        description="If a close gives its `date` as a time stamp, the time zone whose date counts.",
    )
    protobuf_descriptors: Path | None = Field(
        default=None,
        description="For Protobuf without a registry: the file that `protoc --include_imports "
        "--descriptor_set_out=FILE` writes.",
    )
    tick_message: str | None = Field(
        default=None,
        description="The tick topic's message in `protobuf_descriptors`, such as `market.Trade`.",
    )
    close_message: str | None = Field(
        default=None, description="The closes topic's message in `protobuf_descriptors`."
    )

    @property
    def maps_closes(self) -> bool:
        return bool(self.close_fields or self.close_filter or self.close_timezone != "UTC")

    @field_validator("close_timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError(f"unknown time zone {name!r}: use one such as Asia/Tokyo") from None
        return name

    @model_validator(mode="after")
    def _one_way_to_read_ticks(self) -> Self:
        if self.tick_format != "native" and (self.tick_fields or self.tick_filter):
            raise ValueError(
                f"tick_format {self.tick_format} has its own fields: "
                "leave out tick_format, or tick_fields and tick_filter"
            )
        arrays = _arrays("tick", [*self.tick_fields.values(), *self.tick_filter])
        if not all(max(arrays, key=len).startswith(array) for array in arrays):
            raise ValueError("tick_fields and tick_filter: every `*` must lead to the same array")
        return self

    @model_validator(mode="after")
    def _one_close_a_message(self) -> Self:
        if _arrays("close", [*self.close_fields.values(), *self.close_filter]):
            raise ValueError("close_fields and close_filter take no `*`: a message holds one close")
        return self

    @model_validator(mode="after")
    def _protobuf_is_whole(self) -> Self:
        if bool(self.protobuf_descriptors) != bool(self.tick_message or self.close_message):
            raise ValueError("protobuf_descriptors goes with tick_message or close_message")
        return self


def _arrays(topic: str, paths: Iterable[str]) -> set[str]:
    """Check the paths, and give those parts of them that lead to an array."""
    arrays = set()
    for path in paths:
        if "" in path.split("."):
            raise ValueError(f"{topic}_fields or {topic}_filter: {path!r} is not a dotted path")
        if "*" in path.split("."):
            arrays.add(path[: path.rindex("*") + 1])
    return arrays
