"""An OAuth 2 token endpoint on 127.0.0.1, and signed tokens that a real broker accepts."""

import base64
import json
import ssl
import subprocess
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote_plus

CLIENT, SECRET = "robot", "hush:hush +é"


def _text(data):
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


class Issuer:
    """Signs JSON Web Tokens with an RSA key, through the openssl command."""

    NAME = "https://issuer.invalid"

    def __init__(self, key):
        self._key = key

    def public_keys(self):
        modulus = self._openssl("rsa", "-noout", "-modulus", "-in").decode().partition("=")[2]
        key = {"kty": "RSA", "kid": "1", "n": _text(bytes.fromhex(modulus)), "e": "AQAB"}
        return json.dumps({"keys": [key]})

    def sign(self, form, seconds):
        now = int(time.time())
        claims = {"iss": self.NAME, "sub": CLIENT, "aud": form.get("audience"), "iat": now}
        parts = {"alg": "RS256", "kid": "1"}, claims | {"exp": now + seconds + 1}
        body = ".".join(_text(json.dumps(part).encode()) for part in parts)
        return f"{body}.{_text(self._openssl('dgst', '-sha256', '-sign', data=body.encode()))}"

    def _openssl(self, *arguments, data=b""):
        command = ["openssl", *arguments, self._key]
        return subprocess.run(command, input=data, capture_output=True, check=True).stdout


@contextmanager
def serving_tokens(make_token, certificate=None):
    """`.reply`, if set, is the status, headers and body that it gives in place of a token."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
            server.forms.append(form)
            login = base64.b64decode(self.headers["Authorization"].removeprefix("Basic ")).decode()
            status, headers, body = server.reply or self.grant(form, login)
            self.send_response(status)
            for name, text in headers.items():
                self.send_header(name, text)
            self.end_headers()
            self.wfile.write(body.encode())

        def grant(self, form, login):
            if [unquote_plus(part) for part in login.split(":")] != [CLIENT, SECRET]:
                return 401, {}, json.dumps({"error": "invalid_client", "error_description": login})
            server.granted.append(token := make_token(form, server.seconds))
            return 200, {}, json.dumps({"access_token": token, "expires_in": server.seconds})

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if certificate:
            tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            tls.load_cert_chain(certificate)
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.forms, server.granted, server.seconds, server.reply = [], [], 1000, None
        scheme = "https" if certificate else "http"
        server.settings = {
            "sasl_mechanism": "OAUTHBEARER",
            "oauth_token_url": f"{scheme}://127.0.0.1:{server.server_port}/token",
            "oauth_client_id": CLIENT,
            "oauth_client_secret": SECRET,
        }
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield server
        finally:
            server.shutdown()
