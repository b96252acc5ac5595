"""The files for Prometheus and Alertmanager, against those programs' own tools."""

import re

import pytest
import yaml

from streamvol.service.settings import ServiceSettings
from tests.service.support import DEPLOY, ROOT, tool

PROMETHEUS = DEPLOY / "prometheus"


def read(path):
    return yaml.safe_load(path.read_text())


def test_promtool_accepts_the_config_and_the_rules_pass_their_tests(tmp_path):
    (tmp_path / "token").write_text("made-up")
    config = (PROMETHEUS / "prometheus.yml").read_text().replace("/run/token", str(tmp_path))
    (tmp_path / "prometheus.yml").write_text(config)
    (tmp_path / "rules.yml").symlink_to(PROMETHEUS / "rules.yml")
    tool("promtool", "check", "config", tmp_path / "prometheus.yml")
    tool("promtool", "check", "rules", PROMETHEUS / "rules.yml")
    tool("promtool", "test", "rules", PROMETHEUS / "rules_test.yml")


def test_each_alert_has_a_firing_case_a_silent_case_and_a_runbook_entry():
    rules = [rule for group in read(PROMETHEUS / "rules.yml")["groups"] for rule in group["rules"]]
    links = {rule["alert"]: rule["annotations"]["runbook"] for rule in rules if "alert" in rule}
    cases = {
        (case["alertname"], "exp_alerts" in case)
        for test in read(PROMETHEUS / "rules_test.yml")["tests"]
        for case in test["alert_rule_test"]
    }
    assert cases == {(alert, fires) for alert in links for fires in (True, False)}
    headings = re.findall(r"^## (\w+)", (ROOT / "docs/how-to/runbook.md").read_text(), re.MULTILINE)
    assert links == {heading: f"docs/how-to/runbook.md#{heading.lower()}" for heading in headings}


@pytest.mark.parametrize(
    ("alert", "receiver"),
    [("ModelSwitch", "risk-desk"), ("RedZone", "risk-desk"), ("Down", "on-call")],
)
def test_amtool_accepts_the_config_and_routes_alerts(alert, receiver):
    config = PROMETHEUS / "alertmanager.yml"
    tool("amtool", "check-config", config)
    arguments = ["config", "routes", "test", f"--config.file={config}"]
    assert tool("amtool", *arguments, f"alertname=Streamvol{alert}").strip() == receiver


def test_the_variables_that_are_set_are_settings():
    files = (DEPLOY / "compose.yaml", DEPLOY / "kubernetes.yaml", ROOT / "Dockerfile")
    names = re.findall(r"STREAMVOL_([A-Z_]+)", "".join(file.read_text() for file in files))
    assert names
    assert {name.lower() for name in names} <= ServiceSettings.fields().keys()
