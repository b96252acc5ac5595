"""The day's close against the VaR that was published for it."""

from collections.abc import Iterator

from streamvol.engine.events import Event, Position, Returns, loss_fraction
from streamvol.engine.symbol_state import SymbolState


def closing_breaches(state: SymbolState, day_return: float) -> Iterator[Event]:
    """A breach that is new, or the close's verdict on one that the day has already had."""
    history, published = state.history, state.published
    date, previous = history.date(-1), history.date(-2)
    for limit in published.limits:
        if limit.as_of != previous:
            continue
        for position, var in limit.var.items():
            loss = -day_return if position == "long" else day_return
            if not (loss > var or published.has_breach(date, position)):
                continue
            price = history.close(-1)
            yield from published.breach(date, limit, position, day_return, price, None)
            verdict, side = ("stands", "beyond") if loss > var else ("is cleared", "within")
            lost, at_risk = (_shown(amount, position, limit.returns) for amount in (loss, var))
            result = f"a {'loss' if loss > 0 else 'gain'} of {lost.lstrip('-')}"
            detail = (
                f"The {position} position's breach {verdict}: the close of {price:g} is {result}, "
                f"{side} the {100 * limit.level:g}% VaR of {at_risk}."
            )
            yield from published.verdict(date, position, loss > var, detail)


def _shown(loss: float, position: Position, returns: Returns) -> str:
    return f"{loss:.4g}" if returns == "absolute" else f"{loss_fraction(loss, position):.2%}"
