"""TLS and SASL, and a probe that tells exactly why a broker does not let a client in.

kafka-python retries a refused connection, certificate or password alike, and then reports only that
time ran out. So every client is preceded by one connection of our own.
"""

import socket
import ssl
import struct
from pathlib import Path
from typing import Any

from kafka.errors import KafkaConnectionError
from kafka.net.sasl import get_sasl_mechanism

from streamvol.errors import InputError, ServiceError
from streamvol.service.kafka.client.tokens import NoToken, Tokens, client_credentials, msk_iam
from streamvol.service.settings.security import SecuritySettings

SASL_HANDSHAKE, API_VERSIONS, TXN_OFFSET_COMMIT, SASL_AUTHENTICATE = 17, 18, 28, 36
FENCING_VERSION = 3  # of TXN_OFFSET_COMMIT: the first that names the group's generation
UNSUPPORTED_MECHANISM = 33
LONGEST_REPLY = 2**20


def security_config(settings: SecuritySettings, bootstrap: str) -> dict[str, Any]:
    """As kafka-python's clients take it. It holds secrets."""
    config: dict[str, Any] = {"security_protocol": settings.security_protocol}
    if settings.security_protocol.endswith("SSL"):
        config["ssl_context"] = _tls_context(settings)
    if not settings.security_protocol.startswith("SASL"):
        return config
    if settings.sasl_mechanism == "OAUTHBEARER":
        settings.secret("oauth_client_secret")  # a wrong file name is better told at once
        fetch = client_credentials(settings, _trusting(settings.oauth_ca_file, "oauth_ca_file"))
    elif settings.sasl_mechanism == "AWS_MSK_IAM":
        fetch = msk_iam(settings, bootstrap)
    else:
        return config | {
            "sasl_mechanism": settings.sasl_mechanism,
            "sasl_plain_username": settings.sasl_username,
            "sasl_plain_password": settings.secret("sasl_password"),
        }
    tokens = Tokens(fetch, settings.oauth_extensions)
    return config | {"sasl_mechanism": "OAUTHBEARER", "sasl_oauth_token_provider": tokens}


def probe(broker: str, config: dict[str, Any], must_fence: bool) -> str | None:
    """None if the broker lets us in, else what may yet change. Raises what will not."""
    if tokens := config.get("sasl_oauth_token_provider"):
        try:
            tokens.current()
        except NoToken as error:
            return str(error)
    host, _, port = broker.rpartition(":")
    host = host.strip("[]")
    tls = config.get("ssl_context")
    try:
        with (
            socket.create_connection((host, int(port)), timeout=4) as plain,
            tls.wrap_socket(plain, server_hostname=host) if tls else plain as line,
        ):
            error_code, versions = _ask(line, API_VERSIONS, 0, b"")
            if must_fence and not error_code:
                _check_fencing(broker, versions)
            if "sasl_mechanism" in config:
                _log_in(line, host, config)
    except ssl.SSLCertVerificationError as error:
        raise ServiceError(
            f"The certificate of {broker} is not trusted: {error.verify_message}. "
            "Check ssl_ca_file and the host name."
        ) from None
    except (ssl.SSLError, EOFError, ConnectionResetError, BrokenPipeError) as error:
        cause = (
            f"TLS failed with {error.reason}" if isinstance(error, ssl.SSLError) else "it hung up"
        )
        return f"{cause}: check security_protocol" + (" and ssl_cert_file" if tls else "")
    except (OSError, UnicodeError, KafkaConnectionError) as error:
        return getattr(error, "strerror", None) or str(error)
    return None


def _check_fencing(broker: str, versions: bytes) -> None:
    """An older broker drops the generation from a commit without a word, and so fences nobody."""
    rows = (struct.unpack_from(">hhh", versions, at) for at in range(4, len(versions) - 5, 6))
    latest = next((latest for api, _, latest in rows if api == TXN_OFFSET_COMMIT), None)
    if latest is None or latest < FENCING_VERSION:
        lack = "has no transactions" if latest is None else "is older than Kafka 2.5"
        raise ServiceError(
            f"The broker at {broker} {lack}, so it cannot fence: it would take the output of a "
            "worker that has lost its partitions, and events could be doubled. Workers need "
            "Kafka 2.5 or later, or a service with the same transactions."
        )


def _log_in(line: socket.socket, host: str, config: dict[str, Any]) -> None:
    name = config["sasl_mechanism"]
    error, _ = _ask(line, SASL_HANDSHAKE, 1, struct.pack(">h", len(name)) + name.encode())
    if error == UNSUPPORTED_MECHANISM:
        raise ServiceError(f"Kafka does not offer {name}: change sasl_mechanism.")
    if error:
        raise ServiceError("Kafka does not use SASL on this port: change security_protocol.")
    mechanism = get_sasl_mechanism(name)(host=host, **config)
    while not mechanism.is_done():
        token = mechanism.auth_bytes()
        error, rest = _ask(line, SASL_AUTHENTICATE, 0, struct.pack(">i", len(token)) + token)
        # The broker's token follows an error text, which may be null, and its own length.
        text = max(0, int.from_bytes(rest[:2], signed=True))
        if error and name == "OAUTHBEARER":
            raise ServiceError(
                f"Kafka refused the token: {rest[2 : 2 + text].decode(errors='replace')[:200]!r}. "
                "Check that the broker trusts its issuer and audience or, on MSK, the IAM policy."
            )
        if error:
            raise ServiceError(
                f"Kafka refused the user {config['sasl_plain_username']!r}: wrong sasl_username or "
                f"sasl_password, or the user has no {name} credentials."
            )
        mechanism.receive(rest[2 + text + 4 :])


def _ask(line: socket.socket, api: int, version: int, body: bytes) -> tuple[int, bytes]:
    """The reply's error code, and what follows it."""
    request = struct.pack(">hhih", api, version, 0, 0) + body
    line.sendall(struct.pack(">i", len(request)) + request)
    with line.makefile("rb") as stream:
        size = int.from_bytes(stream.read(4))
        if not 6 <= size <= LONGEST_REPLY or len(reply := stream.read(size)) < size:
            raise EOFError
    return int.from_bytes(reply[4:6]), reply[6:]


def _trusting(ca_file: Path | None, setting: str) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InputError(f"{setting} {ca_file}: {error.strerror}") from None
    if ca_file:
        # From 3.13 on, Python demands extensions that private authorities such as Strimzi's leave
        # out. The chain, the dates and the host name are checked all the same.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context


def _tls_context(settings: SecuritySettings) -> ssl.SSLContext:
    context = _trusting(settings.ssl_ca_file, "ssl_ca_file")
    if settings.ssl_cert_file:
        # Never None, or OpenSSL would ask for the password on the terminal.
        password = settings.secret("ssl_key_password") or ""
        try:
            context.load_cert_chain(settings.ssl_cert_file, settings.ssl_key_file, password)
        except OSError as error:
            raise InputError(
                f"Cannot load the client certificate {settings.ssl_cert_file} and its key: check "
                f"ssl_cert_file, ssl_key_file and ssl_key_password ({error.strerror})"
            ) from None
    return context
