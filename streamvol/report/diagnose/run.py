"""What kind of series is this?"""

import bisect
import datetime as dt
import html
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from streamvol.arrays import Floats
from streamvol.engine.settings import EngineSettings
from streamvol.engine.validation import validate
from streamvol.errors import InputError
from streamvol.market.calendars import Calendars
from streamvol.models.bank import Window
from streamvol.models.fit import Fit
from streamvol.report import charts
from streamvol.report.as_json import simple, strict_json
from streamvol.report.backtest.periods import FEWEST_EACH_SIDE
from streamvol.report.blocks import Block, Displayed, Headline
from streamvol.report.diagnose.verdict import judge
from streamvol.report.extra import HOW_TO_INSTALL, has_stats_extra
from streamvol.report.fit import returns_alone
from streamvol.report.inputs import as_date, as_messages, take_read_options
from streamvol.report.labelled import as_series, holds_returns
from streamvol.report.page import whole_page
from streamvol.report.series import only_series
from streamvol.report.tables import NOT_TESTED, Table, figure, p_figure
from streamvol.sources.files.frames import symbol_of
from streamvol.stats import garch_or_sv
from streamvol.stats.specification import ar_order

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from streamvol.report.diagnose.findings import Finding
    from streamvol.report.diagnose.pictures import Pictures

FEWEST_RETURNS = 100


@dataclass(frozen=True, repr=False)
class Diagnosis(Displayed):
    """The result of `diagnose`. Printing it, or a notebook, shows the command's report."""

    _symbol: str
    _summary: dict[str, Any]
    _ar_order: int
    _tests: dict[str, "Finding"]
    _model: dict[str, Any]
    _decision: garch_or_sv.Decision
    _pictures: "Pictures"

    def to_dict(self) -> dict[str, Any]:
        """Everything, as `--json` prints it."""
        decision = self._decision
        rule = {
            "choice": "SV" if decision.prefers_sv else "GARCH",
            "reading": _rule_reading(decision),
            "criterion": decision.criterion,
        }
        verdict = self._verdict()
        found: dict[str, Any] = simple(
            {
                "schema": 1,
                "symbol": self._symbol,
                "verdict": {"rating": verdict.rating, "headline": verdict.sentence},
                "summary": self._summary,
                "ar_order": self._ar_order,
                "tests": self._tests,
                "model": self._model,
                "garch_or_sv": rule | simple(decision),
                "correlograms": self._pictures.correlograms,
            }
        )
        return found

    def to_json(self) -> str:
        return strict_json(self.to_dict())

    def plot(self) -> "Figure":
        """A plotly figure: the QQ plots, and the ACF and PACF of the returns and the residuals."""
        return self._pictures.figure()

    def to_html(self) -> str:
        """One page with the tables and the figure, which needs no other file and no network."""
        tables = "".join(block.to_html() for block in self._blocks())
        chart = charts.embedded(self.plot(), "chart")
        card = f'<div class="card long">{chart}<p class="note">{self._pictures.note}</p></div>'
        body = f"<h2>{html.escape(self._symbol)}</h2>{tables}{card}"
        return whole_page("diagnosis", self._symbol, self._model["name"], body, "")

    def _verdict(self) -> Headline:
        model, rule = self._model, _rule_reading(self._decision)
        return judge(model["name"], model["converged"], self._tests, model["tests"], rule)

    def _blocks(self) -> Iterator[Block]:
        summary, model = self._summary, self._model
        dates = f", {summary['first']} to {summary['last']}" if summary["first"] else ""
        headings = {
            "mean": "Mean",
            "median": "Median",
            "standard_deviation": "Std. dev.",
            "minimum": "Minimum",
            "maximum": "Maximum",
            "skewness": "Skewness",
            "kurtosis": "Kurtosis",
        }
        described = Table(
            f"{self._symbol}: {summary['returns']:,} returns{dates}",
            [*headings.values(), "Zeros"],
            [[*(figure(summary[key], ".3g") for key in headings), f"{summary['zeros']:.1%}"]],
        )
        stalled = "" if model["converged"] else ", which did not converge"
        yield self._verdict()
        yield described
        yield _findings("The returns, against independent normal ones", self._tests)
        yield _findings(f"Residuals of {model['name']}{stalled}", model["tests"])
        yield _rule_table(self._decision)


def diagnose(
    data: Any,
    model: str = "GARCH(1,1)",
    *,
    symbol: str | None = None,
    break_date: dt.date | str | None = None,
    **settings: Any,
) -> Diagnosis:
    """Test a series, the residuals of `model`, and GARCH against stochastic volatility.

    A Series or array holds returns, as for `fit`. Files, frames and messages hold prices, as for
    `backtest`, but for a frame whose one column is often negative. The Chow test's break is at
    `break_date`, or else in the middle.
    """
    options = take_read_options(settings, symbol)
    market, date = validate(EngineSettings, settings), as_date(break_date, "break_date")
    if holds_returns(data):
        series = as_series(data, "returns")
        rows = np.flatnonzero(~np.isnan(series.values))  # the first of prices.diff() is NaN
        dates = None
        if series.times is not None:
            rows = rows[np.argsort(series.times[rows], kind="stable")]
            dates = series.times[rows].astype("datetime64[D]").tolist()
        name, window = symbol or symbol_of(series.name), returns_alone(series.values[rows])
        return examine(name, window, dates, model, date)
    name, daily = only_series(
        as_messages(data, options.under(market), Calendars(market)), market, symbol
    )
    for note in daily.notes:
        warnings.warn(note, stacklevel=2)
    return examine(name, daily.window, daily.dates, model, date)


