"""One model, fitted to one series."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from streamvol.arrays import Floats
from streamvol.errors import InputError
from streamvol.models.base import Model
from streamvol.models.equations.records import Struct
from streamvol.models.estimation.inference import StandardErrors, binding, standard_errors
from streamvol.models.estimation.refit import (
    DAYS_PER_PARAMETER,
    FAILED,
    LOGLIK,
    VARIANCE,
)
from streamvol.models.forecasts import Forecasts
from streamvol.models.model import LikelihoodModel, load_model
from streamvol.models.sample import MAX_UNMEASURED_DAYS, MIN_MEASURED_DAYS, Window, new_sample

MIN_RETURNS = 20
MAX_DAYS = 10_000
_MANY_ZEROS = 0.1
_EXTREME = 10.0  # times the usual size of a return
_RECENT_DAYS, _USUAL_DAYS = 20, 250


class Fit:
    """One model's estimates from one whole series, in the units of the returns that were given.

    A `Bank` refits several models day by day; this fits one, from cold and to the last digits.
    `report.fit` adds the user's labels and the display. A standard error is NaN for a parameter on
    a bound, and for HAR, SV and the user's own models, whose likelihood is not at hand.
    """

    def __init__(self, window: Window, model: str) -> None:
        chosen, returns = load_model(model), window.returns
        _check(chosen, returns)
        samples, table = new_sample(window, chosen.needs_measure)
        row, result = chosen.fit(samples, table)
        if not result[VARIANCE] > 0:
            raise InputError(_why_not(chosen, returns, samples[0]))
        self._model, self._row, self._result = chosen, row, result
        self._returns, self._samples, self._table = returns, samples, table
        self.observations: int = table.shape[1]
        self.loglik = float(result[LOGLIK])
        self.converged = not result[FAILED]

    @property
    def warnings(self) -> list[str]:
        """Reasons not to trust the estimates or the forecast, as sentences."""
        found = []
        if not self.converged:
            found.append("The optimiser did not converge: these estimates are not a maximum.")
        if (cause := _extreme_return(self._returns)) and self._forecast_is_extreme():
            found.append(f"The forecast may rest on one day: {cause}. {_cure(self._model)}.")
        return found

    @property
    def model(self) -> str:
        return self._model.spec.name

    @cached_property
    def params(self) -> dict[str, float]:
        return self._named(self._model.published(self._row))

    @property
    def std_errors(self) -> dict[str, float]:
        """From the Hessian."""
        return self._named(self._errors.hessian)

    @property
    def std_errors_opg(self) -> dict[str, float]:
        """From the outer product of the scores."""
        return self._named(self._errors.opg)

    @property
    def std_errors_robust(self) -> dict[str, float]:
        """Bollerslev and Wooldridge's, which hold even if the distribution is wrong."""
        return self._named(self._errors.robust)

    @property
    def aic(self) -> float:
        return self._criterion(2.0)

    @property
    def sbc(self) -> float:
        return self._criterion(math.log(self.observations))

    @property
    def hq(self) -> float:
        return self._criterion(2 * math.log(math.log(self.observations)))

    @property
    def persistence(self) -> float:
        """The sum of the weights on the past, with normal shocks. At 1, shocks never fade."""
        return self._model.persistence(self._row)

    @property
    def on_bounds(self) -> list[str]:
        """The parameters that rest on a bound, and the constraints that bind."""
        return binding(self._model, self._row) if isinstance(self._model, LikelihoodModel) else []

    @cached_property
    def residuals(self) -> Any:
        """Each day's return less its mean, over its volatility."""
        return self._labelled(self._forecasts.residuals(0))

    @cached_property
    def variance(self) -> Any:
        """Each day's variance, given the days before it."""
        return self._labelled(self._forecasts.past_variances(0))

    def forecast(self, days: int = 1, seed: int = 0) -> Floats:
        """The expected variance of each of the next `days`. `seed` serves where it is simulated."""
        if not isinstance(days, int | np.integer) or not 1 <= days <= MAX_DAYS:
            raise InputError(f"days must be a whole number from 1 to {MAX_DAYS}, not {days!r}")
        return self._forecasts.variance_path(0, int(days), seed)

    def quantiles(self, probabilities: ArrayLike) -> Floats:
        """Quantiles of the shocks' fitted distribution, which has mean 0 and variance 1."""
        values = as_floats(np.atleast_1d(probabilities), "probabilities")
        if not np.all((values > 0) & (values < 1)):
            raise InputError("probabilities must lie between 0 and 1")
        return self._forecasts.quantiles(0, values)

    def to_dict(self) -> dict[str, Any]:
        """What `streamvol fit --json` prints, with None for NaN."""
        errors = {
            kind: {name: None if math.isnan(x) else x for name, x in getattr(self, kind).items()}
            for kind in ("std_errors", "std_errors_opg", "std_errors_robust")
        }
        return {
            "model": self.model,
            "observations": self.observations,
            "params": self.params,
            **errors,
            **{name: getattr(self, name) for name in ("loglik", "aic", "sbc", "hq")},
            "persistence": None if math.isnan(self.persistence) else self.persistence,
            **{name: getattr(self, name) for name in ("converged", "on_bounds", "warnings")},
        }

    def __repr__(self) -> str:
        params = "".join(f", {name}={value:.6g}" for name, value in self.params.items())
        doubt = "" if self.converged else ", converged=False"
        return f"Fit({self.model}{params}, loglik={self.loglik:.3f}{doubt})"

    @cached_property
    def _forecasts(self) -> Forecasts:
        state, results = self._row[None], self._result[None]
        return Forecasts([self._model], state, results, self._samples, self._table)

    @cached_property
    def _errors(self) -> StandardErrors:
        if isinstance(self._model, LikelihoodModel):
            return standard_errors(self._model, self._row, self._samples, self._table)
        return StandardErrors(*np.full((3, self._model.size), np.nan))

    def _criterion(self, penalty: float) -> float:
        return penalty * self._model.size - 2 * self.loglik

    def _named(self, values: Floats) -> dict[str, float]:
        return dict(zip(self._model.labels, values.tolist(), strict=True))

    def _forecast_is_extreme(self) -> bool:
        return bool(self._result[VARIANCE] > (_EXTREME * _usual_size(self._returns)) ** 2)

    def _labelled(self, values: Floats) -> Any:
        return values


