"""Who may ask: the token, and TLS."""

import base64
import hmac
import ipaddress
import logging
import ssl

from streamvol.errors import InputError, ServiceError
from streamvol.service.monitoring.settings import OpsSettings

log = logging.getLogger(__name__)

# A browser cannot send a bearer token by itself, but it asks its user for a password.
CHALLENGES = ('Bearer realm="streamvol"', 'Basic realm="streamvol", charset="UTF-8"')


class Access:
    """Checks a request's Authorization header against `http_token`, if there is one."""

    def __init__(self, settings: OpsSettings) -> None:
        self._settings = settings
        self.is_open = self._token() is None

    def allows(self, authorization: str) -> bool:
        try:
            token = self._token()
        except InputError as error:
            log.debug("%s", error)
            raise ServiceError("the service cannot read its http_token_file") from None
        return token is None or hmac.compare_digest(_offered(authorization), token)

    def warn_if_exposed(self, address: str, encrypted: bool) -> None:
        if ipaddress.ip_address(address).is_loopback:
            return
        if self.is_open:
            log.warning(
                "Listening on %s with no http_token: anyone who can reach the port can read "
                "every book's positions and risk",
                address,
            )
        elif not encrypted:
            log.info("The token travels unencrypted: set http_cert_file, or use a TLS proxy")

    def _token(self) -> bytes | None:
        """Read each time, so that a new token in the file needs no restart."""
        settings = self._settings
        if settings.http_token is None and settings.http_token_file is None:
            return None
        token = (settings.secret("http_token") or "").strip()
        if not token or not all("!" <= character <= "~" for character in token):
            raise InputError("http_token must be one word of ASCII letters, digits or signs")
        return token.encode()


def _offered(authorization: str) -> bytes:
    """A bearer token, or the password of basic authentication."""
    scheme, _, credentials = authorization.strip().partition(" ")
    try:
        if scheme.lower() == "basic":
            return base64.b64decode(credentials).partition(b":")[2]
        return credentials.strip().encode() if scheme.lower() == "bearer" else b""
    except ValueError:
        return b""


def tls_context(settings: OpsSettings) -> ssl.SSLContext | None:
    if settings.http_cert_file is None:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        # With no password at all, OpenSSL would wait for one on the terminal.
        context.load_cert_chain(settings.http_cert_file, settings.http_key_file, password="")
    except OSError as error:
        cause = "they are not a PEM certificate and its unencrypted key"
        files = " and ".join(
            map(str, filter(None, (settings.http_cert_file, settings.http_key_file)))
        )
        raise InputError(
            f"Cannot serve TLS with {files}: "
            f"{cause if isinstance(error, ssl.SSLError) else error.strerror}"
        ) from None
    return context
