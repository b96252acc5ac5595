"""The specification tests, each with a one-line reading at the 5% level."""

import math
from dataclasses import dataclass

import numpy as np

from streamvol.arrays import Floats
from streamvol.models.fit import Fit
from streamvol.models.names import parse_model
from streamvol.stats import specification, textbook
from streamvol.stats.basics import Outcome

_ALPHA = 0.05
_PORTMANTEAU_LAGS = 20
_ARCH_LAGS = (2, 5, 10)
_CELLS = 50


@dataclass(frozen=True)
class Finding:
    test: str
    statistic: float
    p_value: float
    reading: str
    passed: bool | None  # None if the test is undefined


def of_returns(returns: Floats, order: int, split: int, where: str) -> dict[str, Finding]:
    """Tests of the series itself. `order` is its AR order; the break is at returns[split]."""
    errors = specification.ar_residuals(returns, order)
    bias = specification.sign_bias(errors)
    unit_root = "Stationary", "Maybe a unit root: prices?"
    return {
        "jarque_bera": _read(
            "Jarque-Bera",
            textbook.jarque_bera(returns),
            "Not normal: avoid a normal VaR",
            "Could be normal",
        ),
        "adf": _read(
            "Augmented Dickey-Fuller",
            textbook.dickey_fuller(returns),
            *unit_root,
            passes_if_rejected=True,
        ),
        "phillips_perron": _read(
            "Phillips-Perron",
            textbook.phillips_perron(returns),
            *unit_root,
            passes_if_rejected=True,
        ),
        "richardson_smith": _read(
            f"Richardson-Smith({specification.RS_LAGS})",
            specification.richardson_smith(returns),
            f"Autocorrelated: use an AR({order}) mean",
            "No autocorrelation: AR(0) will do",
        ),
        **{
            f"arch_lm_{lags}": _read(
                f"ARCH-LM({lags})",
                textbook.arch_lm(errors, lags),
                "Volatility clusters: forecastable",
                "No sign that volatility clusters",
            )
            for lags in _ARCH_LAGS
        },
        "sign_bias": _read(
            "Sign bias",
            bias.sign,
            f"{'Falls' if bias.sign.statistic > 0 else 'Rises'} matter more: try GJR",
            "Falls and rises act alike",
        ),
        "chow": _read(
            "Chow",
            specification.chow(returns, split, order),
            f"The mean changes at {where}",
            f"No break found at {where}",
        ),
    }


def of_fit(fit: Fit) -> dict[str, Finding]:
    """Tests of what a fitted model leaves unexplained."""
    spec, z, lags = parse_model(fit.model), np.asarray(fit.residuals), _PORTMANTEAU_LAGS
    # The degrees of freedom lose the coefficients that were fitted to whiten each series.
    levels = textbook.portmanteau(z, lags, spec.ar + spec.ma)
    squares = textbook.portmanteau(z**2, lags, spec.p + spec.q)
    in_mean = "Autocorrelation left: add AR terms", "The mean is adequate"
    in_variance = "Some clustering is left", "The model explains the clustering"
    bias = specification.sign_bias(z)
    cells = min(_CELLS, len(z) // 5)
    pearson = specification.pearson_fit(z, fit.quantiles, cells, len(fit.params))
    shape = "The distribution does not fit", "The distribution fits"
    return {
        "ljung_box": _read(f"Ljung-Box({lags})", levels[0], *in_mean),
        "box_pierce": _read(f"Box-Pierce({lags})", levels[1], *in_mean),
        "ljung_box_squares": _read(f"Ljung-Box({lags}), squares", squares[0], *in_variance),
        "box_pierce_squares": _read(f"Box-Pierce({lags}), squares", squares[1], *in_variance),
        "arch_lm_5": _read("ARCH-LM(5)", textbook.arch_lm(z, 5), *in_variance),
        "sign_bias": _read(
            "Sign bias", bias.sign, "The model misses an asymmetry", "No asymmetry is left"
        ),
        "negative_size_bias": _read(
            "Negative size bias",
            bias.negative_size,
            "It misjudges large falls",
            "No error after large falls",
        ),
        "positive_size_bias": _read(
            "Positive size bias",
            bias.positive_size,
            "It misjudges large rises",
            "No error after large rises",
        ),
        "joint_bias": _read(
            "Joint sign and size bias",
            bias.joint,
            "Its response to news is wrong",
            "Its response to news is adequate",
        ),
        "pearson": _read(f"Pearson({cells})", pearson.plain, *shape),
        "pearson_adjusted": _read(f"Pearson({cells}), adjusted", pearson.adjusted, *shape),
    }


def _read(
    test: str, outcome: Outcome, rejected: str, kept: str, passes_if_rejected: bool = False
) -> Finding:
    if math.isnan(outcome.p_value):
        return Finding(test, *outcome, "Undefined for this series", None)
    rejects = bool(outcome.p_value < _ALPHA)
    return Finding(test, *outcome, rejected if rejects else kept, rejects == passes_if_rejected)
