"""A forecast's warnings in words."""

from collections.abc import Sequence

from streamvol.engine.events import DataAlert, DataWarning


def is_about_data(alert: DataAlert) -> bool:
    """A few kinds tell of the market, and doubt nothing."""
    return alert.kind not in ("surge", "breach_confirmed", "breach_cleared")


def in_brief(warning: DataWarning) -> str:
    return f"{warning.kind} {warning.date}"


def explain(warning: DataWarning, alerts: Sequence[DataAlert]) -> str:
    """The text of the symbol's alert that raised the doubt."""
    since = [a for a in alerts if a.kind == warning.kind and a.as_of >= warning.date]
    about = (a for a in since if a.as_of == warning.date or str(warning.date) in a.detail)
    alert = next(about, None)
    if alert:
        return alert.detail
    return (
        f"The price of {warning.date} is in doubt ({warning.kind}). {warning.detail or ''}".strip()
    )
