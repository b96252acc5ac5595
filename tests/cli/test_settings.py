import os

import pytest

from streamvol.cli.settings import load_settings
from streamvol.errors import InputError


@pytest.fixture(autouse=True)
def clean_environment(monkeypatch):
    for name in list(os.environ):
        if name.startswith("STREAMVOL_"):
            monkeypatch.delenv(name)


def test_flags_beat_variables_which_beat_the_file(tmp_path, monkeypatch):
    config = tmp_path / "streamvol.toml"
    config.write_text('window = 300\nspec-window = 30\nalpha = 0.1\n[calendars]\n"*-USD" = "24/7"')
    monkeypatch.setenv("STREAMVOL_SPEC_WINDOW", "40")
    monkeypatch.setenv("STREAMVOL_ALPHA", "0.2")
    settings = load_settings(config, ["grace-seconds=5"], {"alpha": 0.3}).risk
    assert (settings.window, settings.spec_window, settings.alpha) == (300, 40, 0.3)
    assert (settings.calendars, settings.grace_seconds) == ({"*-USD": "24/7"}, 5)


@pytest.mark.parametrize(
    "text", ["garch(1, 1),ar(1)-gjr(1,1)-T", "AR(1)-GJR-t GARCH", '["GARCH(1,1)", "AR(1)-GJR-t"]']
)
def test_a_bank_may_be_written_in_several_ways(text):
    assert load_settings(None, [f"bank={text}"], {}).risk.models == (
        "AR(1)-GJR(1,1)-t",
        "GARCH(1,1)",
    )


def test_any_list_may_be_one_value_or_values_with_commas():
    given = ["webhooks=http://127.0.0.1:1/a", "webhook_events=switch, breach", "horizons=5,7-9"]
    settings = load_settings(None, given, {})
    assert [url.get_secret_value() for url in settings.ops.webhooks] == ["http://127.0.0.1:1/a"]
    assert (settings.ops.webhook_events, settings.risk.horizons) == (
        ("switch", "breach"),
        (5, 7, 8, 9),
    )


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("windw=300", r"unknown setting windw \(did you mean window\?\)"),
        ("window=5", "setting window: .* 100"),
        ("alpha=nan", "setting alpha"),
        ("levels=0.01", "setting levels: .*such as 0.99"),
        ("levels=99", "setting levels: .*such as 0.99"),
        ("breach_level=0.9", "setting breach_level"),
        ("horizons=9-7", "setting horizons"),
        ("horizons=101", "setting horizons"),
        ("bank=GARCH(1,0)", "setting bank: .*q"),
        ("bank=XYGARCH", "setting bank: unknown model"),
        ("bank=", "setting bank"),
        ("sv_test_every=20", "setting sv_test_every"),
        ("window", "NAME=VALUE"),
    ],
)
def test_a_bad_setting_is_refused_by_name(assignment, message):
    with pytest.raises(InputError, match=message):
        load_settings(None, [assignment], {})


def test_an_unknown_variable_is_refused_but_those_of_kubernetes_are_not(monkeypatch):
    for name, value in {
        "PORT": "tcp://10.0.0.1:8000",
        "SERVICE_HOST": "10.0.0.1",
        "METRICS_SERVICE_PORT_HTTP": "8000",
        "PORT_8000_TCP_PROTO": "tcp",
    }.items():
        monkeypatch.setenv(f"STREAMVOL_{name}", value)
    assert load_settings(None, [], {}).ops.port == 8000
    monkeypatch.setenv("STREAMVOL_BOOTSRAP", "broker:9092")
    with pytest.raises(InputError, match="did you mean bootstrap"):
        load_settings(None, [], {})


def test_secrets_stay_text_and_out_of_errors():
    sasl = ["security_protocol=SASL_SSL", "sasl_username=me"]
    assert (
        load_settings(
            None, [*sasl, "sasl_password=[1]"], {}
        ).security.sasl_password.get_secret_value()
        == "[1]"
    )
    for assignment in ("sasl_password=hunter2", "sasl_pasword=hunter2", "webhooks=hunter2"):
        with pytest.raises(InputError) as rejection:
            load_settings(None, [assignment], {})
        assert "hunter2" not in str(rejection.value)


def test_a_missing_or_broken_file_is_named(tmp_path):
    config = tmp_path / "streamvol.toml"
    with pytest.raises(InputError, match=r"streamvol\.toml: No such file"):
        load_settings(config, [], {})
    config.write_text("window = = 3")
    with pytest.raises(InputError, match=r"not valid TOML.*line 1"):
        load_settings(config, [], {})
