"""TLS, mutual TLS, SASL, OAuth and access rules against a broker that demands them."""

import shutil
import ssl
import subprocess
import time

import pytest
from kafka.admin import (
    ACL,
    ACLOperation,
    ACLPermissionType,
    ACLResourcePatternType,
    ResourcePattern,
    ResourceType,
)

from streamvol.errors import ServiceError
from streamvol.market.wire.decode import parse_message
from streamvol.service.kafka.admin.topics import check_topics
from streamvol.service.kafka.client.clients import Unavailable
from streamvol.service.kafka.client.security import probe
from tests.broker import LIGHT, Broker, missing_tools
from tests.service.kafka.client.token_server import SECRET, Issuer, serving_tokens
from tests.service.kafka.simulated import simulate
from tests.support import need, wait_for

pytestmark = pytest.mark.xdist_group("kafka")
PASSWORD = "correct-horse"
LOGIN = "org.apache.kafka.common.security.{}LoginModule required {};"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    need(shutil.which("openssl"), "the TLS tests need the openssl command")
    folder = tmp_path_factory.mktemp("keys")
    # The broker's certificate lacks an authority key identifier, as Strimzi's do.
    (folder / "extensions").write_text("subjectAltName=IP:127.0.0.1\nauthorityKeyIdentifier=none\n")
    new = "req -newkey rsa:2048 -days 2"
    for command in (
        f"{new} -x509 -nodes -subj /CN=authority -keyout ca.key -out ca.crt",
        f"{new} -x509 -passout pass:{PASSWORD} -subj /CN=client -keyout client.key -out client.crt",
        f"{new} -nodes -subj /CN=broker -keyout broker.key -out broker.csr",
        "x509 -req -in broker.csr -CA ca.crt -CAkey ca.key -extfile extensions -out broker.crt",
    ):
        subprocess.run(["openssl", *command.split()], cwd=folder, check=True, capture_output=True)
    both = (folder / "broker.key").read_text() + (folder / "broker.crt").read_text()
    (folder / "broker.pem").write_text(both)
    (folder / "password").write_text(PASSWORD + "\n")
    return folder


@pytest.fixture(scope="module")
def issuer(keys):
    return Issuer(keys / "ca.key")


@pytest.fixture(scope="module")
def secure(keys, issuer):
    need(not missing_tools(), "a broker with TLS needs Java 17 and Maven")
    (public := keys / "jwks.json").write_text(issuer.public_keys())
    oauth = "listener.name.sasl.oauthbearer.sasl"
    config = {
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS;User:CN=client;User:plain;User:robot",
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": keys / "broker.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": keys / "client.crt",
        "listener.name.mutual.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "SCRAM-SHA-512,PLAIN,OAUTHBEARER",
        f"{oauth}.jaas.config": LOGIN.format("oauthbearer.OAuthBearer", ""),
        f"{oauth}.server.callback.handler.class": "org.apache.kafka.common.security.oauthbearer."
        "OAuthBearerValidatorCallbackHandler",
        "listener.name.sasl.oauthbearer.connections.max.reauth.ms": 3_600_000,
        "sasl.oauthbearer.jwks.endpoint.url": public.as_uri(),
        "sasl.oauthbearer.expected.audience": "kafka",
        "sasl.oauthbearer.expected.issuer": Issuer.NAME,
        "listener.name.sasl.scram-sha-512.sasl.jaas.config": LOGIN.format("scram.Scram", ""),
        "listener.name.sasl.plain.sasl.jaas.config": LOGIN.format(
            "plain.Plain", f'user_plain="{PASSWORD}"'
        ),
    }
    listeners = {"SASL": "SASL_SSL", "MUTUAL": "SSL"}
    users = {"desk": PASSWORD}
    java = *LIGHT, f"-Dorg.apache.kafka.sasl.oauthbearer.allowed.urls={public.as_uri()}"
    with Broker(
        keys / "kafka", listeners=listeners, config=config, users=users, java=java
    ) as broker:
        yield broker


@pytest.fixture
def sasl(secure, keys):
    return {
        "bootstrap": secure.addresses["SASL"],
        "security_protocol": "SASL_SSL",
        "ssl_ca_file": keys / "ca.crt",
        "sasl_username": "desk",
    }


def allow(deployment):
    """Give the user what docs/setup/kafka.md says that a worker needs, and no more."""
    settings = deployment.settings
    own = (settings.state_topic,)  # and the topics whose names start with it
    rights = [
        *(("TOPIC", topic, "READ") for topic in (*settings.input_topics, *own)),
        *(("TOPIC", topic, "WRITE") for topic in (*settings.output_topics, *own)),
        *(
            ("TOPIC", topic, "DESCRIBE_CONFIGS")
            for topic in (*settings.input_topics, *settings.output_topics, *own)
        ),
        ("GROUP", settings.group, "READ"),
        ("TRANSACTIONAL_ID", settings.group, "WRITE"),
    ]
    acls = []
    for kind, name, operation in rights:
        prefixed = kind == "TRANSACTIONAL_ID" or name in own
        match = ACLResourcePatternType["PREFIXED" if prefixed else "LITERAL"]
        resource = ResourcePattern(ResourceType[kind], name, match)
        acls.append(
            ACL("User:desk", "*", ACLOperation[operation], ACLPermissionType.ALLOW, resource)
        )
    with deployment.cluster.admin() as admin:
        assert not admin.create_acls(acls)["failed"]


