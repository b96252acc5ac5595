"""Refuse bad settings by name."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from streamvol.errors import InputError

Settings = TypeVar("Settings", bound=BaseModel)


def validate(model: type[Settings], values: Mapping[str, Any]) -> Settings:
    """The settings, or an InputError that leaves out the values given: they may be secrets."""
    try:
        return model.model_validate(values)
    except ValidationError as failure:
        problems = []
        errors = failure.errors()
        for error in errors:
            # A list whose items were all refused is also reported as too short.
            if error["type"] == "too_short" and len(errors) > 1:
                continue
            name = ".".join(str(part) for part in error["loc"] if not isinstance(part, int))
            if error["type"] == "extra_forbidden":
                problems.append(unknown_setting(name, model.model_fields))
            else:
                cause = error["msg"].removeprefix("Value error, ")
                problems.append(f"setting {name}: {cause}" if name else f"setting {cause}")
        raise InputError("; ".join(problems) or "a list in the settings is empty") from None


def unknown_setting(name: str, known: Iterable[str]) -> str:
    near = difflib.get_close_matches(name, known, n=1)
    return f"unknown setting {name}" + (f" (did you mean {near[0]}?)" if near else "")
