"""The diagnosis in plain words: does the model suit the series, and what would suit it better?"""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from streamvol.report.blocks import Headline, Points
from streamvol.report.tables import joined

if TYPE_CHECKING:
    from streamvol.report.diagnose.findings import Finding

# What each failed test says of the series.
_TRAITS = {
    "arch_lm_5": "its volatility comes in clusters",
    "jarque_bera": "its returns are not normal",
    "richardson_smith": "its returns are autocorrelated",
    "sign_bias": "falls and rises move its volatility differently",
    "adf": "it wanders as prices do",
}
# A topic, the tests of the residuals that bear on it, the fault, and the remedy.
_FAULTS = (
    ("Mean", ("ljung_box", "box_pierce"), "leaves autocorrelation", "Try AR terms in the mean."),
    (
        "Variance",
        ("ljung_box_squares", "box_pierce_squares", "arch_lm_5"),
        "leaves clusters of volatility",
        "Try more lags, or another family.",
    ),
    (
        "Asymmetry",
        ("sign_bias", "negative_size_bias", "positive_size_bias", "joint_bias"),
        "misjudges what follows a fall or a rise",
        "GJR, EGARCH and APARCH each treat the two differently.",
    ),
    (
        "Distribution",
        ("pearson", "pearson_adjusted"),
        "has the wrong distribution",
        "Try one with other tails: -t or -skewt.",
    ),
)


def judge(
    model: str,
    converged: bool,
    of_returns: Mapping[str, "Finding"],
    of_residuals: Mapping[str, "Finding"],
    rule: str,
) -> Headline:
    traits = [trait for test, trait in _TRAITS.items() if of_returns[test].passed is False]
    series = joined(traits or ["its returns look independent and normal"])
    points = [("The series", "neutral", f"{series[0].upper()}{series[1:]}.")]
    faults = []
    for topic, tests, fault, remedy in _FAULTS:
        failed = [of_residuals[test].test for test in tests if of_residuals[test].passed is False]
        if failed:
            faults.append(fault)
            points.append((topic, "bad", f"Failed: {'; '.join(failed)}. {remedy}"))
    points.append(("GARCH or SV", "neutral", rule))
    if not converged:
        return Headline("fail", f"{model} could not be fitted to this series.", Points(points))
    if faults:
        sentence = f"{model} does not explain all of this series: it {joined(faults)}."
        return Headline("caution", sentence, Points(points))
    sentence = f"{model} suits this series: no test finds a fault in what it leaves unexplained."
    return Headline("pass", sentence, Points(points))
