import pytest
from pydantic import BaseModel

from streamvol.errors import InputError
from streamvol.service.kafka.client.clients import Cluster
from streamvol.service.settings import ServiceSettings

SASL = {"security_protocol": "SASL_SSL", "sasl_username": "desk"}


@pytest.mark.parametrize(
    ("values", "named"),
    [
        ({"bootstrap": "kafka://broker:9092"}, "host:port"),
        ({"bootstrap": "broker"}, "host:port"),
        ({"ticks_topic": "a b"}, "ticks_topic"),
        ({"alerts_topic": "market.ticks"}, "two uses"),
        (SASL, "sasl_password"),
        ({"sasl_username": "desk", "sasl_password": "hush-hush"}, "security_protocol"),
        (SASL | {"sasl_password": "hush-hush", "sasl_password_file": "x"}, "not both"),
        (SASL | {"sasl_password_file": "no-such-file"}, "no-such-file"),
        ({"ssl_ca_file": "ca.pem"}, "security_protocol"),
        ({"security_protocol": "SSL", "ssl_ca_file": "no-such-file"}, "ssl_ca_file"),
        ({"security_protocol": "SSL", "ssl_cert_file": __file__}, "ssl_cert_file"),
    ],
)
def test_an_impossible_setting_is_refused_by_name_and_no_secret_is_shown(values, named):
    with pytest.raises(InputError, match=named) as rejection:
        settings = ServiceSettings(**values)
        Cluster(settings.kafka, settings.security)
    assert "hush-hush" not in str(rejection.value)


def test_no_two_groups_have_a_setting_of_the_same_name():
    groups = [group for group in vars(ServiceSettings()).values() if isinstance(group, BaseModel)]
    assert sum(len(dict(group)) for group in groups) == len(ServiceSettings.fields()) > 100


def test_outputs_may_share_a_topic():
    settings = ServiceSettings(forecasts_topic="out", alerts_topic="out").kafka
    assert settings.topic_for("forecast") == settings.topic_for("switch") == "out"
