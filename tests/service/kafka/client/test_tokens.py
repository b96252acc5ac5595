"""Getting, keeping and renewing tokens. test_security.py shows them to a real broker."""

import base64
import hashlib
import hmac
import os
import socket
import sys
import time
from itertools import count
from types import SimpleNamespace
from urllib.parse import parse_qsl, quote, urlencode, urlsplit

import pytest
from kafka.errors import KafkaConnectionError

from streamvol.errors import InputError, ServiceError
from streamvol.service.kafka.client import tokens
from streamvol.service.kafka.client.security import security_config
from streamvol.service.kafka.client.tokens import NoToken
from streamvol.service.settings import ServiceSettings
from tests.service.kafka.client.token_server import SECRET, serving_tokens
from tests.support import wait_for

OAUTH = {
    "sasl_mechanism": "OAUTHBEARER",
    "oauth_token_url": "https://127.0.0.1:1/token",
    "oauth_client_id": "robot",
    "oauth_client_secret": "hush",
}
MSK = {"sasl_mechanism": "AWS_MSK_IAM"}


def provider(values, **more):
    settings = ServiceSettings(**{"security_protocol": "SASL_SSL"} | values | more)
    config = security_config(settings.security, settings.kafka.bootstrap)
    assert config["sasl_mechanism"] == "OAUTHBEARER"
    return config["sasl_oauth_token_provider"]


@pytest.fixture
def server():
    numbers = count(1)
    with serving_tokens(lambda form, seconds: f"token-{next(numbers)}") as running:
        yield running


@pytest.fixture
def clock(monkeypatch):
    fake = SimpleNamespace(now=time.time())
    fake.time = lambda: fake.now
    monkeypatch.setattr(tokens, "time", fake)
    return fake


def test_a_token_is_shared_and_then_renewed_before_it_expires(server, clock):
    source = provider(server.settings, oauth_scope="read write")
    assert {source.token() for _ in range(5)} == {"token-1"}
    assert server.forms == [{"grant_type": "client_credentials", "scope": "read write"}]
    clock.now += 0.8 * server.seconds
    wait_for(lambda: source.token() == "token-2", "the renewal")
    assert len(server.forms) == 2


def test_a_valid_token_serves_while_the_server_is_away_and_an_expired_one_never(server, clock):
    source = provider(server.settings)
    source.token()
    server.reply = 503, {}, ""
    clock.now += 0.8 * server.seconds
    wait_for(lambda: source.token() == "token-1" and len(server.forms) == 2, "a failed renewal")
    clock.now += 0.3 * server.seconds
    with pytest.raises(KafkaConnectionError, match="503"):
        source.token()
    server.reply = None
    clock.now += tokens.RETRY_SECONDS
    assert source.token() == "token-2"


def test_a_secret_that_is_replaced_in_its_file_is_taken_up(server, clock, tmp_path):
    (file := tmp_path / "secret").write_text("hush-old\n")
    source = provider(server.settings, oauth_client_secret=None, oauth_client_secret_file=file)
    with pytest.raises(ServiceError, match="status 401, invalid_client") as refusal:
        source.current()
    assert "hush" not in str(refusal.value)  # though the server quoted it
    file.write_text(SECRET, encoding="utf-8")
    clock.now += tokens.RETRY_SECONDS
    assert source.current() == "token-1"


@pytest.mark.parametrize(
    ("reply", "kind", "named"),
    [
        ((307, {"Location": "/elsewhere"}, ""), ServiceError, "status 307"),
        ((404, {}, "<html>"), ServiceError, "status 404"),
        ((429, {}, ""), NoToken, "429"),
        ((200, {}, "<html>"), NoToken, "access_token"),
        ((200, {}, '{"access_token": "a\\u0001b=c"}'), NoToken, "access_token"),
    ],
)
def test_an_answer_that_is_no_token_is_named(server, reply, kind, named):
    server.reply = reply
    with pytest.raises(kind, match=named):
        provider(server.settings).current()
    assert len(server.forms) == 1


@pytest.mark.parametrize("lifetime", ["", ', "expires_in": "3599"'])
def test_the_lifetime_may_be_text_or_absent(server, lifetime):
    server.reply = 200, {}, f'{{"access_token": "abc"{lifetime}}}'
    assert provider(server.settings).current() == "abc"