def as_floats(given: ArrayLike, what: str) -> Floats:
    try:
        values = np.asarray(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers") from None
    if values.ndim != 1:
        raise InputError(
            f"{what} must be one series, with one dimension, not an array of shape {values.shape}"
        )
    return values


def _check(model: Model, returns: Floats) -> None:
    fewest = max(MIN_RETURNS, DAYS_PER_PARAMETER * model.size)
    if len(returns) < fewest:
        raise InputError(f"{model.spec.name} needs at least {fewest} returns, not {len(returns)}")
    # Prices would fit without complaint.
    if 0 < returns.min() < returns.max() and np.corrcoef(returns[1:], returns[:-1])[0, 1] > 0.5:
        raise InputError(
            "these look like prices, not returns: take differences of their logarithms"
        )


def _why_not(model: Model, returns: Floats, sample: Struct) -> str:
    name, missing = model.spec.name, np.flatnonzero(~np.isfinite(returns))
    if len(missing):
        return (
            f"the returns hold {len(missing)} NaN or infinite values, the first at position "
            f"{missing[0]}: drop them"
        )
    if not sample["deviation"] > 0:
        return "the returns do not vary"
    if model.needs_measure and not sample["measured"]:
        return (
            f"{name} needs a realized variance or a high-low range on at least "
            f"{MIN_MEASURED_DAYS} days, one of them among the last {MAX_UNMEASURED_DAYS}"
        )
    failure = f"{name} cannot be fitted: its variance"
    if (zeros := np.mean(returns == 0)) >= _MANY_ZEROS:
        return f"{failure} collapses or explodes on these returns, {zeros:.0%} of which are zero"
    if cause := _extreme_return(returns):
        return f"{failure} explodes, because {cause}. {_cure(model)}"
    return f"{failure} collapses or explodes on these returns"


def _usual_size(returns: Floats) -> float:
    """A standard deviation that one day cannot inflate: that of a normal with this median size."""
    return 1.4826 * float(np.median(np.abs(returns[returns != 0][-_USUAL_DAYS:])))


def _extreme_return(returns: Floats) -> str | None:
    """A clause about the largest of the latest returns, if it is far out of the ordinary."""
    sizes = np.abs(returns[::-1][:_RECENT_DAYS]) / _usual_size(returns)
    age = int(sizes.argmax())
    if sizes[age] < _EXTREME:
        return None
    which = f"return {len(returns) - age:,} of {len(returns):,}" if age else "the last return"
    return f"{which}, {returns[-1 - age]:.3g}, is {sizes[age]:,.0f} times the usual size"


def _cure(model: Model) -> str:
    likelihood_is_normal = isinstance(model, LikelihoodModel) and "nu" not in model.labels
    tails = f", try fat tails ({model.spec.name}-t)" if likelihood_is_normal else ""
    return f"Check that price{tails}, or use `forecast`, which bounds what one day can do"
