"""One trading day of one symbol: bound its outliers, run the bank, score it and choose a model."""

import datetime as dt
import math

import msgspec
import numpy as np
from msgspec.structs import replace

from streamvol.arrays import Floats, Mask
from streamvol.engine.events import Status
from streamvol.engine.forecasting.bank_names import POOLED, has_sv
from streamvol.engine.forecasting.halts import trading_status
from streamvol.engine.forecasting.model_forecast import ModelForecast
from streamvol.engine.forecasting.model_inputs import MONTH, ModelInputs, model_inputs
from streamvol.engine.forecasting.screened_forecasts import BankLayout, ScreenedForecasts
from streamvol.engine.forecasting.selection import NO_MODEL, TAIL_DAYS, Selection, Selector
from streamvol.engine.history.announcements import Schedule
from streamvol.engine.history.days import History, empty_history
from streamvol.engine.history.outliers import bound_outliers
from streamvol.engine.settings import EngineSettings
from streamvol.engine.status import Standing
from streamvol.market.calendars import Calendar
from streamvol.models.bank import Bank
from streamvol.models.moves import RETURN, window_of
from streamvol.models.pooled.forecast import PooledForecast
from streamvol.models.pooled.weights import load_weights
from streamvol.stats.garch_or_sv import prefers_sv

EWMA = "EWMA"
FIRST_FORECAST = 20  # returns
FEWEST_MOVES = 5
REVISED_DAYS = 250  # so far back, a day can be computed again from a full history
HEAVY_BANK = 8000  # models times days

_EWMA_LAYOUT = BankLayout([EWMA])
_NO_RESIDUALS = np.empty(0)


class ModelState(msgspec.Struct, frozen=True):
    """All that the models hand on from one day to the next. A `SymbolState` holds it."""

    bank: Floats
    selection: Selection
    days: int = 0  # on which the bank has run
    sv_barred: bool = False

    def with_scores(self, residuals: Floats, losses: Floats) -> "ModelState":
        return replace(self, selection=replace(self.selection, residuals=residuals, losses=losses))


class DayForecast(msgspec.Struct, frozen=True):
    """What a day's forecast event is made from."""

    status: Status
    name: str
    model: ModelForecast | None  # None while the price has hardly moved, or on the first days
    screened: ScreenedForecasts | None  # on the days that the bank ran
    inputs: ModelInputs