def test_the_service_runs_over_sasl_ssl_with_scram_and_names_a_wrong_password(
    deploy, secure, sasl, keys
):
    deployment = deploy(bootstrap=secure.bootstrap, log_level="debug").create()
    allow(deployment)
    worker = deployment.start(**sasl, sasl_password_file=keys / "password")
    refused = deployment.start(**sasl, sasl_password="wrong-horse")
    deployment.publish(parse_message(closes[0]) for _, closes in simulate(25, closes=["A"]))
    deployment.caught_up(worker)
    assert len(deployment.read("forecasts")) == 5
    worker.stop()
    assert "refused the user 'desk': wrong sasl_username or sasl_password" in refused.failure()
    assert "horse" not in worker.log + refused.log
    with pytest.raises(ServiceError, match="access rules refuse"):
        check_topics(deploy(**sasl, sasl_password=PASSWORD).cluster)


def test_sasl_plain_works_and_a_mechanism_that_the_broker_lacks_is_named(deploy, sasl):
    plain = sasl | {"sasl_username": "plain", "sasl_mechanism": "PLAIN"}
    deployment = deploy(**plain, sasl_password=PASSWORD).create()
    assert check_topics(deployment.cluster).partitions == 2
    deployment = deploy(**sasl, sasl_password=PASSWORD, sasl_mechanism="SCRAM-SHA-256")
    with pytest.raises(ServiceError, match="sasl_mechanism"):
        check_topics(deployment.cluster)


def test_mutual_tls_works_and_each_mistake_is_named(deploy, secure, keys):
    plain = {"bootstrap": secure.addresses["MUTUAL"]}
    tls = plain | {"security_protocol": "SSL"}
    trusting = tls | {"ssl_ca_file": keys / "ca.crt"}
    client = {"ssl_cert_file": keys / "client.crt", "ssl_key_file": keys / "client.key"}
    deployment = deploy(**trusting, **client, ssl_key_password_file=keys / "password").create()
    assert check_topics(deployment.cluster).partitions == 2
    for settings, kind, named in (
        (plain, Unavailable, "security_protocol"),
        (tls, ServiceError, "not trusted"),
        (trusting, Unavailable, "ssl_cert_file"),
    ):
        with pytest.raises(kind, match=named):
            check_topics(deploy(**settings).cluster)


def test_a_private_authority_is_trusted_under_the_strict_flags_of_python_3_13(
    deploy, sasl, keys, monkeypatch
):
    lenient = ssl.create_default_context

    def strict(**options):
        context = lenient(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        return context

    monkeypatch.setattr(ssl, "create_default_context", strict)
    with pytest.raises(ServiceError, match="Missing Authority Key Identifier"):
        probe(sasl["bootstrap"], {"ssl_context": strict(cafile=keys / "ca.crt")}, False)
    with deploy(**sasl, sasl_password=PASSWORD).cluster.admin() as admin:
        assert len(admin.describe_cluster()["brokers"]) == 1
    by_name = sasl | {"bootstrap": sasl["bootstrap"].replace("127.0.0.1", "localhost")}
    with pytest.raises(ServiceError, match="mismatch"):
        check_topics(deploy(**by_name, sasl_password=PASSWORD).cluster)


@pytest.fixture
def oauth(secure, keys, issuer):
    with serving_tokens(issuer.sign, keys / "broker.pem") as server:
        yield (
            server,
            server.settings
            | {
                "bootstrap": secure.addresses["SASL"],
                "security_protocol": "SASL_SSL",
                "ssl_ca_file": keys / "ca.crt",
                "oauth_ca_file": keys / "ca.crt",
                "oauth_audience": "kafka",
                "oauth_extensions": {"logicalCluster": "lkc-1"},
            },
        )


def test_the_service_runs_with_oauth_through_the_expiry_of_its_tokens(deploy, oauth):
    server, settings = oauth
    server.seconds = 4
    deployment = deploy(**settings, log_level="debug").create()
    worker = deployment.start().ready()
    closes = [parse_message(closes[0]) for _, closes in simulate(25, closes=["A"])]
    deployment.publish(closes[:22])
    deployment.caught_up(worker)
    expired = time.time() + server.seconds
    wait_for(lambda: time.time() > expired, "every token so far to expire")
    deployment.publish(closes[22:])
    deployment.caught_up(worker)
    assert len(deployment.read("forecasts")) == 5
    worker.stop()
    assert not [text for text in (SECRET, *server.granted) if text in worker.log]


def test_a_token_that_the_broker_refuses_and_an_unknown_token_server_are_named(deploy, oauth):
    _, settings = oauth
    with pytest.raises(ServiceError, match=r"refused the token.*invalid_token"):
        check_topics(deploy(**settings | {"oauth_audience": "another"}).cluster)
    with pytest.raises(ServiceError, match="oauth_ca_file"):
        check_topics(deploy(**settings | {"oauth_ca_file": None}).cluster)
