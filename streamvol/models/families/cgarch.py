"""Component GARCH (Engle and Lee 1999)."""

from streamvol.models.codegen.dual import Number
from streamvol.models.codegen.functions import square
from streamvol.models.distributions import Moments
from streamvol.models.family import OMEGA, Average, Observation, Recursive, Theta
from streamvol.models.parameters import Parameter

_LARGEST_RHO = 0.999  # at 1, omega would have no meaning
_LEAST_NEWS = 1e-3  # a component that never moves has no persistence to estimate


class Cgarch(Recursive):
    """The variance returns quickly to a trend q, which itself moves slowly:

        h[t] = q[t] + alpha (e[t-1]^2 - q[t-1]) + beta (h[t-1] - q[t-1])
        q[t] = omega + rho (q[t-1] - omega) + phi (e[t-1]^2 - h[t-1])

    With q eliminated this is a GARCH(2,2), which is how it runs.
    """

    def __init__(self, p: int, q: int):
        super().__init__(2, 2)

    def parameters(self) -> list[Parameter]:
        return [
            OMEGA,
            Parameter("alpha", _LEAST_NEWS, 1, lags=1),
            Parameter("beta", 0, 1, lags=1),
            Parameter("rho", 0, _LARGEST_RHO),
            Parameter("phi", _LEAST_NEWS, 1),
        ]

    def start(self, news: float, past: float) -> dict[str, float]:
        rho = 1 - (1 - news - past) / 3
        return {"omega": 1, "alpha": news, "beta": 0.8 * past, "rho": rho, "phi": news / 3}

    def intercept(self, theta: Theta) -> Number:
        return theta.omega * (1 - theta.rho) * (1 - _transitory(theta))

    def news(self, theta: Theta, day: Observation) -> list[Number]:
        return [alpha * square(day.residual) for alpha in _alphas(theta)]

    def loadings(self, theta: Theta, moments: Moments) -> list[Number]:
        return _alphas(theta)

    def betas(self, theta: Theta) -> list[Number]:
        beta, rho, phi = theta.beta[0], theta.rho, theta.phi
        return [rho + beta - phi, phi * _transitory(theta) - beta * rho]

    def earlier_news(self, theta: Theta, level: Number, average: Average) -> list[Number]:
        """Before the sample q is omega, or it would drift there and mimic a trend in the data."""
        first, second = super().earlier_news(theta, level, average)
        return [first + theta.rho * (1 - _transitory(theta)) * (theta.omega - level), second]

    def persistence(self, theta: Theta) -> Number:
        return theta.rho

    def constraints(self, theta: Theta) -> dict[str, Number]:
        """The trend is the slower component, and the variance stays positive."""
        return {
            "rho - alpha1 - beta1": theta.rho - _transitory(theta),
            "beta1 - phi": theta.beta[0] - theta.phi,
        }


def _transitory(theta: Theta) -> Number:
    """The persistence of h - q."""
    return theta.alpha[0] + theta.beta[0]


def _alphas(theta: Theta) -> list[Number]:
    alpha = theta.alpha[0]
    return [alpha + theta.phi, -theta.phi * _transitory(theta) - alpha * theta.rho]
