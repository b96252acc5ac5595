"""A VaR against the profits that followed, beside two usual methods."""

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.studies.books.runs import LEAD_IN, LEVEL
from streamvol.stats.var_tests import kupiec

NORMAL_QUANTILE = stats.norm.ppf(LEVEL)


def riskmetrics_volatility(changes):
    return np.sqrt((changes**2).ewm(alpha=0.06).mean())


def score(pnl, forecasts, base, days=1, **labels):
    """A row for each method's VaR, with its quantile loss relative to that of `base`.

    Kupiec's test takes only periods that do not overlap.
    """
    assert not any(series.isna().any() for series in (pnl, *forecasts.values())), labels
    breaches = {method: -pnl > var for method, var in forecasts.items()}
    losses = {m: ((1 - LEVEL - breaches[m]) * (pnl + var)).mean() for m, var in forecasts.items()}
    return [
        {
            "method": method,
            "rate": breached.mean(),
            "passes": kupiec(breached[::days], LEVEL).p_value >= 0.05,
            "loss": losses[method] / losses[base],
            "days": len(pnl),
            **labels,
        }
        for method, breached in breaches.items()
    ]


def score_linear(ours, profit, days=1, **labels):
    """`profit(days)` is what the book made up to each date, worked out without the engine.

    For several days, the other two methods scale their VaR by the square root of time.
    """
    daily, dates = profit(1), ours.index[days:]
    np.testing.assert_allclose(ours["pnl"][dates], daily[dates], rtol=1e-6, atol=1e-6)
    historical = -daily.rolling(LEAD_IN, min_periods=250).quantile(1 - LEVEL)
    forecasts = {
        "streamvol": ours[f"var {days}"],
        "RiskMetrics": NORMAL_QUANTILE * riskmetrics_volatility(daily) * days**0.5,
        "Historical simulation": historical * days**0.5,
    }
    forecasts = {method: var.shift(days)[dates] for method, var in forecasts.items()}
    pnl = profit(days)[dates]
    rows = score(pnl, forecasts, "RiskMetrics", days, **labels)
    beyond = (-pnl / ours[f"es {days}"].shift(days)[dates])[-pnl > forecasts["streamvol"]]
    rows[0] |= {"breaches": len(beyond), "beyond": beyond.sum()}
    return rows


def show(rows, *labels):
    """The table of all books, and of those with each value of some labels."""
    rows = pd.DataFrame(rows)
    print(
        f"\n{rows['days'].min()} to {rows['days'].max()} days, median {rows['days'].median():.0f}"
    )
    print("| Books | Method | Breached | Pass Kupiec | Quantile loss | Loss beyond VaR / ES |")
    print("|---" * 6 + "|")
    for title, some in [("All", rows), *(pair for by in labels for pair in rows.groupby(by))]:
        for method, own in some.groupby("method", sort=False):
            breaches = own["breaches"].sum() if "breaches" in own else 0
            beyond = f"{own['beyond'].sum() / breaches:.2f}" if breaches else ""
            print(
                f"| {title} | {method} | {own['rate'].mean():.2%} | {own['passes'].sum()} of "
                f"{len(own)} | {own['loss'].median():.3f} | {beyond} |"
            )
