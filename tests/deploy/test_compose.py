"""The Compose file, as Docker Compose itself resolves it. No container is started."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.service.support import DEPLOY, tool


@pytest.fixture(scope="module")
def services():
    resolved = tool("docker-compose", "-f", DEPLOY / "compose.yaml", "config", "--format", "json")
    return json.loads(resolved)["services"]


def test_every_port_is_on_loopback_and_every_mounted_file_exists(services):
    ports = [port for service in services.values() for port in service.get("ports", [])]
    assert {port["host_ip"] for port in ports} == {"127.0.0.1"}
    mounts = [mount for service in services.values() for mount in service.get("volumes", [])]
    files = [Path(mount["source"]) for mount in mounts if mount["type"] == "bind"]
    assert files
    assert all(file.exists() for file in files)


def test_the_worker_and_prometheus_read_the_token_that_is_made_once(services, tmp_path):
    [scrape] = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())["scrape_configs"]
    file = services["streamvol"]["environment"]["STREAMVOL_HTTP_TOKEN_FILE"]
    assert scrape["authorization"]["credentials_file"] == file
    folder = str(Path(file).parent)
    for name in ("token", "streamvol", "prometheus"):
        assert ("token", folder) in {(v["source"], v["target"]) for v in services[name]["volumes"]}

    [script] = services["token"]["command"]
    command = [*services["token"]["entrypoint"], script.replace(folder, str(tmp_path))]
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    tokens = []
    for _ in range(2):
        subprocess.run(command, check=True, env=os.environ | {"PATH": path})
        tokens.append((tmp_path / Path(file).name).read_text())
    assert tokens[0] == tokens[1]
    assert len(tokens[0]) > 40
