"""Short-lived tokens for SASL/OAUTHBEARER: from an OAuth 2 server, or signed with AWS keys."""

import logging
import os
import re
import ssl
import threading
import time
import urllib.request
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from http.client import HTTPException
from typing import Annotated, NamedTuple
from urllib.parse import quote_plus, urlencode

import msgspec
from kafka import errors
from kafka.net.sasl.oauth import AbstractTokenProvider

from streamvol.errors import InputError, ServiceError
from streamvol.http_client import basic_authorization
from streamvol.service.runtime import in_thread
from streamvol.service.settings.security import SecuritySettings

log = logging.getLogger(__name__)

RENEW_AT = 0.7  # of a token's life. kafka-python logs in again at 0.85 to 0.95 of it.
RETRY_SECONDS = 2
TIMEOUT_SECONDS = 5
LONGEST_REPLY = 2**20


class NoToken(Exception):
    """None can be had now, but one may come."""


class Token(NamedTuple):
    text: str
    seconds: float  # for which it is valid


class Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """One token for all of a process's connections, renewed in the background before it expires."""

    def __init__(self, fetch: Callable[[], Token], extensions: Mapping[str, str]):
        self._fetch = fetch
        self._extensions = dict(extensions)
        self._lock = threading.Lock()
        self._renewal: Future[None] | None = None
        self._text = ""
        self._renew_at = self._expires_at = 0.0

    def current(self) -> str:
        """Waits only if there is no valid token. Raises NoToken, or a ServiceError if refused."""
        with self._lock:
            renewal = self._renewal
            if renewal is None or (renewal.done() and time.time() >= self._renew_at):
                renewal = self._renewal = in_thread("token", self._renew)
        if time.time() >= self._expires_at:
            renewal.result()
        return self._text

    def token(self) -> str:
        """For kafka-python, which retries after its own errors and no others."""
        try:
            return self.current()
        except (NoToken, ServiceError) as error:
            raise errors.KafkaConnectionError(str(error)) from None

    def extensions(self) -> dict[str, str]:
        return self._extensions

    def _renew(self) -> None:
        asked_at = time.time()
        try:
            self._text, seconds = self._fetch()
        except InputError as error:  # such as a secret's file, in the moment of its replacement
            raise self._failed(NoToken(str(error))) from None
        except (NoToken, ServiceError) as error:
            raise self._failed(error) from None
        self._renew_at, self._expires_at = asked_at + RENEW_AT * seconds, asked_at + seconds

    def _failed(self, error: Exception) -> Exception:
        self._renew_at = time.time() + RETRY_SECONDS
        if self._text:
            log.warning("Cannot renew the token for Kafka: %s", error)
        return error


class _Granted(msgspec.Struct):
    access_token: Annotated[str, msgspec.Meta(pattern=r"^[!-~]+\Z")]
    expires_in: Annotated[float, msgspec.Meta(gt=0)] = 60  # a server need not say


def client_credentials(settings: SecuritySettings, tls: ssl.SSLContext) -> Callable[[], Token]:
    """OAuth 2's grant for a program that acts for itself (RFC 6749, section 4.4)."""
    # Without a handler for redirects, the secret goes to the configured address and no other.
    opener = urllib.request.OpenerDirector()
    opener.add_handler(urllib.request.HTTPHandler())
    opener.add_handler(urllib.request.HTTPSHandler(context=tls))
    url = settings.oauth_token_url or ""
    if url.startswith("https:"):
        opener.add_handler(urllib.request.ProxyHandler())
    optional = {"scope": settings.oauth_scope, "audience": settings.oauth_audience}
    form = {"grant_type": "client_credentials"} | {k: v for k, v in optional.items() if v}

    def fetch() -> Token:
        pair = settings.oauth_client_id, settings.secret("oauth_client_secret")
        login = basic_authorization(*(quote_plus(each or "") for each in pair))
        headers = {"Authorization": login, "Accept": "application/json"}
        request = urllib.request.Request(url, urlencode(form).encode(), headers)
        try:
            with opener.open(request, timeout=TIMEOUT_SECONDS) as reply:
                status, body = reply.status, reply.read(LONGEST_REPLY)
        except (OSError, HTTPException) as error:
            cause = getattr(error, "reason", error)
            if isinstance(cause, ssl.SSLCertVerificationError):
                raise ServiceError(
                    f"The certificate of oauth_token_url is not trusted: {cause.verify_message}. "
                    "Check oauth_ca_file and the host name."
                ) from None
            text = getattr(cause, "strerror", None) or type(cause).__name__
            raise NoToken(f"oauth_token_url does not answer: {text}") from None
        return _read_reply(status, body, settings)

    return fetch


def _read_reply(status: int, body: bytes, settings: SecuritySettings) -> Token:
    if status >= 500 or status in (408, 429):
        raise NoToken(f"oauth_token_url answers with status {status}")
    if status != 200:
        # Only the standard's one word is shown, since a server's own text may quote the secret.
        word = re.search(rb'"error"\s*:\s*"((?:in|un|access)[a-z]*_[a-z_]{1,30})"', body)
        raise ServiceError(
            f"oauth_token_url gave no token to the client {settings.oauth_client_id!r} (status "
            f"{status}{', ' + word[1].decode() if word else ''}). Check the address, "
            "oauth_client_id, oauth_client_secret and oauth_scope."
        )
    try:
        granted = msgspec.json.decode(body, type=_Granted, strict=False)
    except (ValueError, msgspec.DecodeError, RecursionError):
        raise NoToken("oauth_token_url answers, but not with an access_token") from None
    return Token(granted.access_token, granted.expires_in)


def msk_iam(settings: SecuritySettings, bootstrap: str) -> Callable[[], Token]:
    """Amazon's signer finds the credentials as every AWS tool does."""
    try:
        from aws_msk_iam_sasl_signer.MSKAuthTokenProvider import generate_auth_token
        from botocore.exceptions import BotoCoreError, ClientError
    except ImportError:
        raise InputError("AWS_MSK_IAM needs an extra: pip install 'streamvol[msk]'") from None
    named = re.search(r"\.kafka(?:-serverless)?\.([a-z0-9-]+)\.amazonaws\.com", bootstrap)
    region = (
        settings.aws_region
        or (named and named[1])
        or os.environ.get("AWS_REGION")
        or os.environ.get("AWS_DEFAULT_REGION")
    )
    if not region:
        raise InputError("AWS_MSK_IAM needs aws_region, since the brokers' names do not tell it")
    # A broker refuses a new login under another principal, and a role's session name is part of it.
    # botocore would make up a new name each time that it assumes the role, as it does on EKS.
    os.environ.setdefault("AWS_ROLE_SESSION_NAME", "streamvol")

    def fetch() -> Token:
        try:
            text, expires_ms = generate_auth_token(region)
        except (AttributeError, ValueError):  # the signer's answers to having no credentials
            raise NoToken("no AWS credentials in the environment, a profile or a role") from None
        except (BotoCoreError, ClientError) as error:
            raise NoToken(f"AWS credentials cannot be had: {error}") from None
        # A role's keys may expire before the signature does, but not within a few minutes.
        return Token(text, min(expires_ms / 1000 - time.time(), 120))

    return fetch
