"""Settings from a TOML file, then STREAMVOL_* variables, then flags."""

import json
import os
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, get_args, get_origin

from streamvol.errors import InputError
from streamvol.service.settings import ServiceSettings

PREFIX = "STREAMVOL_"


def load_settings(
    config: Path | None, assignments: Sequence[str], flags: Mapping[str, Any]
) -> ServiceSettings:
    values = _from_file(config) if config else {}
    for variable, text in os.environ.items():
        name = variable.removeprefix(PREFIX).lower()
        if variable.startswith(PREFIX) and not _foreign(name, text):
            values[name] = _from_text(name, text)
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        if not equals:
            raise InputError("--set takes NAME=VALUE, such as --set grace_seconds=60")
        name = name.strip().replace("-", "_")
        values[name] = _from_text(name, text)
    return ServiceSettings(**{**values, **flags})


def _from_file(path: Path) -> dict[str, Any]:
    try:
        table = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"--config {path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"--config {path} is not valid TOML: {error}") from None
    return {name.replace("-", "_"): value for name, value in table.items()}


def _foreign(name: str, text: str) -> bool:
    """Variables with our prefix that are no settings: the test suite's, and the addresses
    that Kubernetes puts into every pod for a Service whose name starts with streamvol."""
    words = name.split("_")
    return (
        name == "data"
        or words[0] == "test"
        or text.startswith("tcp://")
        or "_service_host" in f"_{name}"
        or "_service_port" in f"_{name}"
        or ("port" in words and "tcp" in words)
    )


def _from_text(name: str, text: str) -> Any:
    """Tables and lists are written as JSON. Anything else is left for pydantic to convert."""
    field = ServiceSettings.fields().get(name)
    if field is None or not text.lstrip().startswith(("{", "[")) or _is_text(field.annotation):
        return text
    try:
        return json.loads(text)
    except ValueError:
        return text


def _is_text(annotation: Any) -> bool:
    """Whether a setting holds one string, such as a password that starts with a bracket."""
    options = (
        (annotation,) if get_origin(annotation) in (None, tuple, dict) else get_args(annotation)
    )
    return any(getattr(option, "__name__", "") in ("str", "SecretStr") for option in options)
