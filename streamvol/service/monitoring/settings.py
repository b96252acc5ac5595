"""Settings for watching the service: HTTP, metrics, webhooks and logs."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    SecretStr,
    model_validator,
)

from streamvol.http_client import is_http_url
from streamvol.secret_settings import WithSecrets


def _check_url(secret: SecretStr) -> SecretStr:
    """The message never quotes the URL, which is a credential."""
    if not is_http_url(secret.get_secret_value()):
        raise ValueError("a webhook must be an http:// or https:// URL, in ASCII without spaces")
    return secret


def _split(value: object) -> object:
    """Flags and variables give a list as text. A comma inside a URL is part of it."""
    if not isinstance(value, str):
        return value
    separator = r"[\s,]+(?=https?://)|\s+" if "://" in value else r"[\s,]+"
    return [item for item in re.split(separator, value) if item]


AlertType = Literal["switch", "breach", "data", "portfolio_alert"]
_LIST = BeforeValidator(_split)
Urls = Annotated[tuple[Annotated[SecretStr, AfterValidator(_check_url)], ...], _LIST]


class OpsSettings(WithSecrets):
    """The part of `ServiceSettings` that changes no event."""

    host: str = Field(
        default="127.0.0.1",
        min_length=1,
        description="Address of the status page, metrics and probes. `0.0.0.0` opens them to "
        "the network: set `http_token` too.",
    )
    port: int = Field(default=8000, ge=0, le=65535, description="HTTP port. 0 takes a free one.")
    http_token: SecretStr | None = Field(
        default=None,
        description="With it, every route but the probes wants `Authorization: Bearer TOKEN`. "
        "A browser asks for it as the password. Secret.",
    )
    http_token_file: Path | None = Field(
        default=None, description="A file that holds `http_token`. It is read for each request."
    )
    http_cert_file: Path | None = Field(
        default=None, description="A PEM certificate chain. With it, the port speaks only HTTPS."
    )
    http_key_file: Path | None = Field(
        default=None, description="Its PEM private key, if that is not in `http_cert_file`."
    )
    what_if_per_minute: int = Field(
        default=60,
        ge=1,
        le=60_000,
        description="Most what-if requests that one worker answers in a minute.",
    )
    metrics_max_symbols: int = Field(
        default=1000,
        ge=0,
        description="Most symbols, and most portfolios, with series of their own in one worker's "
        "metrics. The rest count only in the totals.",
    )
    metrics_per_model: bool = Field(
        default=False,
        description="Also export the SPEC sum and eligibility of every model of a symbol.",
    )
    webhooks: Urls = Field(default=(), description="URLs that receive each alert as JSON. Secret.")
    slack_webhooks: Urls = Field(
        default=(), description="Slack incoming-webhook URLs that receive each alert. Secret."
    )
    webhook_events: Annotated[tuple[AlertType, ...], _LIST] = Field(
        default=get_args(AlertType), description="Types of alert that go to the webhooks."
    )
    alert_max_age_days: int = Field(
        default=4,
        ge=1,
        description="An alert about a trading day more than this many days ago is history, and "
        "reaches neither the webhooks nor Prometheus. It is still published.",
    )
    log_format: Literal["text", "json"] = Field(
        default="text", description="`json` writes the log as one JSON object a line."
    )
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        default="info", description="Least severe level that is logged."
    )

    @model_validator(mode="after")
    def _access_is_whole(self) -> Self:
        if self.http_token is not None and self.http_token_file:
            raise ValueError("set http_token or http_token_file, not both")
        if self.http_key_file and not self.http_cert_file:
            raise ValueError("http_key_file needs http_cert_file")
        return self
