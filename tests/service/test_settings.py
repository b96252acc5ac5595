import pytest

from streamvol.engine.validation import validate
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
        Cluster(validate(ServiceSettings, values))
    assert "hush-hush" not in str(rejection.value)


def test_outputs_may_share_a_topic():
    settings = ServiceSettings(forecasts_topic="out", alerts_topic="out")
    assert settings.topic_for("forecast") == settings.topic_for("switch") == "out"
