"""Why a book's VaR moved since its previous day."""

from streamvol.portfolio.events import Driver, Explain, ModelSwitch
from streamvol.portfolio.factors.factor import MODEL
from streamvol.portfolio.factors.rows import model_name
from streamvol.portfolio.figures.sheet import Sheet
from streamvol.portfolio.valuation.valuation import Valuation
from streamvol.risk.explain import Step, causes, step_of
from streamvol.risk.measures import Measured, measure

_MOST_SWITCHES = 10


def explain(before: Valuation, previous_var: float, today: Sheet, level: float) -> Explain:
    """`before` has the previous day's positions at that day's close."""
    now, then = today.valuation, before.market

    def step(valuation: Valuation, measured: Measured) -> Step:
        return step_of(measured, level, valuation.lines.labels, valuation.lines.places)

    previous = traded = step(before, measure(before.outcomes()))
    if now.lines is not before.lines:
        bought = Valuation(now.lines, then, priced=now.day)
        traded = step(bought, measure(bought.outcomes()))
    old_forecasts = now.outcomes(then, then)
    repriced, refitted = (
        step(now, measure(each)) for each in (old_forecasts, now.outcomes(dates=then))
    )
    found = causes([previous, traded, repriced, refitted, step(now, today.measured)])
    changes = {name: cause.change for name, cause in found.items()}
    # They differ only while a correction of earlier prices has not reached the previous day.
    changes["prices"] += previous.var - previous_var
    return Explain(
        previous=previous_var,
        var=today.measured.tail(level).var,
        drivers=tuple(
            Driver(cause=name, symbol=symbol, change=change)
            for name, cause in found.items()
            for symbol, change in cause.drivers
        ),
        switches=_switches(before, now),
        **changes,
    )


def _switches(before: Valuation, now: Valuation) -> tuple[ModelSwitch, ...]:
    old, new = before.market.states(now.numbers)[MODEL], now.factor_states[MODEL]
    switched = ((old != new) & (old > 0) & (new > 0)).nonzero()[0][:_MOST_SWITCHES]
    return tuple(
        ModelSwitch(
            symbol=(symbol := now.symbols[i]),
            previous=model_name(int(old[i]), symbol, now.market.settings),
            model=model_name(int(new[i]), symbol, now.market.settings),
        )
        for i in switched.tolist()
    )
