"""Alerts in plain words, for the webhooks and the status page.

Losses and VaR are shares of the position's value here, where the events give log returns.
Those of a symbol with absolute changes stay in its own units.
"""

from typing import Any

from streamvol.engine.events import Breach, DataAlert, Switch, loss_fraction
from streamvol.portfolio.events import PortfolioAlert

Alert = Switch | Breach | DataAlert | PortfolioAlert

_REASONS: dict[str, str] = {
    "cgr": "the CGR test rejected {old}",
    "lowest": "{new} has the lowest SPEC",
    "periodic": "{new} had the lowest SPEC at the scheduled review",
    "failed": "{old} gave no forecast",
    "implausible": "the forecast of {old} was implausibly far from the others",
    "not_trading": "its price has all but stopped moving",
    "recovered": "the bank gives usable forecasts again",
    "revision": "the day's prices were revised",
    "rebuild": "the symbol was recomputed from its history",
}


def with_text(alert: Alert) -> dict[str, Any]:
    """The event as it is published, and its sentence as `text`."""
    return alert.model_dump(mode="json") | {"text": describe(alert)}


def describe(alert: Alert) -> str:
    if isinstance(alert, Switch):
        change = f"switched from {alert.from_model} to {alert.to_model} on {alert.as_of}"
        return f"{alert.symbol} {change} because {_why(alert)}.{_effect(alert)}"
    if isinstance(alert, Breach):
        return _breach(alert)
    if isinstance(alert, PortfolioAlert):
        return f"Portfolio {alert.portfolio} on {alert.as_of}: {alert.detail}"
    subject = "The service" if alert.symbol == "*" else alert.symbol
    return f"{subject} on {alert.as_of}: {alert.detail}"


def _breach(breach: Breach) -> str:
    position = breach.position
    loss, var = (
        f"{size:.4g}" if breach.returns == "absolute" else f"{loss_fraction(size, position):.2%}"
        for size in (-breach.log_return if position == "long" else breach.log_return, breach.var)
    )
    move = "a loss" if breach.returns == "log" else "a fall" if position == "long" else "a rise"
    when = f"at {breach.ts:%H:%M:%S} UTC" if breach.ts else "at the close"
    return (
        f"{breach.symbol} breached its {breach.level * 100:g}% VaR for a {position} position on "
        f"{breach.as_of} {when}: {move} of {loss} against a VaR of {var} from {breach.model}."
        + (" This is provisional until the close." if breach.provisional else "")
    )


def _why(switch: Switch) -> str:
    wording = _REASONS.get(switch.reason, "of the reason {reason!r}")
    reason = wording.format(old=switch.from_model, new=switch.to_model, reason=switch.reason)
    if switch.spec_from is None or switch.spec_to is None:
        return reason
    evidence = [f"SPEC {switch.spec_from:.1f} against {switch.spec_to:.1f}"]
    # The CGR p-value overstates the evidence, so it is never given alone.
    if switch.dm_p_value is not None:
        for test, p in (("CGR", switch.p_value), ("Diebold-Mariano", switch.dm_p_value)):
            if p is not None:
                evidence.append(f"{test} p < 0.001" if p < 0.001 else f"{test} p = {p:.2g}")
    return f"{reason} ({', '.join(evidence)})"


def _effect(switch: Switch) -> str:
    before, after, form = switch.var_fraction_from, switch.var_fraction_to, ".2%"
    if after is None:
        before, after, form = switch.var_from, switch.var_to, ".4g"
    if switch.level is None or after is None:
        return ""
    change = "is now" if before is None else f"goes from {before:{form}} to"
    return f" The one-day {switch.level * 100:g}% VaR {change} {after:{form}}."
