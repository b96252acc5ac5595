"""Tomorrow, by filtered historical simulation.

    move[date] = mean + sqrt(variance) * residual[date]

Factors that fell together on a date fall together in its scenario, so no correlation is estimated.
"""

import math

from streamvol.risk.factors import Factor
from streamvol.risk.scenarios.gaps import Residuals
from streamvol.risk.scenarios.table import Column


def filtered_column(factor: Factor, residuals: Residuals) -> Column:
    moves = factor.mean + math.sqrt(factor.variance) * residuals.values
    return Column(factor.changes(moves), residuals.known, factor.name)
