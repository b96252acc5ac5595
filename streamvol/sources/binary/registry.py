"""A client of the read-only routes of a Confluent-compatible schema registry."""

import ssl
import time
import urllib.request
from contextlib import suppress
from http.client import HTTPException
from typing import NamedTuple
from urllib.error import HTTPError, URLError
from urllib.parse import quote, urlsplit

import msgspec

from streamvol.errors import InputError, ServiceError
from streamvol.http_client import NoRedirect, basic_authorization, retry_after
from streamvol.market.wire.rejections import Rejection
from streamvol.sources.settings import RegistrySettings

TIMEOUT = 3.0
BACKOFF = (0.5, 1.0, 2.0, 5.0, 10.0)  # seconds before each further try
MOST_BYTES = 16 << 20
MOST_REFERENCES = 200
# The registry's own codes for a missing subject, version and schema. A 404 without one of them
# comes from a proxy or a wrong path, and says nothing about the message.
_NOT_FOUND = (40401, 40402, 40403)


class RegistryUnavailable(ServiceError):
    """A schema is needed and cannot be had now. The message is not at fault: read it again later.

    The text completes "waiting for ...", and holds no secret.
    """


class Schema(NamedTuple):
    kind: str  # AVRO, JSON or PROTOBUF
    text: str
    references: dict[str, str]  # the text of each by its name, after those that it needs itself


class _Reference(msgspec.Struct):
    name: str
    subject: str
    version: int


class _Reply(msgspec.Struct, rename="camel"):
    schema: str
    schema_type: str | None = None  # left out for Avro
    references: list[_Reference] | None = None
    id: int | None = None


class _ErrorReply(msgspec.Struct):
    error_code: int


