"""Fractionally integrated GARCH (Baillie, Bollerslev and Mikkelsen 1996), of order (1,d,1)."""

from streamvol.models.codegen.dual import Number
from streamvol.models.family import OMEGA, LongMemory, Theta
from streamvol.models.parameters import Parameter


class Figarch(LongMemory):
    """h[t] = omega / (1 - beta) + (1 - (1 - phi L) (1 - L)^d / (1 - beta L)) e[t]^2

    L is the lag operator. A shock's weight falls like a power of its age, and not exponentially.
    """

    def parameters(self) -> list[Parameter]:
        return [
            OMEGA,
            Parameter("phi", 0, 0.5),
            Parameter("d", 0, 1),
            Parameter("beta", 0, 0.999, lags=1),
        ]

    def start(self, news: float, past: float) -> dict[str, float]:
        d = past / 2
        phi = (1 - d) / 4
        beta = d + phi - news  # which makes `news` the weight of the latest day
        return {"omega": (1 - past) / 4, "phi": phi, "d": d, "beta": beta}

    def intercept(self, theta: Theta) -> Number:
        return theta.omega / (1 - theta.beta[0])

    def first_terms(self, theta: Theta) -> list[Number]:
        """The weight, and the coefficient of the same lag in 1 - (1 - L)^d."""
        return [theta.phi - theta.beta[0] + theta.d, theta.d]

    def next_terms(self, theta: Theta, terms: list[Number], lag: Number) -> list[Number]:
        weight, coefficient = terms
        following = (lag - theta.d) / (lag + 1) * coefficient
        return [theta.beta[0] * weight + following - theta.phi * coefficient, following]

    def constraints(self, theta: Theta) -> dict[str, Number]:
        """These keep every weight from being negative (Bollerslev and Mikkelsen 1996)."""
        return {
            "1 - d - 2 phi": 1 - theta.d - 2 * theta.phi,
            "d + phi - beta1": theta.d + theta.phi - theta.beta[0],
        }
