"""The settings that made a state folder's figures, so that no later run drops one unnoticed."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from streamvol.engine.state.format import seal, unseal
from streamvol.engine.validation import validate
from streamvol.portfolio.settings import PortfolioSettings
from streamvol.report.inputs import names_sides

KEY = b"service/settings"


def given(settings: PortfolioSettings) -> dict[str, Any]:
    """Those that the user has set, in JSON's types."""
    return settings.model_dump(mode="json", exclude_unset=True, by_alias=True)


def stored(records: Mapping[bytes, bytes]) -> PortfolioSettings | None:
    if KEY not in records:
        return None
    return validate(PortfolioSettings, json.loads(unseal(KEY, records[KEY])))


def settings_among(keywords: Mapping[str, Any]) -> PortfolioSettings:
    """Of a Python call's keywords, among which `positions` may be the books."""
    names = [name for name in PortfolioSettings.model_fields if name in keywords]
    if not names_sides(keywords.get("positions")):
        names = [name for name in names if name != "positions"]
    return validate(PortfolioSettings, {name: keywords[name] for name in names})


def with_settings(keywords: Mapping[str, Any], settings: PortfolioSettings) -> dict[str, Any]:
    """So that a call's input is read with the settings that its state folder holds."""
    return {name: v for name, v in given(settings).items() if name != "positions"} | dict(keywords)


def overlaid(old: PortfolioSettings | None, new: PortfolioSettings) -> PortfolioSettings:
    return validate(PortfolioSettings, given(old) | given(new)) if old else new


def lost(old: PortfolioSettings, new: PortfolioSettings) -> list[str]:
    """Each setting of `old` that `new` leaves out or changes.

    >>> lost(PortfolioSettings(risk_days=[1, 10], window=600), PortfolioSettings(window=700))
    ['window goes from 600 to 700', 'risk_days = [1, 10] is left out']
    """
    asked, now = flattened(given(new)), flattened(new.model_dump(mode="json", by_alias=True))
    return [
        f"{name} goes from {value} to {asked[name]}"
        if name in asked
        else f"{name} = {value} is left out"
        for name, value in flattened(given(old)).items()
        if now.get(name) != value
    ]


def added(old: PortfolioSettings, new: PortfolioSettings) -> list[str]:
    asked, before = flattened(given(old)), flattened(old.model_dump(mode="json", by_alias=True))
    return [
        f"{name} = {value}"
        for name, value in flattened(given(new)).items()
        if name not in asked and before.get(name) != value
    ]


def remember(
    records: Mapping[bytes, bytes], settings: PortfolioSettings
) -> tuple[dict[bytes, bytes | None], list[str]]:
    """The record to store with a run's changes, and a warning for each stored setting it loses."""
    old, record = stored(records), seal(json.dumps(given(settings)).encode())
    warnings = [
        f"The stored figures were made with other settings: {change}."
        for change in (lost(old, settings) if old else ())
    ]
    return ({} if records.get(KEY) == record else {KEY: record}), warnings


def flattened(values: Mapping[str, Any]) -> dict[str, str]:
    """Each value as text, under its dotted name."""
    return dict(_leaves("", values))


def _leaves(prefix: str, values: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for name, value in values.items():
        if isinstance(value, Mapping):
            yield from _leaves(f"{prefix}{name}.", value)
        else:
            yield f"{prefix}{name}", json.dumps(value, ensure_ascii=False)