@pytest.mark.parametrize(
    ("values", "named"),
    [
        (OAUTH | {"oauth_token_url": "http://issuer.invalid/token"}, "https"),
        (OAUTH | {"oauth_token_url": "https://robot:hush@issuer.invalid/"}, "no login"),
        (OAUTH | {"oauth_client_id": None}, "needs oauth_client_id"),
        (OAUTH | {"sasl_password": "hush"}, "no use for sasl_password"),
        (OAUTH | {"sasl_mechanism": "PLAIN"}, "no use for oauth_token_url"),
        (OAUTH | {"security_protocol": "SSL"}, "security_protocol"),
        (OAUTH | {"oauth_extensions": {"a": "b\x01c=d"}}, "oauth_extensions"),
        (OAUTH | {"oauth_client_secret": None, "oauth_client_secret_file": "absent"}, "absent"),
        (MSK | {"security_protocol": "SASL_PLAINTEXT"}, "SASL_SSL"),
    ],
)
def test_an_impossible_setting_is_named_and_no_secret_is_shown(values, named):
    with pytest.raises(InputError, match=named) as rejection:
        provider(values)
    assert "hush" not in str(rejection.value)


@pytest.fixture
def aws(monkeypatch, tmp_path):
    """No credentials but those that a test makes up, and no way to reach any address."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG"):
        monkeypatch.setenv(name, str(tmp_path / "absent"))
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_: pytest.fail("a host was looked up"))
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("a host was dialled"))
    return monkeypatch


def test_the_msk_token_is_a_request_to_connect_signed_for_the_brokers_region(aws):
    aws.setenv("AWS_ACCESS_KEY_ID", "MADEUP")
    aws.setenv("AWS_SECRET_ACCESS_KEY", "hush")
    aws.setenv("AWS_REGION", "us-east-1")
    token = provider(MSK, bootstrap="b-1.made-up.c2.kafka.eu-west-2.amazonaws.com:9098").token()
    url = urlsplit(base64.urlsafe_b64decode(token + "==").decode())
    query = dict(parse_qsl(url.query))
    assert query["Action"] == "kafka-cluster:Connect"
    key_id, _, scope = query["X-Amz-Credential"].partition("/")
    assert (key_id, scope.split("/")[1:3]) == ("MADEUP", ["eu-west-2", "kafka-cluster"])

    # AWS Signature Version 4, as the broker would check it.
    signature, _ = query.pop("X-Amz-Signature"), query.pop("User-Agent")
    fields = urlencode(sorted(query.items()), quote_via=quote)
    request = f"GET\n/\n{fields}\nhost:{url.netloc}\n\nhost\n{hashlib.sha256().hexdigest()}"
    digest = hashlib.sha256(request.encode()).hexdigest()
    key = b"AWS4hush"
    for text in (*scope.split("/"), f"AWS4-HMAC-SHA256\n{query['X-Amz-Date']}\n{scope}\n{digest}"):
        key = hmac.digest(key, text.encode(), "sha256")
    assert signature == key.hex()


def test_each_msk_token_of_an_assumed_role_is_of_the_same_principal(aws, tmp_path):
    (tmp_path / "identity").write_text("made-up")
    aws.setenv("AWS_WEB_IDENTITY_TOKEN_FILE", str(tmp_path / "identity"))
    aws.setenv("AWS_ROLE_ARN", "arn:aws:iam::111122223333:role/made-up")
    aws.setattr(os, "environ", dict(os.environ))
    sessions = []

    def assume_role(client, operation, arguments):
        sessions.append(arguments["RoleSessionName"])
        keys = dict.fromkeys(("AccessKeyId", "SecretAccessKey", "SessionToken"), "MADEUP")
        return {"Credentials": keys | {"Expiration": "2100-01-01T00:00:00Z"}}

    aws.setattr("botocore.client.BaseClient._make_api_call", assume_role)
    for now in (1_700_000_000, 1_700_003_600):  # botocore names a session by the second
        aws.setattr("botocore.credentials.time", SimpleNamespace(time=lambda now=now: now))
        provider(MSK, aws_region="eu-west-2").current()
    assert len(sessions) == 2
    assert len(set(sessions)) == 1


def test_msk_names_a_missing_region_missing_credentials_and_the_missing_extra(aws):
    with pytest.raises(InputError, match="aws_region"):
        provider(MSK)
    with pytest.raises(NoToken, match="no AWS credentials"):
        provider(MSK, aws_region="eu-west-2").current()
    aws.setitem(sys.modules, "aws_msk_iam_sasl_signer.MSKAuthTokenProvider", None)
    with pytest.raises(InputError, match=r"streamvol\[msk\]"):
        provider(MSK, aws_region="eu-west-2")