class Forecaster:
    """Takes a `ModelState` from one day to the next, for the `DailyProcessor`.

    It holds nothing of a symbol, so all symbols with the same settings, and all threads, share one.
    """

    def __init__(self, settings: EngineSettings) -> None:
        self.settings = settings
        self.selector = Selector(settings)
        self.names = self.selector.names
        self.layout = BankLayout(self.names)
        fitted = self.layout.fitted
        self.bank = Bank(fitted, settings.max_iterations) if fitted else None
        self.weights = load_weights(settings.pooled_weights) if self.layout.has_pooled else None
        self.fallback = POOLED if self.weights else EWMA
        self.one_day_settings = settings.model_copy(update={"risk_days": (1,)})
        self.path_days = max(settings.days_ahead, MONTH)
        self.simulate_from = dt.date.min  # earlier forecasts leave out the risk over several days
        self._ewma = Bank([EWMA])
        self._is_sv = np.array([has_sv(name) for name in self.names])
        self._unknown = np.full(len(self.names), np.nan)
        # Threads pay only where the kernels outweigh the Python around them, which holds the GIL.
        self.is_heavy = len(fitted) * settings.window > HEAVY_BANK
        # Enough for a rebuild to end with a full set of residuals, each from a full window.
        self.history_days = settings.window + TAIL_DAYS + REVISED_DAYS
        # A model state that was made under another fingerprint is of no use.
        layout = self.bank.layout if self.bank else None
        sizes = settings.window, settings.first_fit, settings.spec_window, layout
        self.fingerprint = repr((self.names, settings.only_ensemble, sizes))
        if settings.bounds_outliers:
            self.fingerprint += " bounded"
        if settings.absolute:
            self.fingerprint += " absolute"
        if self.weights:
            self.fingerprint += f" weights {self.weights.checksum}"

    def compile(self) -> None:
        """Compile now, or load from the cache, every kernel that a day may need."""
        self.start()
        for bank in filter(None, (self.bank, self._ewma)):
            bank.compile()
        if pooled := self._compile_own_kernels():
            pooled.simulate(np.zeros((1, 2)))

    def _compile_own_kernels(self) -> PooledForecast | None:
        ones = np.ones(FIRST_FORECAST)
        history = empty_history(False).of({"day": ones, "close": ones, "high": ones})
        moves = bound_outliers(history.moves())
        history.tail_residuals(TAIL_DAYS)
        trading_status(moves[RETURN], 1, False)
        ScreenedForecasts(BankLayout([POOLED]), None, None, window_of(moves, 2).returns)
        self.selector.compile()
        pooled = PooledForecast(self.weights, moves, 0) if self.weights else None
        if pooled:
            pooled.path(2)
        return pooled

    def start(self) -> ModelState:
        if self.bank:
            self.bank.precompile(self._compile_own_kernels)
        bank = self.bank.new_state() if self.bank else np.empty((0, 0))
        return ModelState(bank, self.selector.start())

    def step(
        self, before: ModelState, history: History, schedule: Schedule, calendar: Calendar
    ) -> tuple[ModelState, DayForecast]:
        """Take in the last day of a history of two days or more."""
        settings = self.settings
        inputs = model_inputs(settings, history, schedule, calendar)
        if inputs.status != "ok":
            unknown = self._unknown
            selection = self.selector.step(
                before.selection, inputs.scored_return, unknown, unknown, ~np.isnan(unknown)
            )
            after = ModelState(before.bank, selection, before.days, before.sv_barred)
            if len(history) <= FIRST_FORECAST:
                return after, DayForecast(inputs.status, self.fallback, None, None, inputs)
            return after, self._fall_back(inputs.status, inputs, None)

        state, window = before.bank.copy(), inputs.window
        refit = before.days % settings.refit_every == 0
        fitted = self.bank.update(state, window, refit) if self.bank else None
        screened = ScreenedForecasts(self.layout, fitted, self._pooled(inputs), window.returns)
        sv_barred = before.sv_barred and settings.sv_test_every > 0
        if settings.sv_test_every and before.days % settings.sv_test_every == 0:
            sv_barred = not prefers_sv(window.returns)
        selection = self.selector.step(
            before.selection,
            inputs.scored_return,
            screened.mean,
            screened.variance,
            screened.plausible,
            self.barred(sv_barred),
        )
        after = ModelState(state, selection, before.days + 1, sv_barred)
        active = selection.active
        if active == NO_MODEL:
            return after, self._fall_back("fallback", inputs, screened)
        return after, DayForecast(
            "ok", self.names[active], screened.model(active), screened, inputs
        )

    def standing(self, models: ModelState | None) -> Standing:
        if models is None:
            return Standing()
        ranking = self.selector.ranking(models.selection, self.barred(models.sv_barred))
        return Standing(ranking, self.selector.contest(models.selection))

    def barred(self, sv_barred: bool) -> Mask | None:
        """The models that may not challenge."""
        return self._is_sv if sv_barred else None

    def tail_residuals(
        self, status: Status, name: str, history: History, models: ModelState
    ) -> Floats:
        """The past z from which a model's VaR takes its tail. NaN are passed over.

        They are those of the published forecasts, whichever model made them, so that a switch
        leaves the tail as it was. On raw returns each model has its own, as in the papers.
        """
        if status in ("halted", "illiquid"):
            return _NO_RESIDUALS
        if self.settings.bounds_outliers:
            # Those of a warm-up by EWMA, about a mean of zero, say little of a fitted model.
            days = TAIL_DAYS if self.weights else min(max(models.days - 1, 0), TAIL_DAYS)
            return history.tail_residuals(days)
        if status != "ok":
            return _NO_RESIDUALS
        return models.selection.residuals[-TAIL_DAYS:, self.names.index(name)]

    def _pooled(self, inputs: ModelInputs) -> PooledForecast | None:
        return PooledForecast(self.weights, inputs.moves, inputs.next_day) if self.weights else None

    def _fall_back(
        self, status: Status, inputs: ModelInputs, screened: ScreenedForecasts | None
    ) -> DayForecast:
        # The pooled model has learnt nothing about prices that stand still.
        name = EWMA if status in ("halted", "illiquid") else self.fallback
        window = inputs.window
        model: ModelForecast | None = None
        if np.count_nonzero(window.returns) < FEWEST_MOVES:
            return DayForecast(status, name, None, screened, inputs)
        if name == POOLED:
            model = self._pooled(inputs)
        else:
            fitted = self._ewma.update(self._ewma.new_state(), window, True)
            model = ScreenedForecasts(_EWMA_LAYOUT, fitted, None, window.returns).model(0)
        usable = model and 0 < model.variance < math.inf
        return DayForecast(status, name, model if usable else None, screened, inputs)
