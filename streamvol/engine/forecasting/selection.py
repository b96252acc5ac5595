"""Score every model each day, and decide which one is active.

z = (return - mean) / sqrt(variance), both forecast the day before. A model's SPEC is the sum of
its last T values of z^2. SPEC rewards over-forecasting, so only a model with a good QLIKE,
ln(variance) + z^2, is eligible to challenge.
"""

import math
import operator
from typing import NamedTuple

import msgspec
import numpy as np
from msgspec.structs import replace

from streamvol.arrays import Floats, Ints, Mask
from streamvol.engine.events import Reason, known
from streamvol.engine.forecasting.scores import (
    correlation,
    find_candidates,
    has_set_aside,
    keep_eligible,
    lowest_spec,
    score_day,
)
from streamvol.engine.settings import EngineSettings
from streamvol.engine.status import Contest, Rank
from streamvol.models.names import ENSEMBLE
from streamvol.stats import cgr
from streamvol.stats.comparison import diebold_mariano

NO_MODEL = -1
TAIL_DAYS = 500  # for filtered historical simulation
LOSS_DAYS = 250  # for eligibility
# Models that agree this closely are one model: the test divides nothing by nothing.
TWIN_RHO, TWIN_RATIO = 0.9999, 1.01


class RollingSum(NamedTuple):
    """Each model's SPEC, kept with its rounding error."""

    rounded: Floats
    error: Floats

    @property
    def value(self) -> Floats:
        return self.rounded + self.error


class _Trial(NamedTuple):
    """What the rule decides on. A `Contest` adds the p-values, which take longer."""

    challenger: int
    spec_from: float
    spec_to: float
    rho: float


class Selection(msgspec.Struct, frozen=True, rename={"residuals": "errors"}):  # as it is stored
    """The scores and the choice after some day. One column for each model."""

    residuals: Floats  # z, a row a day, NaN where a model had no forecast
    losses: Floats  # QLIKE, likewise
    spec: RollingSum
    streak: Ints  # days scored in a row
    mean: Floats  # the forecasts that tomorrow is scored against
    variance: Floats
    plausible: Mask
    eligible: Mask
    active: int = NO_MODEL
    days: int = 0  # since the first forecast
    reason: Reason | None = None  # why the active model changed on this day, if it did
    contest: Contest | None = None  # the test that changed it


