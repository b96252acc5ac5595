"""Options as QuantLib builds them, for the tests and the benchmark."""

import QuantLib as ql

TODAY = ql.Date(2, 1, 2024)
DAY_COUNT = ql.Actual365Fixed()


def option(contract, spot, volatility, engine=ql.AnalyticEuropeanEngine):
    """`contract` is one option's entries in a `Contracts`. The next two are `SimpleQuote`s."""
    sign, strike, years, rate, carry, american, _ = contract
    ql.Settings.instance().evaluationDate = TODAY
    curves = [ql.FlatForward(TODAY, float(level), DAY_COUNT) for level in (rate - carry, rate)]
    flat = ql.BlackConstantVol(TODAY, ql.NullCalendar(), ql.QuoteHandle(volatility), DAY_COUNT)
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(spot),
        *map(ql.YieldTermStructureHandle, curves),
        ql.BlackVolTermStructureHandle(flat),
    )
    expiry = TODAY + round(years * 365)
    exercise = ql.AmericanExercise(TODAY, expiry) if american else ql.EuropeanExercise(expiry)
    made = ql.VanillaOption(ql.PlainVanillaPayoff(int(sign), float(strike)), exercise)
    made.setPricingEngine(engine(process))
    return made