def examine(
    symbol: str,
    window: Window,
    dates: list[dt.date] | None,
    model: str,
    break_date: dt.date | None,
) -> Diagnosis:
    if not has_stats_extra():
        raise InputError(f"diagnose {HOW_TO_INSTALL}")
    from streamvol.report.diagnose import findings
    from streamvol.report.diagnose.pictures import Pictures

    returns = window.returns
    _check(returns)
    split = _split(len(returns), dates, break_date)
    where = str(dates[split]) if dates else f"return {split + 1:,}"
    order = ar_order(returns)
    fitted = Fit(window, model)
    model_part = {
        "name": fitted.model,
        "converged": fitted.converged,
        "params": dict(fitted.params),
        "tests": findings.of_fit(fitted),
    }
    tests = findings.of_returns(returns, order, split, where)
    decision = garch_or_sv.decide(returns)
    summary, pictures = _describe(returns, dates), Pictures(returns, fitted)
    return Diagnosis(symbol, summary, order, tests, model_part, decision, pictures)


def _check(returns: Floats) -> None:
    if len(returns) < FEWEST_RETURNS:
        raise InputError(f"the tests need {FEWEST_RETURNS} returns, and there are {len(returns)}")
    if not np.isfinite(returns).all():
        raise InputError("the returns must be finite: was there a price of zero?")
    if (moves := np.count_nonzero(returns != np.median(returns))) < FEWEST_RETURNS // 5:
        raise InputError(f"the series hardly moves: all but {moves} of its returns are equal")
    if returns.min() > 0:
        raise InputError("these look like prices: give returns, such as np.log(prices).diff()")


def _split(days: int, dates: list[dt.date] | None, break_date: dt.date | None) -> int:
    if break_date is None:
        return days // 2
    if dates is None:
        raise InputError("a break date needs a series with dates, and these returns have none")
    split = bisect.bisect_left(dates, break_date)
    if min(split, days - split) < FEWEST_EACH_SIDE:
        first, last = dates[FEWEST_EACH_SIDE], dates[-FEWEST_EACH_SIDE]
        raise InputError(f"the break date must lie between {first} and {last}")
    return split


def _describe(returns: Floats, dates: list[dt.date] | None) -> dict[str, Any]:
    z = (returns - returns.mean()) / returns.std()
    return {
        "returns": len(returns),
        "first": dates[0] if dates else None,
        "last": dates[-1] if dates else None,
        "mean": returns.mean(),
        "median": np.median(returns),
        "standard_deviation": returns.std(ddof=1),
        "minimum": returns.min(),
        "maximum": returns.max(),
        "skewness": np.mean(z**3),
        "kurtosis": np.mean(z**4),
        "zeros": np.mean(returns == 0),
    }


def _findings(title: str, tests: dict[str, "Finding"]) -> Table:
    results = {True: "passed", False: "FAILED", None: NOT_TESTED}
    rows = [
        [
            each.test,
            figure(each.statistic, ",.2f"),
            p_figure(each.p_value, tested=True),
            results[each.passed],
            each.reading,
        ]
        for each in tests.values()
    ]
    tones = ["bad" * (each.passed is False) for each in tests.values()]
    header = ["Test", "Statistic", "p", "At 5%", "Reading"]
    return Table(title, header, rows, prose=(3,), wrapped=4, tones=tones)


def _rule_table(decision: garch_or_sv.Decision) -> Table:
    def row(
        name: str, model: garch_or_sv.GarchParameters | garch_or_sv.SvParameters, distance: float
    ) -> list[str]:
        estimates = ", ".join(f"{key} {value:.3g}" for key, value in model._asdict().items())
        return [name, estimates, figure(model.moments()[1], ".3g"), figure(distance)]

    rows = [
        row("GARCH", decision.garch, decision.garch_distance),
        row("SV", decision.sv, decision.sv_distance),
    ]
    header = ["Model", "Closed-form estimates", "Kurtosis", "Distance"]
    return Table("GARCH or stochastic volatility (Preminger-Hafner)", header, rows, prose=(1,))


def _rule_reading(decision: garch_or_sv.Decision) -> str:
    gain, penalty = figure(decision.gain, ",.1f"), figure(decision.penalty, ",.1f")
    if math.isnan(decision.gain):
        return "Keep to GARCH: the estimates imply an infinite moment, so the rule cannot tell."
    if decision.prefers_sv:
        return (
            "Choose stochastic volatility (SV). It fits better than GARCH by more than chance "
            f"would explain: a gain of {gain}, where {penalty} is needed."
        )
    if decision.gain > 0:
        return (
            "Keep to GARCH. Stochastic volatility (SV) gains no more than chance would explain: "
            f"{gain}, where {penalty} is needed."
        )
    return "Keep to GARCH. It fits at least as well as stochastic volatility (SV)."
