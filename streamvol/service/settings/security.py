"""How a client proves to Kafka who it is, and how it checks the brokers."""

from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator, model_validator

from streamvol.http_client import is_http_url
from streamvol.secret_settings import WithSecrets

_SECRETS = ("ssl_key_password", "sasl_password", "oauth_client_secret")
_PASSWORD = ("sasl_username", "sasl_password")
_OAUTH = ("oauth_token_url", "oauth_client_id", "oauth_client_secret")
_CREDENTIALS = {"OAUTHBEARER": _OAUTH, "AWS_MSK_IAM": ()}  # of the mechanisms without a password
_ExtensionName = Annotated[str, Field(pattern=r"^[A-Za-z]+$")]
_ExtensionValue = Annotated[str, Field(pattern=r"^[ -~]+$")]


class SecuritySettings(WithSecrets):
    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = Field(
        default="PLAINTEXT", description="`PLAINTEXT`, `SSL`, `SASL_PLAINTEXT` or `SASL_SSL`."
    )
    ssl_ca_file: Path | None = Field(
        default=None, description="PEM certificates that vouch for brokers. Default: the system's."
    )
    ssl_cert_file: Path | None = Field(
        default=None, description="PEM client certificate, for mutual TLS."
    )
    ssl_key_file: Path | None = Field(
        default=None, description="PEM private key, if it is not in `ssl_cert_file`."
    )
    ssl_key_password: SecretStr | None = Field(
        default=None, description="Password of the private key. Secret."
    )
    ssl_key_password_file: Path | None = Field(
        default=None, description="A file that holds `ssl_key_password`."
    )
    sasl_mechanism: Literal[
        "PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM"
    ] = Field(
        default="SCRAM-SHA-512",
        description="`PLAIN`, `SCRAM-SHA-256`, `SCRAM-SHA-512`, `OAUTHBEARER`, or `AWS_MSK_IAM` "
        "with the `msk` extra.",
    )
    sasl_username: str | None = Field(default=None, description="SASL user name.")
    sasl_password: SecretStr | None = Field(default=None, description="SASL password. Secret.")
    sasl_password_file: Path | None = Field(
        default=None, description="A file that holds `sasl_password`."
    )
    oauth_token_url: str | None = Field(
        default=None, description="The token endpoint of the OAuth 2 server, for `OAUTHBEARER`."
    )
    oauth_client_id: str | None = Field(default=None, description="The OAuth 2 client's id.")
    oauth_client_secret: SecretStr | None = Field(
        default=None, description="The OAuth 2 client's secret. Secret."
    )
    oauth_client_secret_file: Path | None = Field(
        default=None, description="A file that holds `oauth_client_secret`, read for each token."
    )
    oauth_scope: str | None = Field(
        default=None, description="The scopes to ask for, separated by spaces."
    )
    oauth_audience: str | None = Field(
        default=None, description="The audience to ask for, if the server needs one."
    )
    oauth_extensions: dict[_ExtensionName, _ExtensionValue] = Field(
        default_factory=dict,
        description="Sent to the broker with the token, such as Confluent Cloud's "
        "`logicalCluster` and `identityPoolId`.",
    )
    oauth_ca_file: Path | None = Field(
        default=None,
        description="PEM certificates that vouch for the OAuth 2 server. Default: the system's.",
    )
    aws_region: str | None = Field(
        default=None,
        description="The cluster's region, for `AWS_MSK_IAM`. Default: the one in the brokers' "
        "names, or else `AWS_REGION`.",
    )

    def _has(self, name: str) -> bool:
        return bool(getattr(self, name) or (name in _SECRETS and getattr(self, f"{name}_file")))

    @field_validator("oauth_token_url")
    @classmethod
    def _keeps_the_secret(cls, url: str | None) -> str | None:
        if url is None:
            return None
        if not is_http_url(url) or (parts := urlsplit(url)).username is not None:
            raise ValueError("must be an https address with no login in it")
        if parts.scheme != "https" and parts.hostname not in ("127.0.0.1", "::1", "localhost"):
            raise ValueError("must be an https address, since the client's secret goes there")
        return url

    @model_validator(mode="after")
    def _security_is_whole(self) -> Self:
        for secret in _SECRETS:
            if getattr(self, secret) and getattr(self, f"{secret}_file"):
                raise ValueError(f"set {secret} or {secret}_file, not both")
        given = [name for name in (*_PASSWORD, *_OAUTH) if self._has(name)]
        needed = _CREDENTIALS.get(self.sasl_mechanism, _PASSWORD)
        if not self.security_protocol.startswith("SASL"):
            if given or self.sasl_mechanism in _CREDENTIALS:
                raise ValueError(
                    "SASL credentials need security_protocol SASL_SSL or SASL_PLAINTEXT"
                )
        elif unused := [name for name in given if name not in needed]:
            raise ValueError(f"sasl_mechanism {self.sasl_mechanism} has no use for {unused[0]}")
        elif missing := [name for name in needed if name not in given]:
            raise ValueError(f"SASL with {self.sasl_mechanism} needs {' and '.join(missing)}")
        if self.sasl_mechanism == "AWS_MSK_IAM" and self.security_protocol != "SASL_SSL":
            raise ValueError("AWS_MSK_IAM needs security_protocol SASL_SSL")
        if (self.ssl_ca_file or self.ssl_cert_file) and not self.security_protocol.endswith("SSL"):
            raise ValueError("ssl_ca_file and ssl_cert_file need security_protocol SSL or SASL_SSL")
        if self.ssl_key_file and not self.ssl_cert_file:
            raise ValueError("ssl_key_file needs ssl_cert_file")
        return self