class Selector:
    """The `Forecaster`'s switching rule. It holds no state: `step` gives the next `Selection`."""

    def __init__(self, settings: EngineSettings) -> None:
        self.names = settings.models
        self._days = settings.spec_window
        # The tail sample comes from these residuals only where outliers are not bounded.
        self._residual_days = self._days if settings.bounds_outliers else TAIL_DAYS
        self._alpha = settings.alpha
        # The critical value, on a scale that is the same for every correlation.
        uncorrelated = float(cgr.ppf(1 - self._alpha, self._days / 2, 0.0))
        self._threshold = (uncorrelated - 1) / math.sqrt(uncorrelated)
        self._new_row = np.empty((1, len(self.names)))
        self._rule = settings.rule
        self._tests_eligibility = settings.tests_eligibility
        self._allowed = np.array([not settings.only_ensemble or n == ENSEMBLE for n in self.names])
        self._first_choices = [
            self.names.index(name) for name in (ENSEMBLE, "GARCH(1,1)") if name in self.names
        ]

    def start(self) -> Selection:
        size = len(self.names)
        no_days, zeros = np.empty((0, size)), np.zeros(size)
        unknown, none = np.full(size, np.nan), np.zeros(size, dtype=np.bool_)
        streak = np.zeros(size, dtype=np.int64)
        spec = RollingSum(zeros, zeros)
        return Selection(no_days, no_days, spec, streak, unknown, unknown, none, none)

    def compile(self) -> None:
        ones, passed = np.ones(len(self.names)), np.ones(len(self.names), dtype=np.bool_)
        selection = self.step(
            self.step(self.start(), 0.0, ones, ones, passed), 0.0, ones, ones, passed
        )
        correlation(selection.residuals, 1, 0, 0)
        lowest_spec(np.array(selection.spec), passed, NO_MODEL)

    def step(
        self,
        before: Selection,
        day_return: float,
        mean: Floats,
        variance: Floats,
        plausible: Mask,
        barred: Mask | None = None,
    ) -> Selection:
        """Score yesterday's forecasts against the return, then choose among today's.

        A return of NaN is a day that must not count: it adds nothing to any model's scores.
        """
        residuals, losses, sums, streak = self._score(before, day_return)
        usable, eligible = plausible.copy(), plausible.copy()
        find_candidates(self._allowed, streak, self._days, usable, eligible)
        if barred is not None:
            eligible &= ~barred
        if self._tests_eligibility:
            keep_eligible(losses, streak, LOSS_DAYS, before.active, eligible)
        spec = RollingSum(sums[0], sums[1])
        now = Selection(
            residuals,
            losses,
            spec,
            streak,
            mean,
            variance,
            plausible,
            eligible,
            before.active,
            before.days + 1,
        )
        if now.active != NO_MODEL and usable[now.active]:
            return self._challenge(now, sums)
        if not usable.any():
            return replace(now, active=NO_MODEL, days=before.days, reason=self._fault(now))
        reason = self._fault(now) or ("recovered" if before.days else None)
        return replace(now, active=self._replacement(now, sums, usable), reason=reason)

    def contest(self, selection: Selection) -> Contest | None:
        """The test that switched the model on this day, or else that of today's challenger."""
        if selection.reason or selection.active == NO_MODEL:
            return selection.contest
        trial = self._trial(selection, np.array(selection.spec))
        return trial and self._report(selection, trial)

    def ranking(self, selection: Selection, barred: Mask | None) -> tuple[Rank, ...]:
        spec = np.where(selection.streak >= self._days, selection.spec.value, np.nan)
        columns = (spec, selection.variance, selection.plausible, selection.eligible)
        ranks = [
            Rank(
                name, known(total), known(variance), plausible, eligible,
                None if eligible else self._why_ineligible(selection, model, barred),
            )
            for model, (name, total, variance, plausible, eligible) in enumerate(
                zip(self.names, *(column.tolist() for column in columns), strict=True)
            )
        ]  # fmt: skip
        return tuple(ranks[model] for model in np.argsort(spec, kind="stable"))

    def _why_ineligible(self, selection: Selection, model: int, barred: Mask | None) -> str:
        if math.isnan(selection.variance[model]):
            return "it gave no forecast: it lacks the data that it needs, or its fit failed"
        if not selection.plausible[model]:
            return "its forecast is implausibly far from the others"
        if not self._allowed[model]:
            return "it runs only to be averaged"
        if selection.streak[model] < self._days:
            return f"it has been scored on {selection.streak[model]} of {self._days} days"
        if barred is not None and barred[model]:
            return "the scheduled test prefers GARCH to SV"
        return "its recent QLIKE is worse than the active model's, or clearly worse than the best"

    def _score(self, before: Selection, day_return: float) -> tuple[Floats, Floats, Floats, Ints]:
        """The residuals, losses, sums and streaks with one more day."""
        mean, variance = before.mean, before.variance
        if has_set_aside(variance, before.plausible):
            set_aside = ~before.plausible & ~np.isnan(variance)
            # Scored as the median model was: a blown-up forecast would earn a SPEC near zero.
            median = _median_model(variance, before.plausible) if before.plausible.any() else None
            mean = np.where(set_aside, np.nan if median is None else mean[median], mean)
            variance = np.where(set_aside, np.nan if median is None else variance[median], variance)
        # One row more than is ever read, so that a revision can take the latest day off again.
        residuals = np.concatenate((before.residuals[-self._residual_days :], self._new_row))
        losses = np.concatenate((before.losses[-LOSS_DAYS:], self._new_row))
        sums, streak = np.empty((2, len(mean))), before.streak.copy()
        sums[0], sums[1] = before.spec
        score_day(day_return, mean, variance, self._days, residuals, losses, sums, streak)
        return residuals, losses, sums, streak

    def _challenge(self, now: Selection, sums: Floats) -> Selection:
        trial = self._trial(now, sums)
        if trial is None:
            return now
        ratio, rho = trial.spec_from / trial.spec_to, trial.rho
        if self._rule == "cgr":
            twins = rho > TWIN_RHO and ratio < TWIN_RATIO
            wins = (ratio - 1) / math.sqrt(ratio * (1 - rho * rho)) > self._threshold and not twins
        else:
            due = self._rule == "lowest" or (now.days - 1) % self._days == 0
            wins = due and ratio > 1 + 1e-9  # not on rounding alone
        if not wins:
            return now
        return replace(
            now, active=trial.challenger, reason=self._rule, contest=self._report(now, trial)
        )

    def _trial(self, now: Selection, sums: Floats) -> _Trial | None:
        challenger = lowest_spec(sums, now.eligible, now.active)
        if challenger == NO_MODEL or now.streak[now.active] < self._days:
            return None
        spec = list(map(operator.add, *sums.tolist()))
        rho = correlation(now.residuals, self._days, now.active, challenger)
        if math.isnan(rho) or not min(spec[challenger], spec[now.active]) > 0:
            return None
        limit = 1 - 1e-12
        return _Trial(challenger, spec[now.active], spec[challenger], min(max(rho, -limit), limit))

    def _report(self, now: Selection, trial: _Trial) -> Contest:
        challenger, spec_from, spec_to, rho = trial
        ratio, k = spec_from / spec_to, self._days / 2
        critical, p_value = float(cgr.ppf(1 - self._alpha, k, rho)), float(cgr.sf(ratio, k, rho))
        losses = now.losses[-self._days :]
        dm_p_value = known(diebold_mariano(losses[:, now.active], losses[:, challenger]).p_value)
        name = self.names[challenger]
        return Contest(name, spec_from, spec_to, ratio, rho, critical, p_value, dm_p_value)

    def _replacement(self, now: Selection, sums: Floats, usable: Mask) -> int:
        if now.eligible.any():
            return lowest_spec(sums, now.eligible, NO_MODEL)
        preferred = (model for model in self._first_choices if usable[model])
        return next(preferred, _median_model(now.variance, usable))

    @staticmethod
    def _fault(now: Selection) -> Reason | None:
        """Why the active model cannot go on, given that it cannot."""
        if now.active == NO_MODEL:
            return None
        return "failed" if math.isnan(now.variance[now.active]) else "implausible"


def _median_model(variance: Floats, among: Mask) -> int:
    models = np.flatnonzero(among)
    return int(models[np.argsort(variance[models], kind="stable")[len(models) // 2]])
