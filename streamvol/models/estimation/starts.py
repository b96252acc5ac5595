"""Cold starts: one in each region where the likelihood is known to have maxima."""

from collections.abc import Iterator

from streamvol.models.equations.system import Equations

# Weights on news and on the past level: the usual, a slow drift, and a quick decay.
_WITH_LAGGED_VARIANCE = ((0.08, 0.89), (0.015, 0.98), (0.2, 0.35))
_WITHOUT_LAGGED_VARIANCE = ((0.2, 0.0), (0.6, 0.0))
_CANCELLING_ROOTS = (0.7, -0.7, 0.95)  # an ARMA mean has maxima along ar = -ma


def cold_starts(equations: Equations) -> list[list[float]]:
    """Vectors for the optimiser, the likeliest first. mu is a multiple of the sample mean."""
    starts = [_vector(equations, *variant) for variant in _variants(equations)]
    return [start for i, start in enumerate(starts) if start not in starts[:i]]


def _variants(equations: Equations) -> Iterator[tuple[float, float, bool, float]]:
    spec = equations.spec
    weights = _WITH_LAGGED_VARIANCE if spec.p else _WITHOUT_LAGGED_VARIANCE
    for news, past in weights:
        yield news, past, False, 0.0
    if spec.p > 1:
        yield 0.15, 0.75, True, 0.0
        yield 0.03, 0.96, True, 0.0
    if spec.ar and spec.ma:
        for root in _CANCELLING_ROOTS:
            yield *weights[0], False, root


def _vector(equations: Equations, news: float, past: float, late: bool, root: float) -> list[float]:
    """`late` puts the weight of the past on its last lag instead of its first."""
    totals = {
        "mu": 1 - root,
        "ar": root,
        "ma": -root,
        **equations.family.start(news, past),
        **equations.shocks.start,
    }
    vector: list[float] = []
    for parameter in equations.parameters:
        total, lags = parameter.convert(totals[parameter.name]), len(parameter.labels)
        if parameter.name == "alpha":
            vector += [total / lags] * lags
        else:
            chosen = lags - 1 if late and parameter.name == "beta" else 0
            vector += [total * (lag == chosen) for lag in range(lags)]
    return vector
