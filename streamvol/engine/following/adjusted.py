"""A forecast with the multipliers of its inputs."""

import math
from collections.abc import Sequence

import msgspec
import numpy as np

from streamvol.engine.events import Adjustment, Forecast
from streamvol.engine.following.closes import Seen
from streamvol.engine.following.influences import multipliers_ahead


class Unadjusted(msgspec.Struct):
    """A forecast as the symbol's own past gave it, kept while an input may still come for it."""

    day: int
    event: bytes  # as JSON, which takes a tenth of the memory
    path: list[float]  # the variance of each coming day
    revision: int  # the last that was published
    adjustments: tuple[Adjustment, ...]  # that it had


class Following(msgspec.Struct):
    """What a symbol stores about its inputs."""

    unadjusted: list[Unadjusted] = []  # oldest first
    seen: dict[str, Seen] = {}  # by kind


def adjusted(
    forecast: Forecast, path: Sequence[float], adjustments: Sequence[Adjustment], revision: int
) -> Forecast:
    """VaR and ES keep their tails, and widen about the mean with the volatility."""
    changes: dict[str, object] = {
        "id": f"{forecast.id.rpartition('/')[0]}/{revision}",
        "revision": revision,
        "adjustments": tuple(adjustments),
    }
    given = {each.kind: each.multiplier for each in adjustments if each.multiplier != 1}
    mean, variance, annualized = forecast.mean, forecast.variance, forecast.volatility_annualized
    if not given or mean is None or variance is None or annualized is None:
        return forecast.model_copy(update=changes)
    ahead = multipliers_ahead(given.get("implied", 1.0), given.get("leader", 1.0), len(path))
    each_day, so_far = ahead.tolist(), (np.cumsum(ahead * path) / np.cumsum(path)).tolist()
    so_far[0] = each_day[0]
    risks = []
    for risk in forecast.risk:
        drift = risk.days * (mean if risk.position == "long" else -mean)
        scale = math.sqrt(so_far[risk.days - 1])
        var, es = ((loss + drift) * scale - drift for loss in (risk.var, risk.es))
        risks.append(risk.model_copy(update={"var": var, "es": es}))
    horizons = [
        horizon.model_copy(
            update={
                "variance": horizon.variance * each_day[horizon.days - 1],
                "average_variance": horizon.average_variance * so_far[horizon.days - 1],
            }
        )
        for horizon in forecast.horizons
    ]
    ensemble = forecast.ensemble_variance
    changes |= {
        "variance": variance * each_day[0],
        "volatility_annualized": annualized * math.sqrt(each_day[0]),
        "ensemble_variance": ensemble and ensemble * each_day[0],
        "horizons": tuple(horizons),
        "risk": tuple(risks),
    }
    return forecast.model_copy(update=changes)
