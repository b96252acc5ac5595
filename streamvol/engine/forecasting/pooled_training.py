"""Histories to the pooled model's weights. Each day is seen just as the engine would see it."""

import datetime as dt
import zlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import stats

from streamvol.arrays import Floats, Ints
from streamvol.engine.forecasting.forecaster import FIRST_FORECAST
from streamvol.engine.history.days import History
from streamvol.engine.history.doubts import Doubt
from streamvol.engine.history.outliers import FOLLOWING_DAYS, bound_outliers
from streamvol.errors import InputError
from streamvol.market.times import to_date, to_day
from streamvol.models.moves import DAY, DOUBT, DOWN, REALIZED, RETURN, SCALE, UP, WHOLE
from streamvol.models.pooled import steady_series
from streamvol.models.pooled.inputs import COUNT, LOOKBACK, VERSION, pooled_inputs
from streamvol.models.pooled.network import Singles, train_network
from streamvol.models.pooled.weights import STRETCH_ENDS, Weights, WeightsFile

FEWEST_DAYS = 5000  # in all
CLOSES_ALONE = 0.3  # the share of days that is shown a second time, without ranges
STEADY_DAYS = 0.2  # simulated days of constant volatility for each real day
LARGEST_TARGET = 100.0  # times the squared scale
_STEADY_SHARE = 0.3  # of each simulated series' days, since neighbouring days are much alike
_UNSEEN = 1e-4  # the share of each input's values, at either end, that is cut off


def train_pooled(
    histories: Mapping[str, History],
    until: dt.date | None = None,
    share: Callable[[str], float] = lambda symbol: 1.0,
    seed: int = 0,
    progress: Callable[[float], None] = lambda done: None,
) -> WeightsFile:
    """Nothing after `until` is read. Of each symbol's days, a random `share` is used."""
    parts, cutoff, series = [], 0, 0
    for number, (symbol, history) in enumerate(sorted(histories.items())):
        moves = history.moves()
        moves = moves[:, moves[DAY] <= (to_day(until) if until else np.inf)].copy()
        if moves.shape[1] <= FIRST_FORECAST or not share(symbol):
            continue
        cutoff, series = max(cutoff, int(moves[DAY, -1])), series + 1
        random = np.random.default_rng((seed, zlib.crc32(symbol.encode())))
        parts.append(_some_examples(moves, share(symbol), random, history.absolute))
        moves[[UP, DOWN, REALIZED]] = np.nan
        parts.append(_some_examples(moves, share(symbol) * CLOSES_ALONE, random, history.absolute))
        progress(0.5 * (number + 1) / len(histories))
    days = sum(len(part[0]) for part in parts[::2])
    if days < FEWEST_DAYS:
        raise InputError(f"training needs at least {FEWEST_DAYS:,} days in all, and has {days:,}")
    if all(np.isnan(targets[:, -1]).all() for _, targets in parts):
        raise InputError(
            f"training needs a series of over {FIRST_FORECAST + STRETCH_ENDS[-1]} days"
        )
    real = sum(len(part[0]) for part in parts)
    parts += _steady_examples(STEADY_DAYS * days, np.random.default_rng(seed))
    x, y = (np.concatenate(column) for column in zip(*parts, strict=True))
    lowest, highest = np.quantile(x[:: len(x) // 200_000 + 1], (_UNSEEN, 1 - _UNSEEN), axis=0)
    x = np.clip(x, lowest, highest, out=x)
    network = train_network(x, y, seed, lambda done: progress(0.5 + done / 2))
    arrays = {"lowest": lowest, "highest": highest, **network._asdict()}
    lists = {name: _rounded(array) for name, array in arrays.items()}
    untailed = Weights(WeightsFile(VERSION, to_date(cutoff), series, days, 100.0, **lists))
    sample = slice(None, real, real // 100_000 + 1)
    tomorrows = np.array([untailed.log_ratios(row)[0] for row in x[sample].astype(float)])
    errors = np.sqrt(y[sample, 0] * np.exp(-tomorrows))
    return WeightsFile(VERSION, to_date(cutoff), series, days, _degrees(errors), **lists)


def examples(moves: Floats, targets: Ints, absolute: bool = False) -> tuple[Floats, Floats]:
    """The inputs at the close before each of these columns, and what the days from it brought."""
    bounded = bound_outliers(moves, absolute)
    inputs, scales = np.empty((len(targets), COUNT)), bounded[SCALE, targets - 1]
    # An outlier is cut back in hindsight, so the days after one are worked out from their own past.
    revised = np.flatnonzero((bounded[DOUBT] > 0) | (bounded[WHOLE] > 4 * bounded[SCALE]))
    following = set((revised[:, None] + 1 + np.arange(FOLLOWING_DAYS)).ravel().tolist())
    for row, t in enumerate(targets.tolist()):
        if t in following:
            known = bound_outliers(moves[:, max(t - LOOKBACK, 0) : t], absolute)
            inputs[row], scales[row] = pooled_inputs(known, int(moves[DAY, t])), known[SCALE, -1]
        else:
            inputs[row] = pooled_inputs(bounded, int(moves[DAY, t]), t)

    wrong = np.isin(bounded[DOUBT], (Doubt.UNDONE, Doubt.UNDOING))
    squares = np.where(wrong, bounded[RETURN], moves[RETURN]) ** 2
    totals = np.append(squares.cumsum(), np.full(STRETCH_ENDS[-1], np.nan))
    edges = np.array((0, *STRETCH_ENDS))
    coming = np.diff(totals[targets[:, None] - 1 + edges]) / np.diff(edges)
    return inputs, np.minimum(coming / scales[:, None] ** 2, LARGEST_TARGET)


def _some_examples(
    moves: Floats, share: float, random: np.random.Generator, absolute: bool = False
) -> tuple[Singles, Singles]:
    kept = random.random(moves.shape[1] - FIRST_FORECAST) < share
    inputs, targets = examples(moves, FIRST_FORECAST + np.flatnonzero(kept), absolute)
    return inputs.astype(np.float32), targets.astype(np.float32)


def _steady_examples(days: float, random: np.random.Generator) -> list[tuple[Singles, Singles]]:
    """About so many days, half of them with ranges."""
    return [
        _some_examples(steady_series.steady_moves(random, n % 2 == 1), _STEADY_SHARE, random)
        for n in range(round(days / (_STEADY_SHARE * steady_series.DAYS)))
    ]


def _degrees(errors: Floats) -> float:
    """Of the Student t with unit variance that fits best."""
    choices = np.arange(3.0, 15.0, 0.5)
    fits = [stats.t.logpdf(errors, df, scale=np.sqrt(1 - 2 / df)).sum() for df in choices]
    return float(choices[np.argmax(fits)])


def _rounded(array: Floats) -> Any:
    """As lists with four decimals, which keeps the file small."""
    return np.round(array.astype(np.float64), 4).tolist()