class SchemaRegistry:
    """Fetches schemas for one topic's `RegistryParser`, which keeps them. It backs off."""

    def __init__(self, settings: RegistrySettings, topic: str) -> None:
        self._settings = settings
        self._subject = f"{topic}-value"
        self._has_read = False
        self._doubted_at: float | None = None
        self._urls = settings.schema_registry_urls
        https = urllib.request.HTTPSHandler(context=_tls_context(settings))
        self._opener = urllib.request.build_opener(NoRedirect, https)
        self._failures = 0  # in a row
        self._next_try = 0.0
        self._cause = ""
        self._authorization()  # a secret that cannot be read is refused at the start

    def schema(self, id: int) -> Schema:
        """Raises a Rejection if there is no such schema, and RegistryUnavailable if in doubt."""
        try:
            schema = self._schema(id)
        except Rejection as rejection:
            if rejection.reason == "unknown_schema" and self._authorization():
                self._wait_if_hidden(id)
                hint = "or this login may not read it"
                raise Rejection(rejection.reason, f"{rejection.detail}, {hint}") from None
            raise
        self._has_read = True
        return schema

    def _wait_if_hidden(self, id: int) -> None:
        """Karapace says of a schema that its access rules hide that there is none.

        So that is believed at once only from a login that is known to see the topic's schemas.
        """
        now = time.monotonic()
        self._doubted_at = self._doubted_at or now
        if self._has_read or now - self._doubted_at >= self._settings.schema_registry_wait_seconds:
            return
        with suppress(OSError, HTTPException, msgspec.DecodeError, UnicodeError):
            if self._subject in msgspec.json.decode(self._request("subjects"), type=list[str]):
                return
        cause = f"it shows no schema {id}: may this login read the subject {self._subject}?"
        raise self._back_off(cause, 0.0)

    def _schema(self, id: int) -> Schema:
        path = f"schemas/ids/{id}"
        reply = self._get(path, f"schema {id}")
        kind = reply.schema_type or "AVRO"
        if kind == "JSON":
            return Schema(kind, reply.schema, {})  # JSON is read without its schema
        # A .proto text would need a compiler, so ask for the compiled form.
        options = ["format=serialized"] if kind == "PROTOBUF" else []
        if options:
            reply = self._get(f"{path}?{options[0]}", f"schema {id}")
        references: dict[str, str] = {}
        self._follow(reply, "&".join(["deleted=true", *options]), references, set())
        return Schema(kind, reply.schema, references)

    def _follow(self, reply: _Reply, query: str, found: dict[str, str], seen: set[str]) -> None:
        for reference in reply.references or ():
            if reference.name in seen:
                continue
            seen.add(reference.name)
            if len(seen) > MOST_REFERENCES:
                raise Rejection("bad_schema", f"the schema has over {MOST_REFERENCES} references")
            subject, version = reference.subject, reference.version
            path = f"subjects/{quote(subject, safe='')}/versions/{version}?{query}"
            referenced = self._get(path, f"version {version} of the subject {subject!r}")
            if "serialized" in query and ";" in referenced.schema and referenced.id:
                # Karapace gives the compiled form only by id.
                path = f"schemas/ids/{referenced.id}?format=serialized"
                referenced.schema = self._get(path, f"schema {referenced.id}").schema
            self._follow(referenced, query, found, seen)
            found[reference.name] = referenced.schema

    def _get(self, path: str, what: str) -> _Reply:
        if time.monotonic() < self._next_try:
            raise RegistryUnavailable(self._cause)
        asked = 0.0
        try:
            reply = msgspec.json.decode(self._request(path), type=_Reply)
        except HTTPError as error:
            with error:
                if error.code == 404 and _error_code(error) in _NOT_FOUND:
                    raise Rejection("unknown_schema", f"the registry has no {what}") from None
            cause, asked = f"HTTP {error.code}", retry_after(error.headers.get("Retry-After", ""))
            if error.code in (401, 403):
                cause += ": check schema_registry_username and its password, or the token"
        except (OSError, HTTPException, InputError) as error:
            cause = _describe(error)
        except (msgspec.DecodeError, UnicodeError):
            cause = "its answer is not a schema: check schema_registry_url"
        else:
            self._failures = 0
            return reply
        raise self._back_off(cause, asked)

    def _request(self, path: str) -> bytes:
        headers = {"Accept": "application/vnd.schemaregistry.v1+json, application/json"}
        if authorization := self._authorization():
            headers["Authorization"] = authorization
        headers |= self._settings.schema_registry_headers
        request = urllib.request.Request(f"{self._urls[0]}/{path}", headers=headers)
        with self._opener.open(request, timeout=TIMEOUT) as response:
            body: bytes = response.read(MOST_BYTES)
        return body

    def _back_off(self, cause: str, asked: float) -> RegistryUnavailable:
        """The next try goes to the next address, and waits longer after each round of them all."""
        self._cause = f"the schema registry at {urlsplit(self._urls[0]).netloc} ({cause})"
        pause = BACKOFF[min(self._failures // len(self._urls), len(BACKOFF) - 1)]
        self._next_try = time.monotonic() + max(pause, asked)
        self._failures += 1
        self._urls.append(self._urls.pop(0))
        return RegistryUnavailable(self._cause)

    def _authorization(self) -> str | None:
        settings = self._settings
        if token := settings.secret("schema_registry_token"):
            if not (token.isascii() and token.isprintable()):
                raise InputError("schema_registry_token must be one line of ASCII")
            return f"Bearer {token}"
        if settings.schema_registry_username is None:
            return None
        password = settings.secret("schema_registry_password") or ""
        return basic_authorization(settings.schema_registry_username, password)


def _tls_context(settings: RegistrySettings) -> ssl.SSLContext | None:
    if not any(url.startswith("https") for url in settings.schema_registry_urls):
        return None
    try:
        context = ssl.create_default_context(cafile=settings.schema_registry_ca_file)
        # Python 3.13 turned this on, and it refuses the certificates of many private authorities.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        if certificate := settings.schema_registry_cert_file:
            # Without a password given, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(certificate, settings.schema_registry_key_file, password="")
    except OSError as error:
        raise InputError(
            "cannot load schema_registry_ca_file, schema_registry_cert_file or "
            f"schema_registry_key_file: {error.strerror}"
        ) from None
    return context


def _error_code(error: HTTPError) -> int | None:
    try:
        return msgspec.json.decode(error.read(MOST_BYTES), type=_ErrorReply).error_code
    except (msgspec.DecodeError, UnicodeError, OSError, HTTPException):
        return None


def _describe(error: Exception) -> str:
    cause = error.reason if isinstance(error, URLError) else error
    if isinstance(cause, ssl.SSLCertVerificationError):
        return f"{cause.verify_message}: check schema_registry_ca_file"
    return getattr(cause, "strerror", None) or str(cause)[:200] or type(cause).__name__
