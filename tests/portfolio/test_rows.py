"""A risk factor's rows in the member table."""

from dataclasses import replace

import numpy as np
import pytest

from streamvol.market.messages import Announcement, Close, Drop
from streamvol.market.times import to_date, to_day
from streamvol.portfolio.factors.blocks import Block, expired_blocks
from streamvol.portfolio.factors.exporter import ExportingEngine
from streamvol.portfolio.factors.rows import model_name, rows_of, warning_of
from streamvol.portfolio.settings import PortfolioSettings
from streamvol.portfolio.state.keys import BLOCK_DAYS
from tests.engine.inputs import QUICK, closes, engine, garch_returns, of, save

CHEAP = {"bank": "EWMA", "window": 100, "horizons": ()}


def story():
    """With an announcement far ahead, a wrong close, a jump, and a close that is not positive."""
    returns = garch_returns(130)
    returns[70] = -0.9
    days = closes(returns)
    days[40], days[125] = replace(days[40], close=days[40].close * 10), replace(days[125], close=0)
    return [*days[:30], Announcement("X", days[110].date, "after_close"), *days[30:]]


def test_a_row_holds_the_figures_of_its_days_forecast_whatever_the_horizons():
    machine, other = engine(**QUICK), engine(horizons=60, risk_days=3, risk_paths=1000, **QUICK)
    forecasts = {f.as_of: f for f in of("forecast", machine.process(story()))}
    other.process(story())
    rows = rows_of(machine.history("X"))
    assert rows.tobytes() == rows_of(other.history("X")).tobytes()
    earnings, gravest = to_day(closes(np.zeros(111))[-1].date), []
    for row in rows[20:]:
        forecast = forecasts[to_date(int(row["days"]))]
        ten, month = (horizon.average_variance for horizon in forecast.horizons[2:])
        assert (row["variances"], row["long_variances"]) == pytest.approx((forecast.variance, ten))
        assert model_name(row["models"], "X", machine.settings) == forecast.model
        if rows["days"][29] <= row["days"] < earnings:
            assert row["days"] + row["announced_in"] == earnings
            ahead = np.busday_count(forecast.as_of, to_date(earnings))
            added = row["announced_variances"] / 22 if ahead <= 22 else 0
            assert row["term_variances"] + added == pytest.approx(month, rel=0.1)
        else:
            assert row["announced_in"] == row["announced_variances"] == 0
        warning = warning_of(row)
        assert (warning is None) == (not forecast.warnings)
        if warning and (not gravest or gravest[-1] != warning.kind):
            assert warning.detail and warning.date in [each.date for each in forecast.warnings]
            gravest.append(warning.kind)
    assert gravest == ["split", "reversal", "split", "not_positive"]


def test_later_days_change_no_row_and_late_days_give_the_same_rows():
    days = [m for m in story() if isinstance(m, Close) and m.close]
    early, whole, shuffled = engine(**QUICK), engine(**QUICK), engine(**QUICK)
    early.process(days[:41])
    whole.process(days)
    shuffled.process([days[i] for i in np.random.default_rng(0).permutation(len(days))])
    shuffled.process(shuffled.finish())
    rows = rows_of(whole.history("X"))
    assert rows[:41].tobytes() == rows_of(early.history("X")).tobytes()
    assert rows.tobytes() == rows_of(shuffled.history("X")).tobytes()


def test_old_blocks_go_but_for_stress_periods_and_the_wildest_stretch():
    period = {"from": to_date(50 * BLOCK_DAYS), "to": to_date(50 * BLOCK_DAYS + 5)}
    settings = PortfolioSettings(retention_years=3, crises=False, scenarios={"old": period})
    blocks = {n: Block(n * BLOCK_DAYS, 0, 0, 9.0 if 20 <= n < 24 else 1.0) for n in range(100)}
    kept = blocks.keys() - expired_blocks(blocks, 95 * BLOCK_DAYS, settings)
    assert kept == {*range(20, 24), *range(47, 53), *range(90, 100)}
    assert max(expired_blocks(blocks, 80 * BLOCK_DAYS, settings)) == 79


def test_the_table_is_trimmed_as_days_come_and_a_dropped_symbol_can_be_forgotten():
    machine = ExportingEngine(PortfolioSettings(retention_years=3, crises=False, **CHEAP))
    machine.hold(["X"])
    table, stored, sizes = {}, {}, []

    def commit():
        table.update((record.key, record.value) for record in machine.take_factor_records())
        save(machine, stored)
        return sum(value is not None for value in table.values())

    days = closes(garch_returns(1800))
    for start in range(0, len(days), 200):
        machine.process(days[start : start + 200])
        sizes.append(commit())
    assert sizes[-1] <= 15 < len(table)
    machine.process([Drop("X")])
    assert machine.dropped == {"X"} and commit() > 0
    machine.forget("X")
    assert commit() == 0 and not stored and not machine.dropped
