"""The schema registry: logging in, caching, and waiting while it is away."""

import json
import socket
import ssl
import subprocess

import pytest

from streamvol.errors import InputError
from streamvol.service.settings import ServiceSettings
from streamvol.sources.binary import parser
from streamvol.sources.binary import registry as client
from streamvol.sources.decoders import Decoders, RegistryUnavailable
from streamvol.sources.settings import FormatSettings, RegistrySettings
from tests.sources.binary.producers import TICK, avro, decoders, read_ticks
from tests.sources.binary.registry import schema_registry
from tests.sources.binary.test_encodings import MOMENT, OWN


@pytest.fixture
def tick(registry):
    value = avro(registry, TICK)(OWN | {"ts": MOMENT})
    registry.requests.clear()
    return value


@pytest.fixture
def no_backoff(monkeypatch):
    monkeypatch.setattr(client, "BACKOFF", (0.0,))


def test_a_schema_is_fetched_once_and_serves_while_the_registry_is_away(registry, tick):
    decoder = decoders(registry)
    assert read_ticks(decoder, [tick] * 3) == ([OWN] * 3, [])
    registry.fault = (503, {})
    assert read_ticks(decoder, [tick]) == ([OWN], [])
    assert registry.requests == ["/schemas/ids/1"]


@pytest.mark.parametrize(
    ("fault", "says"),
    [
        ((500, {"error_code": 50001}), "HTTP 500"),
        ((403, {"error_code": 40301}), "HTTP 403: check schema_registry_username"),
        ((404, "a proxy's page"), "HTTP 404"),
        ((302, {}, [("Location", "/elsewhere")]), "HTTP 302"),
        ((200, "a login page"), "not a schema"),
    ],
)
def test_nothing_is_rejected_for_the_registrys_fault(registry, tick, no_backoff, fault, says):
    decoder = decoders(registry)
    registry.fault = fault
    with pytest.raises(RegistryUnavailable, match=f"registry at 127.0.0.1:.*{says}"):
        decoder.ticks([tick])
    with pytest.raises(RegistryUnavailable):
        decoder.close(tick, None)
    registry.fault = None
    assert read_ticks(decoder, [tick]) == ([OWN], [])
    assert set(registry.requests) == {"/schemas/ids/1"}


def test_retry_after_is_obeyed(registry, tick, no_backoff):
    decoder = decoders(registry)
    registry.fault = (429, {}, [("Retry-After", "600")])
    for _ in range(3):
        with pytest.raises(RegistryUnavailable, match="HTTP 429"):
            decoder.ticks([tick])
    assert len(registry.requests) == 1


def test_the_next_replica_is_tried(registry, tick, no_backoff):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        urls = f"http://127.0.0.1:{deaf.getsockname()[1]}, {registry.url}/"
        decoder = Decoders(FormatSettings(), RegistrySettings(schema_registry_url=urls))
        with pytest.raises(RegistryUnavailable, match="refused"):
            decoder.ticks([tick])
    assert read_ticks(decoder, [tick]) == ([OWN], [])


def test_an_unknown_id_is_rejected_and_asked_for_again_later(registry, tick, monkeypatch):
    decoder, unknown = decoders(registry), b"\0\0\0\0\2" + tick[5:]
    values = [unknown, unknown, b"\0\xff\0\0\0", tick]
    assert read_ticks(decoder, values) == ([OWN], [(i, "unknown_schema") for i in range(3)])
    assert registry.requests == ["/schemas/ids/2", "/schemas/ids/1"]

    monkeypatch.setattr(parser, "FAULT_SECONDS", 0)
    decoder = decoders(registry)
    decoder.ticks([unknown])
    registry.register("other", {"schema": json.dumps(TICK | {"doc": "The same."})})
    assert read_ticks(decoder, [unknown]) == ([OWN], [])


def test_basic_authentication(registry, tick):
    registry.authorization = "Basic S0VZOmh1bnRlcjI="
    login = {"schema_registry_username": "KEY", "schema_registry_password": "hunter2"}
    assert read_ticks(decoders(registry, **login), [tick]) == ([OWN], [])
    with pytest.raises(RegistryUnavailable, match="HTTP 401") as error:
        decoders(registry, **login | {"schema_registry_password": "hunter3"}).ticks([tick])
    assert "hunter" not in str(error.value)


def test_a_token_can_be_replaced_in_its_file(registry, tick, no_backoff, tmp_path):
    registry.authorization, file = "Bearer new", tmp_path / "token"
    with pytest.raises(InputError, match=r"Cannot read .*token"):
        decoders(registry, schema_registry_token_file=file)
    file.write_text("old\n")
    decoder = decoders(registry, schema_registry_token_file=file)
    with pytest.raises(RegistryUnavailable, match="HTTP 401"):
        decoder.ticks([tick])
    file.write_text("new\n")
    assert read_ticks(decoder, [tick]) == ([OWN], [])


def test_mutual_tls(tick, tmp_path):
    certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    files = ["-addext", "subjectAltName=IP:127.0.0.1", "-out", certificate, "-keyout", key]
    subprocess.run([*command.split(), *files], check=True, capture_output=True)
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=certificate)
    tls.load_cert_chain(certificate, key)
    tls.verify_mode = ssl.CERT_REQUIRED
    ours = {"schema_registry_cert_file": certificate, "schema_registry_key_file": key}
    with schema_registry(tls) as registry:
        registry.register("trades-value", {"schema": json.dumps(TICK)})
        with pytest.raises(RegistryUnavailable, match="check schema_registry_ca_file"):
            decoders(registry, **ours).ticks([tick])
        with pytest.raises(RegistryUnavailable):
            decoders(registry, schema_registry_ca_file=certificate).ticks([tick])
        decoder = decoders(registry, schema_registry_ca_file=certificate, **ours)
        assert read_ticks(decoder, [tick]) == ([OWN], [])


URL = {"schema_registry_url": "http://127.0.0.1:1"}


@pytest.mark.parametrize(
    ("settings", "says"),
    [
        ({"schema_registry_url": "127.0.0.1:8081"}, "http://"),
        ({"schema_registry_url": "http://me:hunter2@127.0.0.1:1"}, "schema_registry_username"),
        ({"schema_registry_token": "hunter2"}, "needs schema_registry_url"),
        (URL | {"schema_registry_password": "hunter2"}, "go together"),
        (URL | {"schema_registry_password": "hunter2", "schema_registry_token": "t"}, "only one"),
        ({"tick_message": "market.Trade"}, "protobuf_descriptors"),
    ],
)
def test_impossible_settings_are_refused(settings, says):
    with pytest.raises(InputError, match=says) as error:
        ServiceSettings(**settings)
    assert "hunter2" not in str(error.value)
