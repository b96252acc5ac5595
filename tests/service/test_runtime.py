import socket

import pytest

from streamvol.errors import ServiceError
from streamvol.service.monitoring.settings import OpsSettings
from streamvol.service.runtime import supervise
from streamvol.service.settings import ServiceSettings


@pytest.fixture(autouse=True)
def process_left_alone(monkeypatch):
    monkeypatch.setattr("streamvol.service.runtime.set_up_logs", lambda _: None)


def test_a_taken_port_is_an_error_only_if_it_was_asked_for():
    with socket.create_server(("127.0.0.1", 0)) as first_worker:
        taken = first_worker.getsockname()[1]

        class DefaultIsTaken(OpsSettings):
            port: int = taken

        urls, settings = [], ServiceSettings()
        settings.ops = DefaultIsTaken()
        supervise(settings, lambda runtime: urls.append(runtime.url))
        assert int(urls[0].rpartition(":")[2]) not in (0, taken)
        with pytest.raises(ServiceError, match="--port"):
            supervise(ServiceSettings(port=taken), urls.append)
