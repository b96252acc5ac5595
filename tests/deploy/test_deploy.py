"""The files under deploy/, against the tools and schemas of those who read them."""

import re
import sysconfig
from pathlib import Path

import pytest
import yaml

from streamvol.service.settings import ServiceSettings
from tests.service.support import DEPLOY, ROOT, tool

PROMETHEUS = DEPLOY / "prometheus"
SCRIPTS = Path(sysconfig.get_path("scripts"))


def read(path):
    return yaml.safe_load(path.read_text())


def test_promtool_accepts_the_config_and_the_rules_pass_their_tests():
    tool("promtool", "check", "config", PROMETHEUS / "prometheus.yml")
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


def test_compose_passes_its_schema_and_keeps_to_loopback():
    compose = DEPLOY / "compose.yaml"
    tool(SCRIPTS / "check-jsonschema", "--builtin-schema", "vendor.compose-spec", compose)
    for service in read(compose)["services"].values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        mounts = [volume.split(":")[0] for volume in service.get("volumes", [])]
        assert all((DEPLOY / mount).exists() for mount in mounts if mount.startswith("."))


def test_the_kubernetes_manifests_pass_their_schemas():
    report = tool(SCRIPTS / "kubernetes-validate", "--strict", DEPLOY / "kubernetes.yaml")
    assert report.count(" passed ") == 4


def test_the_variables_that_are_set_are_settings():
    files = (DEPLOY / "compose.yaml", DEPLOY / "kubernetes.yaml", ROOT / "Dockerfile")
    names = re.findall(r"STREAMVOL_([A-Z_]+)", "".join(file.read_text() for file in files))
    assert names
    assert {name.lower() for name in names} <= ServiceSettings.fields().keys()
